"""Pareto-smoothed importance sampling, the method of Vehtari, Simpson, Gelman, Yao and Gabry.

The largest weights are replaced by the quantiles of a generalised Pareto distribution fitted to
them. Its shape k judges the raw weights: above 1/2 they have no variance, and above 1 no mean.
"""

import math

import numpy as np

_CELLS_AT_ONCE = 2**22
# A weak prior draws k towards 1/2, with the weight of this many values.
_PRIOR_VALUES = 10
_ROUNDING = 1e-10


def pareto_smooth(log_weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Smoothed log weights (draws, n), of which each column's weights sum to 1; and each one's k.

    A column whose largest weights are mostly tied is left as it is. Its k is 0 if they all are, and
    otherwise infinite.
    """
    from scipy.special import log_softmax

    draws = len(log_weights)
    length = math.ceil(min(draws / 5, 3 * math.sqrt(draws)))
    smoothed = log_weights - log_weights.max(axis=0)
    largest = np.argsort(smoothed, axis=0)[-length - 1 :]
    ranked = np.exp(np.take_along_axis(smoothed, largest, axis=0))
    cutoff, excess = ranked[0], ranked[1:] - ranked[0]
    shapes = np.where(excess[-1] > _ROUNDING, np.inf, 0.0)

    spread = (excess[-1] > _ROUNDING) & (_lower_quartile(excess) > np.finfo(float).tiny ** 0.5)
    fitted, width = np.flatnonzero(spread), max(_CELLS_AT_ONCE // (length * _grid_size(length)), 1)
    log_survival = np.log1p(-(np.arange(length)[:, None] + 0.5) / length)
    for first in range(0, len(fitted), width):
        columns = fitted[first : first + width]
        shape, scale = _fit_pareto(excess[:, columns])
        with np.errstate(over="ignore"):
            quantiles = cutoff[columns] + scale * np.expm1(-shape * log_survival) / shape
        # No smoothed weight is above the largest raw one.
        smoothed[largest[1:, columns], columns] = np.log(np.minimum(quantiles, 1))
        shapes[columns] = shape
    return log_softmax(smoothed, axis=0), shapes


def _lower_quartile(ascending: np.ndarray) -> np.ndarray:
    return ascending[int(len(ascending) / 4 + 0.5) - 1]


def _grid_size(length: int) -> int:
    return 30 + math.isqrt(length)


def _fit_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape and the scale for each ascending column, by Zhang and Stephens's method: the mean
    of θ = −shape/scale over a grid, weighted by the profile likelihood."""
    from scipy.special import softmax

    length = len(excess)
    points = _grid_size(length)
    offsets = 1 - np.sqrt(points / (np.arange(points)[:, None] + 0.5))
    grid = 1 / excess[-1] + offsets / (3 * _lower_quartile(excess))
    shapes = np.log1p(-grid[:, None] * excess).mean(axis=1)
    profile = length * (np.log(-grid / shapes) - shapes - 1)
    theta = (softmax(profile, axis=0) * grid).sum(axis=0)
    shape = np.log1p(-theta * excess).mean(axis=0)
    return (length * shape + _PRIOR_VALUES / 2) / (length + _PRIOR_VALUES), -shape / theta
