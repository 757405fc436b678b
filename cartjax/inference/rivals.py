"""Starts from which a fit might reach another maximum.

An outlier is also a lag of the next p rows. The t can either take their innovations as outliers
too, or shrink a coefficient to explain them, and each choice is a local maximum. The rough runs of
EM here, on the rows that are not missing, only choose the points from which the engine starts.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations, islice
from typing import Any

import numpy as np

from cartjax.inference.student import log_density
from cartjax.specification.lags import lagged, spectral_radius
from cartjax.specification.model import Params, Specification

_OUTLYING = 3.5  # robust standard deviations
_LEVERAGE = 0.4  # the outliers' sum of squares over that of the rest
_WITHIN = 5.0  # log-likelihood units of the fit's own maximum
_DISTINCT, _MET = 0.03, 0.02  # differences in a coefficient
_MOST_SUBSETS, _MOST_STARTS = 11, 3
_STAGES, _ITERATIONS = 6, 10  # ν is chosen after each stage
_MOST_PRODUCTS = 2**22  # held at once, which is quicker for a short series
_NUS = np.array([1, 1.3, 1.7, 2.2, 3, 4, 6, 10, 30])


def other_starts(model: Specification, params: Params) -> list[Params]:
    if model.dist != "t" or not model.plain or not model.order:
        return []
    phi = params.process[:-1]
    mean = np.where(model.y.missing, 0, model.regression(params.beta))
    errors = np.minimum(np.maximum(mean, model.y.lower), model.y.upper) - mean
    errors -= _middle(errors)
    outlying = np.abs(errors) > _OUTLYING * 1.4826 * _middle(np.abs(errors[model.y.observed]))
    far, rest = errors[outlying], errors[~outlying]
    if far @ far <= _LEVERAGE * (rest @ rest):
        return []
    by_row = np.stack([errors, outlying, ~model.y.missing])
    windows, near_outlier, present = lagged(by_row, model.order)
    clean, used = ~near_outlier.any(axis=1), present.all(axis=1)
    if np.sum(used & clean) < 4 * (model.order + 1):
        return []
    design = np.column_stack([windows[:, 1:], np.ones(len(errors))])
    guesses = _guesses(design[used & clean], errors[used & clean])
    nus = _NUS if model.free_nu else np.array([model.nu])
    firsts = np.vstack([np.append(phi, 0), guesses])
    if (ended := _run_em(design[used], errors[used], firsts, nus, params)) is None:
        return []
    slopes, sigma2, nu, log_likelihoods = ended
    phis, seen, starts = slopes[:, :-1], [slopes[0, :-1], phi], []
    for best in np.argsort(-log_likelihoods):
        new = np.abs(np.array(seen) - phis[best]).max(axis=1).min() > _DISTINCT
        if (
            new
            and log_likelihoods[best] > log_likelihoods[0] - _WITHIN
            and spectral_radius(phis[best]) < 1
        ):
            seen.append(phis[best])
            starts.append(Params(params.beta, np.append(phis[best], sigma2[best]), nu[best]))
    return starts[:_MOST_STARTS]


def _middle(values: np.ndarray) -> Any:
    """A rough median along the last axis. Every fit runs this, and NumPy's is ten times as slow."""
    return np.sort(values)[..., values.shape[-1] // 2] if values.size else np.inf


@cache
def _subsets(order: int) -> np.ndarray:
    """(k, p+1) bool: each guess's columns. The first has all, and each has the constant."""
    dropped = (lags for size in range(order) for lags in combinations(range(order), size))
    return np.array([~np.isin(range(order + 1), lags) for lags in islice(dropped, _MOST_SUBSETS)])


def _guesses(design: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Least squares on rows far from any outlier, with all the lags and with some at zero."""
    used = _subsets(design.shape[1] - 1)
    gram = design.T @ design
    # The ridge also gives a zero to each column that is left out.
    grams = gram * (used[:, None] & used[..., None]) + np.diag(1e-12 * np.diag(gram) + 1e-300)
    fitted = np.linalg.solve(grams, (errors @ design * used)[..., None])[..., 0]
    return np.vstack([0 * fitted[0], fitted, fitted[0] / 2])


def _weighted_sums(design: np.ndarray, errors: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """From weights (starts, n) to each start's X'W[X, errors]."""
    both = np.column_stack([design, errors])
    if design.size * both.shape[1] > _MOST_PRODUCTS:
        return lambda weights: np.array([(design.T * own) @ both for own in weights])
    products = (design[:, :, None] * both[:, None]).reshape(len(errors), -1)
    return lambda weights: (weights @ products).reshape(len(weights), design.shape[1], -1)


def _run_em(
    design: np.ndarray, errors: np.ndarray, slopes: np.ndarray, nus: np.ndarray, params: Params
) -> tuple[np.ndarray, ...] | None:
    """EM from each row of `slopes`, the first being the fit's own; None if they all meet. ν is the
    best of `nus`. The last column of the `design` is the constant."""
    squares = (errors - slopes @ design.T) ** 2
    sigma2, nu = _middle(squares)[:, None], np.full((len(slopes), 1), nus[0])
    sigma2[0], nu[0], least = params.process[-1], params.nu, 1e-6 * params.process[-1]
    size, weighted_sums = design.shape[1], _weighted_sums(design, errors)
    # A lag that is zero throughout must not make the system singular.
    ridge, stretch = 1e-12 * least * np.eye(size), 1 + 1e-14 * np.eye(size)
    sigma2 = np.maximum(sigma2, least)
    for stage in range(_STAGES):
        for _ in range(_ITERATIONS):
            weights = (nu + 1) / (nu + squares / sigma2)
            sums = weighted_sums(weights)
            gram = sums[..., :-1] * stretch + ridge
            slopes = np.linalg.solve(gram, sums[..., -1:])[..., 0]
            squares = (errors - slopes @ design.T) ** 2
            sigma2 = np.maximum(np.vecdot(weights, squares) / sums[:, -1, -2], least)[:, None]
            gaps = np.abs(slopes - slopes[-1])[:, :-1]
            if gaps[1:].max() < _MET:
                if gaps[0].max() < _MET:
                    return None
                if not stage:
                    break  # the guesses have met, and differ from the fit's own by their ν
        z = np.sqrt(squares / sigma2)
        log_likelihoods = log_density(z, nus[:, None, None]).sum(2)
        nu = nus[log_likelihoods.argmax(axis=0), None]
    log_likelihoods = log_likelihoods.max(axis=0) - len(errors) / 2 * np.log(sigma2[:, 0])
    return slopes, sigma2[:, 0], nu[:, 0], log_likelihoods
