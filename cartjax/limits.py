"""Limits on a sampler's settings. The command line checks them too, without importing JAX."""

MOST_ESS = 1_000_000
FEWEST_SWEEPS = 8
PERCENTILE = r"p(?!0+(\.0+)?$)[0-9]{1,2}(\.[0-9]+)?"  # above 0 and under 100, as in p90
