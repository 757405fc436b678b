"""Quantile residuals, tests on them, and the rows that the model explains least."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cartjax.analysis.filtering import filter_table, lagged
from cartjax.analysis.imputation import error_batches, mean_errors
from cartjax.analysis.student import log_cdf
from cartjax.analysis.testing.hypothesis import ChiSquaredTest, chi_squared_test
from cartjax.data import arguments

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR
    from cartjax.models.results import CensoredARResults


def quantile_residuals(
    results: CensoredARResults, kind: str = "simulated", seed: int = 0
) -> pd.Series:
    """Φ⁻¹(F(innovation)) for each row: independent standard normals when the model is right.

    With `kind="simulated"` the latent rows are filled by one joint draw, so this holds under any
    censoring. With "imputed", the paper's, they are at their means, which thins the censored
    tail. Rows conditioned on, and rows with unknown covariates, are NaN.
    """
    model = results.model
    if arguments.choice("kind", kind, ("simulated", "imputed")) == "imputed":
        errors = mean_errors(results)
    else:
        errors = next(error_batches(results, 1, seed))[0]
    innovations = standardised_innovations(results, lagged(errors, model.order))
    residuals = normal_scores(innovations, float(results._theta.nu))
    residuals[~in_likelihood(model) | np.isnan(model.exog).any(axis=1)] = np.nan
    return pd.Series(residuals, model.index, name="quantile_residual")


def test_serial_correlation(
    results: CensoredARResults, lags: int | None = None, *, kind: str = "simulated", seed: int = 0
) -> ChiSquaredTest:
    """The Ljung–Box test that the quantile residuals are uncorrelated up to `lags`.

    `lags` defaults to the order plus 10, fewer on a short series. The degrees of freedom are
    `lags` less the order, which for simulated residuals is scaled by the share of rows observed.
    """
    residuals = quantile_residuals(results, kind, seed).to_numpy()
    order, size = results.model.order, int(np.isfinite(residuals).sum())
    if lags is None:
        lags = order + int(np.clip(size // 5, 1, 10))
    lags = arguments.count("lags", lags, least=order + 1, most=size - 1)
    correlations, pairs = autocorrelations(residuals, lags)
    statistic = size * (size + 2) * np.sum(correlations**2 / np.maximum(pairs, 1))
    # φ was fitted to the observed rows, and so takes no correlation out of the drawn ones.
    fitted = round(order * results.model.y.observed.mean()) if kind == "simulated" else order
    return chi_squared_test(statistic, lags - fitted)


def test_normality(
    results: CensoredARResults, *, kind: str = "simulated", seed: int = 0
) -> ChiSquaredTest:
    """The Jarque–Bera test that the quantile residuals have a normal's skewness and kurtosis."""
    residuals = quantile_residuals(results, kind, seed).dropna().to_numpy()
    z = (residuals - residuals.mean()) / residuals.std()
    return chi_squared_test(len(z) * (np.mean(z**3) ** 2 / 6 + (np.mean(z**4) - 3) ** 2 / 24), 2)


def outliers(results: CensoredARResults, count: int = 10) -> pd.DataFrame:
    """The `count` rows with the lowest weights, lowest first. Missing rows are left out.

    The columns are the position `row`, its `kind`, its observed or imputed `value`, its `weight`
    and its `residual` of the "imputed" kind. The normal weights every row alike, so there the
    rows are ranked by the size of the residual.
    """
    count, y = arguments.count("count", count), results.model.y
    residuals = quantile_residuals(results, "imputed").to_numpy()
    weights = np.asarray(results.weights)
    rows = np.flatnonzero(np.isfinite(residuals) & ~y.missing)
    rows = rows[np.lexsort((-np.abs(residuals[rows]), weights[rows]))][:count]
    columns = {
        "row": rows,
        "kind": y.kinds[rows],
        "value": np.asarray(results.imputed)[rows],
        "weight": weights[rows],
        "residual": residuals[rows],
    }
    return pd.DataFrame(columns, results.model.index[rows])


def in_likelihood(model: CensoredAR) -> np.ndarray:
    """True on rows that have an innovation, which is all but those conditioned on."""
    return np.arange(len(model.y)) >= model._first_row


def standardised_innovations(results: CensoredARResults, windows: np.ndarray) -> np.ndarray:
    """η_t / σ from `lagged` errors."""
    model, theta = results.model, results._theta
    taps = filter_table(model, theta)[np.minimum(np.arange(len(model.y)), model.order)]
    return np.einsum("...tj,tj->...t", windows, taps) / np.sqrt(theta.sigma2)


def normal_scores(z: np.ndarray, nu: float) -> np.ndarray:
    """Φ⁻¹(T_ν(z)), by way of the log of the nearer tail so that it is finite for finite z."""
    if np.isinf(nu):
        return z
    from scipy.special import ndtri_exp

    return np.copysign(ndtri_exp(log_cdf(-np.abs(z), nu)), z)


def autocorrelations(residuals: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
    """Autocorrelations at 1 … `lags`, and the pairs behind each. A NaN keeps its place in time."""
    present = np.isfinite(residuals)
    centred = np.where(present, residuals - np.nanmean(residuals), 0.0)
    shifts = range(1, lags + 1)
    products = np.array([centred[lag:] @ centred[:-lag] for lag in shifts])
    pairs = np.array([np.count_nonzero(present[lag:] & present[:-lag]) for lag in shifts])
    return products / (centred @ centred), pairs
