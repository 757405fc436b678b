"""The order in which a table of several models lists their parameters. It needs no JAX."""

import re

_AFTER_LAGS = ("timescale", "sigma2", "sigma2.noise", "var(", "cov(", "bend", "nu")


def parameter_rank(name: str) -> tuple[int, int]:
    """A key for a stable sort: coefficients as they come, the memory, the scales, and ν."""
    if lag := re.fullmatch(r"ar\.(?:S\.)?L(\d+)", name):
        return 1, int(lag[1])
    name = name[:4] if name.startswith(("var(", "cov(")) else name
    return (2, _AFTER_LAGS.index(name)) if name in _AFTER_LAGS else (0, 0)
