"""A fit's Wald statistics and intervals for each parameter, and its information criteria."""

import numpy as np

from cartjax.core.densities import NU_RANGE
from cartjax.data.arguments import probability
from cartjax.inference.fit import FitRecord


def z_values(fit: FitRecord) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return fit.estimate.params / fit.estimate.bse


def p_values(fit: FitRecord) -> np.ndarray:
    from scipy.special import ndtr

    return 2 * ndtr(-np.abs(z_values(fit)))


def intervals(fit: FitRecord, alpha: float) -> np.ndarray:
    """(k, 2). Built on the logarithm of a scale, and on 1/ν, so as to stay in range."""
    from scipy.special import ndtri

    estimates = fit.estimate.params
    margins = -ndtri(probability("alpha", alpha) / 2) * fit.estimate.bse[:, None] * [-1, 1]
    ends = estimates[:, None] + margins
    scale, logged = fit.model.positive, estimates[fit.model.positive, None]
    with np.errstate(over="ignore"):
        ends[scale] = logged * np.exp(margins[scale] / logged)
    if fit.model.free_nu:
        inverses = (1 - margins[-1] / estimates[-1]) / estimates[-1]
        ends[-1] = 1 / np.clip(inverses, 1 / NU_RANGE[1], 1 / NU_RANGE[0])
    return ends


def aic(fit: FitRecord) -> float:
    return 2 * fit.free_count - 2 * fit.likelihood.value


def aicc(fit: FitRecord) -> float:
    k = fit.free_count
    spare = fit.model.nobs - k - 1
    return aic(fit) + 2 * k * (k + 1) / spare if spare > 0 else np.inf


def bic(fit: FitRecord) -> float:
    return float(fit.free_count * np.log(fit.model.nobs) - 2 * fit.likelihood.value)


def maximum_error(fit: FitRecord) -> float:
    """The Monte Carlo error of `llf` as the maximum: error in the estimates lowers it a little."""
    shortfall = np.nansum((fit.estimate.mcse / fit.estimate.bse) ** 2) / 2
    return float(np.hypot(fit.likelihood.mcse, shortfall))
