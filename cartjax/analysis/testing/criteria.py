"""Information criteria, and how well the maximum that they rest on is known."""

import numpy as np

from cartjax.analysis.record import FitRecord


def aic(fit: FitRecord) -> float:
    return 2 * len(fit.model.param_names) - 2 * fit.likelihood.value


def aicc(fit: FitRecord) -> float:
    k = len(fit.model.param_names)
    spare = fit.model.nobs - k - 1
    return aic(fit) + 2 * k * (k + 1) / spare if spare > 0 else np.inf


def bic(fit: FitRecord) -> float:
    return float(len(fit.model.param_names) * np.log(fit.model.nobs) - 2 * fit.likelihood.value)


def maximum_error(fit: FitRecord) -> float:
    """The Monte Carlo error of `llf` as the maximum: error in the estimates lowers it a little."""
    shortfall = np.nansum((fit.estimate.mcse / fit.estimate.bse) ** 2) / 2
    return float(np.hypot(fit.likelihood.mcse, shortfall))
