"""The limits on a sampler's settings, which the library, a study and the flags all check."""

MOST_ESS = 1_000_000
FEWEST_SWEEPS = 8
