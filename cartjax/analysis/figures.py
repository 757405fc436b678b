"""The figures of a result: its labelled values turned into the arrays that `plots` draws."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import default_draws, imputed_quantiles
from cartjax.analysis.prediction.forecast import Forecast, to_scale
from cartjax.analysis.record import FitRecord
from cartjax.analysis.residuals import autocorrelations, outliers, quantile_residuals
from cartjax.data.arguments import probability
from cartjax.plots.convergence import plot_traces
from cartjax.plots.diagnostics import plot_residuals
from cartjax.plots.rows import plot_rows
from cartjax.plots.series import Fan, Readings, plot_series
from cartjax.plots.style import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_NAMED_ROWS = 5
_PLOT_DRAWS = 400


def plot_fit(
    fit: FitRecord, ax: Axes | None, forecast: Forecast | None, original_scale: bool, alpha: float
) -> Axes:
    y, index = fit.model.y, fit.model.index
    alpha = probability("alpha", alpha)
    if forecast is not None and not isinstance(forecast, Forecast):
        raise ValueError("forecast must be what get_forecast returns, such as get_forecast(12).")
    original = original_scale and y.transform is not None
    draws = default_draws(fit, _PLOT_DRAWS)
    low, median, high = imputed_quantiles(fit, [alpha / 2, 0.5, 1 - alpha / 2], draws, 0)
    centre = median if original else fit.imputed
    heights = (y.lower, y.upper, centre, low, high, fit.regression)
    readings = Readings(y.kinds, *map(to_scale(y, original), heights))

    timeline, fan = _timeline(index), None
    if forecast is not None:
        timeline = _timeline(index.append(forecast.predicted_mean.index.rename(index.name)))
        fan = _fan(forecast, timeline.positions[len(y) :], alpha, original)
        timeline = timeline._replace(positions=timeline.positions[: len(y)])

    name = y.name or "y"
    if original and name.startswith(f"{y.transform}(") and name.endswith(")"):
        name = name[len(f"{y.transform}(") : -1]
    logarithmic = original and y.transform in ("log", "log10", "log2")
    return plot_series(
        timeline, readings, name=name, coverage=1 - alpha, fan=fan, logarithmic=logarithmic, ax=ax
    )


def plot_diagnostics(fit: FitRecord, fig: Figure | None, kind: str, seed: int) -> Figure:
    model = fit.model
    residuals = quantile_residuals(fit, kind, seed).to_numpy()
    lags = int(np.clip(np.isfinite(residuals).sum() // 4, 1, 24))
    correlations, _ = autocorrelations(residuals, lags)
    return plot_residuals(_timeline(model.index), residuals, model.y.kinds, correlations, fig=fig)


def plot_convergence(fit: FitRecord, fig: Figure | None) -> Figure:
    estimate, names = fit.estimate, fit.model.param_names
    return plot_traces(
        estimate.trace_sweeps,
        estimate.trace,
        names,
        estimate.params,
        estimate.bse,
        step_name="sweep",
        fig=fig,
    )


def plot_weights(fit: FitRecord, ax: Axes | None) -> Axes:
    model = fit.model
    lowest = outliers(fit, _MOST_NAMED_ROWS)
    return plot_rows(
        _timeline(model.index),
        fit.weights,
        model.y.kinds,
        name="weight",
        base=1.0,
        named=_row_names(model.index, lowest["row"][lowest["weight"] < 0.5].to_numpy()),
        ax=ax,
    )


def plot_influence(
    shares: pd.Series, kinds: np.ndarray, name: str, benchmark: float, ax: Axes | None
) -> Axes:
    index, values = shares.index, shares.to_numpy()
    highest = np.argsort(-values)[: min(np.sum(values > benchmark), _MOST_NAMED_ROWS)]
    named = _row_names(index, highest)
    return plot_rows(
        _timeline(index),
        values,
        kinds,
        name=name,
        base=0.0,
        named=named,
        benchmark=benchmark,
        ax=ax,
    )


def _fan(forecast: Forecast, positions: np.ndarray, alpha: float, original: bool) -> Fan:
    centre = forecast.quantile(original_scale=True) if original else forecast.predicted_mean
    bands = {}
    for share in {alpha, max(alpha, 0.2), max(alpha, 0.5)}:
        lower, upper = forecast.conf_int(share, original_scale=original).to_numpy().T
        bands[1 - share] = lower, upper
    return Fan(positions, centre.to_numpy(), bands)


def _timeline(index: pd.Index) -> Timeline:
    """Dates and increasing numbers place their rows; other labels only name them."""
    title = "" if index.name is None else str(index.name)
    if index.dtype == object and index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return Timeline(index.tz_localize(None).to_numpy(), title)
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique:
        return Timeline(index.to_numpy(), title or "row")
    return Timeline(np.arange(len(index)), title, [str(label) for label in index])


def _row_names(index: pd.Index, rows: np.ndarray) -> dict[int, str]:
    return dict(zip(rows.tolist(), map(str, index[rows].astype(str)), strict=True))
