"""Quantile residuals, tests on them, and the rows that the model explains least."""

from __future__ import annotations

import numpy as np
import pandas as pd

from cartjax.analysis.testing.hypothesis import ChiSquaredTest, chi_squared_test
from cartjax.data import arguments
from cartjax.exceptions import InputError
from cartjax.inference.fit import FitRecord
from cartjax.inference.latent import innovations
from cartjax.inference.states import whitened
from cartjax.inference.student import log_cdf
from cartjax.specification.model import Specification


def quantile_residuals(fit: FitRecord, kind: str, seed: int = 0) -> pd.Series:
    residuals = fit.model.rows.spread(in_time_order(fit, kind, seed))
    return pd.Series(residuals, fit.model.index, name="quantile_residual")


def in_time_order(fit: FitRecord, kind: str, seed: int) -> np.ndarray:
    """Equation 13 of the paper for the `series`, on one joint draw of it or on its means.

    Under noise they are the Kalman filter's standardised errors, given the weights. In a panel
    they are those within each group, given its effects.
    """
    series, params, taken = fit.model.series, fit.params, fit.model.rows.taken
    if arguments.choice("kind", kind, ("simulated", "imputed")) == "simulated":
        drawn = next(fit.draws(1, seed))
        errors, weights = (drawn.errors - series.level(drawn.effects))[0], drawn.weights[0]
    elif series.process.hidden:
        errors, weights = fit.moments.mean[taken], fit.moments.weights[taken]
        errors -= series.level(fit.moments.effects)
    else:
        errors = fit.mean_errors(np.arange(len(taken)))
    if series.process.noisy:
        errors = np.where(series.y.missing, np.nan, errors)
        return whitened(series, params, errors, weights, within=True)[0] + 0 * errors
    residuals = normal_scores(innovations(series, params, errors), float(params.nu))
    residuals[~in_likelihood(series) | np.isnan(series.exog).any(axis=1)] = np.nan
    return residuals


def ljung_box(fit: FitRecord, lags: int | None, kind: str, seed: int) -> ChiSquaredTest:
    residuals, model = in_time_order(fit, kind, seed), fit.model.series
    order, size = model.memory_parameters, int(np.isfinite(residuals).sum())
    longest = int(np.bincount(model.codes).max())
    if lags is None:
        lags = order + int(np.clip(size // 5, 1, 10))
        lags = min(lags, max(longest - 1, order + 1))
    if longest <= order + 1:
        raise InputError(f"The test needs a group of {order + 2} rows or more, and there is none.")
    lags = arguments.count("lags", lags, least=order + 1, most=min(size, longest) - 1)
    correlations, pairs = autocorrelations(residuals, lags, model.codes)
    statistic = size * (size + 2) * np.sum(correlations**2 / np.maximum(pairs, 1))
    # φ was fitted to the observed rows, and so takes no correlation out of the drawn ones.
    fitted = round(order * model.y.observed.mean()) if kind == "simulated" else order
    return chi_squared_test(statistic, lags - fitted)


def jarque_bera(fit: FitRecord, kind: str, seed: int) -> ChiSquaredTest:
    residuals = in_time_order(fit, kind, seed)
    residuals = residuals[np.isfinite(residuals)]
    z = (residuals - residuals.mean()) / residuals.std()
    return chi_squared_test(len(z) * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24), 2)


def outliers(fit: FitRecord, count: int) -> pd.DataFrame:
    count, y = arguments.count("count", count), fit.model.y
    residuals = quantile_residuals(fit, "imputed").to_numpy()
    weights = fit.weights
    rows = np.flatnonzero(np.isfinite(residuals) & ~y.missing & ~fit.model.rows.repeats)
    rows = rows[np.lexsort((-np.abs(residuals[rows]), weights[rows]))][:count]
    columns = {
        "row": rows,
        "kind": y.kinds[rows],
        "value": fit.imputed[rows],
        "weight": weights[rows],
        "residual": residuals[rows],
    }
    if fit.model.panel is not None:
        columns = {"group": np.asarray(fit.model.panel.groups[rows]), **columns}
    return pd.DataFrame(columns, fit.model.index[rows])


def in_likelihood(model: Specification) -> np.ndarray:
    """True on rows that have an innovation, which is all but those conditioned on."""
    return np.arange(len(model.y)) >= model.first_row


def normal_scores(z: np.ndarray, nu: float) -> np.ndarray:
    """Φ⁻¹(T_ν(z)), by way of the log of the nearer tail so that it is finite for finite z."""
    if np.isinf(nu):
        return z
    from scipy.special import ndtri_exp

    return np.copysign(ndtri_exp(log_cdf(-np.abs(z), nu)), z)


def autocorrelations(
    residuals: np.ndarray, lags: int, codes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Autocorrelations at 1 … `lags` within the groups `codes`, and the pairs behind each. A NaN
    keeps its place in time."""
    present = np.isfinite(residuals)
    centred = np.where(present, residuals - np.nanmean(residuals), 0.0)
    products, pairs = np.zeros(lags), np.zeros(lags, int)
    for lag in range(1, lags + 1):
        paired = present[lag:] & present[:-lag] & (codes[lag:] == codes[:-lag])
        products[lag - 1], pairs[lag - 1] = (paired * centred[lag:]) @ centred[:-lag], paired.sum()
    return products / (centred @ centred), pairs
