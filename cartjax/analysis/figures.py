"""The figures of a result: its labelled values turned into the arrays that `plots` draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import default_draws, imputed_quantiles, smoothed
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.analysis.prediction.whose import alone, code_of
from cartjax.analysis.record import FitRecord
from cartjax.analysis.residuals import autocorrelations, in_time_order, outliers
from cartjax.analysis.specification import Specification, panel_in
from cartjax.data.arguments import probability
from cartjax.data.censored import Censored
from cartjax.exceptions import InputError
from cartjax.plots.convergence import plot_traces
from cartjax.plots.diagnostics import plot_residuals
from cartjax.plots.rows import plot_rows
from cartjax.plots.series import Band, Fan, Readings, plot_series
from cartjax.plots.style import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_MOST_NAMED_ROWS = 5
_PLOT_DRAWS = 400


class Heights(NamedTuple):
    """What is drawn of a series besides its data, on the model's scale."""

    imputed: np.ndarray  # (3, n) each row's centre, and the ends of its interval
    regression: np.ndarray  # (n,) with any group's effects
    smoothed: np.ndarray | None  # (3, n) the same, less the noise


def heights_of(fit: FitRecord, original_scale: bool, alpha: float) -> Heights:
    model, alpha = fit.model, probability("alpha", alpha)
    draws = default_draws(model, _PLOT_DRAWS)
    imputed = imputed_quantiles(fit, [0.5, alpha / 2, 1 - alpha / 2], draws, 0)
    if not original_scale or model.y.transform is None:
        imputed[0] = fit.imputed
    smooth = smoothed(fit, alpha, draws, 0).to_numpy().T if model.noise else None
    level = 0 if model.panel is None else model.level(fit.moments.effects)
    return Heights(imputed, fit.regression + level, smooth)


def draw_series(
    model: Specification,
    heights: Heights,
    ax: Axes | None,
    forecast: Forecast | None,
    original_scale: bool,
    alpha: float,
    group: Any = None,
) -> Axes:
    if group is not None:
        code = code_of(model, group)
        own = (None if part is None else part[..., model.codes == code] for part in heights)
        model, heights = alone(model, code), Heights._make(own)
    elif forecast is not None and model.panel is not None:
        raise InputError("A panel's forecast is drawn after its own group; give group=LABEL too.")
    y, (order, index) = model.y, _in_time(model)
    if forecast is not None and not isinstance(forecast, Forecast):
        raise InputError("forecast must be what get_forecast returns, such as get_forecast(12).")
    original = original_scale and y.transform is not None
    shown, lines = to_scale(y, original), (y.lower, y.upper, *heights.imputed, heights.regression)
    readings = Readings(y.kinds[order], *(shown(line[order]) for line in lines))
    band = None if heights.smoothed is None else Band(*shown(heights.smoothed[:, order]))

    timeline, fan = _timeline(model, index), None
    if forecast is not None:
        labels = index.append(forecast.predicted_mean.index.rename(index.name))
        timeline = _timeline(model, labels)
        fan = _fan(forecast, timeline.positions[len(y) :], alpha, original)
        timeline = timeline._replace(positions=timeline.positions[: len(y)])

    logarithmic = original and y.transform in ("log", "log10", "log2")
    return plot_series(
        timeline,
        readings,
        name=response_name(y, original),
        coverage=1 - alpha,
        fan=fan,
        band=band,
        logarithmic=logarithmic,
        ax=ax,
    )


def response_name(y: Censored, original_scale: bool) -> str:
    name = y.name or "y"
    if original_scale and name.startswith(f"{y.transform}(") and name.endswith(")"):
        return name[len(f"{y.transform}(") : -1]
    return name


def plot_diagnostics(fit: FitRecord, fig: Figure | None, kind: str, seed: int) -> Figure:
    model, residuals = fit.model.series, in_time_order(fit, kind, seed)
    lags = int(np.clip(np.isfinite(residuals).sum() // 4, 1, 24))
    correlations, _ = autocorrelations(residuals, lags, model.codes)
    order, index = _in_time(model)
    timeline = _timeline(model, index)
    return plot_residuals(timeline, residuals[order], model.y.kinds[order], correlations, fig=fig)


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
    lowest = outliers(fit, _MOST_NAMED_ROWS)
    named = lowest["row"][lowest["weight"] < 0.5].to_numpy()
    return _plot_rows(fit.model, fit.weights, named, name="weight", base=1.0, ax=ax)


def plot_influence(
    model: Specification, values: np.ndarray, name: str, benchmark: float, ax: Axes | None
) -> Axes:
    highest = np.argsort(-values)[: min(np.sum(values > benchmark), _MOST_NAMED_ROWS)]
    return _plot_rows(model, values, highest, name=name, base=0.0, benchmark=benchmark, ax=ax)


def _plot_rows(model: Specification, values: np.ndarray, named: np.ndarray, **options: Any) -> Axes:
    order, index = _in_time(model)
    places, labels = np.argsort(order)[named], model.index[named].astype(str)
    if model.panel is not None:
        labels = model.panel.groups[named].astype(str) + ": " + labels
    names = dict(zip(places.tolist(), map(str, labels), strict=True))
    timeline = _timeline(model, index)
    return plot_rows(timeline, values[order], model.y.kinds[order], named=names, **options)


def _fan(forecast: Forecast, positions: np.ndarray, alpha: float, original: bool) -> Fan:
    centre = forecast.quantile(original_scale=True) if original else forecast.predicted_mean
    bands = {}
    for share in {alpha, max(alpha, 0.2), max(alpha, 0.5)}:
        lower, upper = forecast.conf_int(share, original_scale=original).to_numpy().T
        bands[1 - share] = lower, upper
    return Fan(positions, centre.to_numpy(), bands)


def _in_time(model: Specification) -> tuple[np.ndarray, pd.Index]:
    """The order in which to draw the rows, and what places them: their times, or their labels.

    Several groups lie end to end, under their names.
    """
    if _several_groups(model):
        order = np.argsort(model.clock, kind="stable")
        return order, panel_in(model).groups[order]
    if model.times is None:
        return np.arange(len(model.y)), model.index
    order = np.argsort(model.elapsed, kind="stable")
    return order, model.times[order]


def _several_groups(model: Specification) -> bool:
    return model.panel is not None and len(model.panel.labels) > 1


def _timeline(model: Specification, index: pd.Index) -> Timeline:
    """Dates and increasing numbers place their rows; other labels only name them."""
    title = "" if index.name is None else str(index.name)
    if index.dtype == object and index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return Timeline(index.tz_localize(None).to_numpy(), title)
    if model.times is not None and not _several_groups(model):
        days = index.dtype.kind == "m"
        return Timeline(
            np.asarray(index / pd.Timedelta(days=1) if days else index), title or "time"
        )
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique:
        return Timeline(index.to_numpy(), title or "row")
    return Timeline(np.arange(len(index)), title, [str(label) for label in index])
