"""Each parameter's z, p-value and interval, from the normal approximation."""

import numpy as np

from cartjax.analysis.record import FitRecord
from cartjax.core.theta import NU_RANGE
from cartjax.data.arguments import probability


def z_values(fit: FitRecord) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return fit.estimate.params / fit.estimate.bse


def p_values(fit: FitRecord) -> np.ndarray:
    from scipy.special import ndtr

    return 2 * ndtr(-np.abs(z_values(fit)))


def intervals(fit: FitRecord, alpha: float) -> np.ndarray:
    """(k, 2). Those of σ² and ν are built on log σ² and 1/ν, and stay in range."""
    from scipy.special import ndtri

    estimates = fit.estimate.params
    margins = -ndtri(probability("alpha", alpha) / 2) * fit.estimate.bse[:, None] * [-1, 1]
    ends = estimates[:, None] + margins
    scale = fit.model.param_names.index("sigma2")
    with np.errstate(over="ignore"):
        ends[scale] = estimates[scale] * np.exp(margins[scale] / estimates[scale])
    if fit.model.free_nu:
        inverses = (1 - margins[-1] / estimates[-1]) / estimates[-1]
        ends[-1] = 1 / np.clip(inverses, 1 / NU_RANGE[1], 1 / NU_RANGE[0])
    return ends
