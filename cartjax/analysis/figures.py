"""The figures of a result: its labelled values turned into the arrays that `plots` draws."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.effects import shared_values
from cartjax.analysis.imputation import median_and_ends, quantiles
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.analysis.prediction.groups import code_of, model_of_group
from cartjax.analysis.replicates import readings, replicate
from cartjax.analysis.residuals import autocorrelations, in_time_order, outliers
from cartjax.data.arguments import count
from cartjax.data.censored import Censored
from cartjax.exceptions import InputError
from cartjax.inference.draws import Inference
from cartjax.inference.fit import FitRecord
from cartjax.plots import by_group
from cartjax.plots.model_checks import plot_residuals, plot_rows
from cartjax.plots.replicates import plot_replicates
from cartjax.plots.style import TimeAxis
from cartjax.plots.time_series import Band, Fan, SeriesValues, plot_series
from cartjax.plots.traces import plot_traces
from cartjax.specification.model import Specification, panel_in

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


SHOWN_BY_DEFAULT, _MOST_SHOWN = 24, 100  # groups in one figure
_MOST_NAMED_ROWS = 5


class SeriesCurves(NamedTuple):
    """What is drawn of a series besides its data, on the model's scale."""

    imputed: np.ndarray  # (3, n) each row's centre, and the ends of its interval
    regression: np.ndarray  # (n,) with any group's effects
    smoothed: np.ndarray | None  # (3, n) the same, less the noise


def curves_of(inference: Inference, alpha: float, draws: int) -> SeriesCurves:
    """With each row's median for its centre."""
    model = inference.model
    values, smoothed = quantiles(inference, median_and_ends(alpha), draws, 0, smooth=True)
    regression = model.regression(model.named(inference.centre).beta)
    regression += model.level(inference.central_effects)
    return SeriesCurves(values, regression, smoothed if model.process.noisy else None)


def draw_series(
    model: Specification,
    curves: SeriesCurves,
    ax: Axes | None,
    forecast: Forecast | None,
    original_scale: bool,
    alpha: float,
    group: Any = None,
) -> Axes:
    if group is not None:
        code = code_of(model, group)
        own = (None if part is None else part[..., model.codes == code] for part in curves)
        model, curves = model_of_group(model, code), SeriesCurves._make(own)
    elif forecast is not None and model.panel is not None:
        raise InputError("A panel's forecast is drawn after its own group; give group=LABEL too.")
    y, (order, index) = model.y, _in_time(model)
    if forecast is not None and not isinstance(forecast, Forecast):
        raise InputError("forecast must be what get_forecast returns, such as get_forecast(12).")
    original = original_scale and y.transform is not None
    shown, lines = to_scale(y, original), (y.lower, y.upper, *curves.imputed, curves.regression)
    readings = SeriesValues(y.kinds[order], *(shown(line[order]) for line in lines))
    band = None if curves.smoothed is None else Band(*shown(curves.smoothed[:, order]))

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
    order = model.time_order
    if _several_groups(model):
        return order, panel_in(model).groups[order]
    return order, model.index if model.times is None else model.times[order]


def _several_groups(model: Specification) -> bool:
    return model.panel is not None and len(model.panel.labels) > 1


def _timeline(model: Specification, index: pd.Index) -> TimeAxis:
    """Dates and increasing numbers place their rows; other labels only name them."""
    title = "" if index.name is None else str(index.name)
    if index.dtype == object and index.inferred_type == "date":
        index = pd.DatetimeIndex(index)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex) and not index.hasnans:
        return TimeAxis(index.tz_localize(None).to_numpy(), title)
    if model.times is not None and not _several_groups(model):
        days = index.dtype.kind == "m"
        return TimeAxis(
            np.asarray(index / pd.Timedelta(days=1) if days else index), title or "time"
        )
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique:
        return TimeAxis(index.to_numpy(), title or "row")
    return TimeAxis(np.arange(len(index)), title, [str(label) for label in index])


def plot_groups(
    model: Specification, params: np.ndarray, own: pd.DataFrame, fig: Figure | None, alpha: float
) -> Figure:
    panel = panel_in(model)
    ends = own[["estimate", "lower", "upper"]].to_numpy().reshape(len(panel.labels), -1, 3)
    labels, shared = [str(label) for label in panel.labels], shared_values(model, params)
    return by_group.plot_ranked(labels, panel.names, ends.swapaxes(0, 1), shared, 1 - alpha, fig)


def chosen_labels(model: Specification, groups: Any) -> pd.Index:
    """Those given, or the groups with the most rows."""
    panel = panel_in(model)
    if groups is None:
        return panel.labels[np.sort(np.argsort(-panel.sizes, kind="stable")[:SHOWN_BY_DEFAULT])]
    codes = [code_of(model, label) for label in (groups if np.ndim(groups) else [groups])]
    if not 0 < len(codes) <= _MOST_SHOWN:
        raise InputError(f"groups names {len(codes)}; one figure holds 1 to {_MOST_SHOWN}.")
    return panel.labels[codes]


def plot_panel(
    model: Specification,
    curves: SeriesCurves,
    labels: pd.Index,
    fig: Figure | None,
    original_scale: bool,
    alpha: float,
) -> Figure:
    def draw(place: int, ax: Any) -> None:
        draw_series(model, curves, ax, None, original_scale, alpha, labels[place])

    return by_group.plot_multiples([str(label) for label in labels], draw, fig)


def plot_predictive_check(inference: Inference, fig: Figure | None, size: int, seed: int) -> Figure:
    model = inference.model
    rows = model.time_order[~model.y.missing[model.time_order]]
    series = [model.y, *replicate(inference, count("size", size, least=20), seed)]
    values = np.array([readings(y)[rows] for y in series])
    residuals = values - model.regression(model.named(inference.centre).beta)[rows]
    residuals -= residuals.mean(axis=1, keepdims=True)
    products = residuals[:, 1:] * residuals[:, :-1] * (np.diff(model.codes[rows]) == 0)
    beyond = np.array([np.isinf(y.upper - y.lower)[rows].mean() for y in series])
    first = (
        {"Share beyond a limit": beyond} if beyond[0] else {"SD of the residuals": residuals.std(1)}
    )
    statistics = first | {
        "Largest residual": np.abs(residuals).max(axis=1),
        "Correlation of neighbouring residuals": products.sum(1) / (residuals**2).sum(1),
    }
    return plot_replicates(values, statistics, str(model.y.name or "y"), fig)
