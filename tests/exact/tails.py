"""The t of unit scale, which is the normal when ν is infinite."""

import numpy as np
from scipy import special


def density(z, nu):
    if np.isinf(nu):
        return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
    return (1 + z**2 / nu) ** (-(nu + 1) / 2) / (np.sqrt(nu) * special.beta(0.5, nu / 2))


def row_likelihood(lower, upper, mean, scale, nu):
    """The density of an observed row, or the probability of another, for each `mean`."""
    if lower == upper:
        return density((lower - mean) / scale, nu) / scale
    if upper == np.inf:
        return special.stdtr(nu, (mean - lower) / scale)
    below = 0 if lower == -np.inf else special.stdtr(nu, (lower - mean) / scale)
    return special.stdtr(nu, (upper - mean) / scale) - below
