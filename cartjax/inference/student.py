"""The standard Student-t, with logarithms that stay finite far in the tails.

ν = ∞ is the normal.
"""

import numpy as np

_UNDERFLOW = 1e-290


def log_density(z: np.ndarray | float, nu: np.ndarray | float) -> np.ndarray:
    if np.isinf(nu).all():
        return np.asarray(-(np.square(z) + np.log(2 * np.pi)) / 2)
    from scipy.special import betaln

    return -(nu + 1) / 2 * np.log1p(np.square(z) / nu) - np.log(nu) / 2 - betaln(nu / 2, 0.5)


def log_cdf(z: np.ndarray, nu: float) -> np.ndarray:
    from scipy.special import log_ndtr, stdtr

    if np.isinf(nu):
        return log_ndtr(z)
    cdf = stdtr(nu, z)
    far = (cdf < _UNDERFLOW) & np.isfinite(z)
    with np.errstate(divide="ignore"):
        logs = np.log(cdf)
    # There the tail is the density times (ν + z²)/(ν|z|), to a relative 1/z².
    logs[far] = log_density(z[far], nu) + np.log(-1 / z[far] - z[far] / nu)
    return logs


def log_mass(lower: np.ndarray, upper: np.ndarray, nu: float) -> np.ndarray:
    """The log-probability of each interval, taken in the lower tail, where the CDF is precise."""
    near, far = log_cdf(np.minimum(upper, -lower), nu), log_cdf(np.minimum(lower, -upper), nu)
    return near + np.log(-np.expm1(far - near))


def standard_draws(
    rng: np.random.Generator, nu: float | np.ndarray, shape: tuple[int, ...]
) -> np.ndarray:
    return rng.standard_normal(shape) if np.isinf(nu).all() else rng.standard_t(nu, shape)


def prior_weights(rng: np.random.Generator, nu: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Draws of the gamma weight u that makes the t a normal of precision u."""
    return np.ones(shape) if np.isinf(nu).all() else rng.gamma(nu / 2, 2 / nu, shape)
