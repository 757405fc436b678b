"""Limits on a sampler's settings. The command line checks them too, without importing JAX."""

MOST_ESS = 1_000_000
FEWEST_SWEEPS = 8
