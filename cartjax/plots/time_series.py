"""A series with its detection limits, and with its imputed values and forecast or its trend."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A trend's band may extend the vertical axis by this multiple of the range of the samples.
_MOST_EXTENSION = 1.0


class SeriesValues(NamedTuple):
    """Each row's kind, bounds, imputed value and regression value. All have length n."""

    kinds: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    imputed: np.ndarray
    imputed_lower: np.ndarray
    imputed_upper: np.ndarray
    regression: np.ndarray


class Band(NamedTuple):
    """A curve, such as the smoothed series or a trend, and the ends of its intervals."""

    centre: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class TrendLine(NamedTuple):
    name: str
    positions: np.ndarray
    band: Band


class Fan(NamedTuple):
    """A forecast: its centre, and the (lower, upper) ends of intervals by their coverage."""

    positions: np.ndarray
    centre: np.ndarray
    bands: dict[float, tuple[np.ndarray, np.ndarray]]


def plot_series(
    time_axis: style.TimeAxis,
    values: SeriesValues,
    *,
    name: str,
    coverage: float,
    fan: Fan | None = None,
    band: Band | None = None,
    logarithmic: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw observed rows at their value, and censored rows at their limit. Censored and missing
    rows also get their imputed value, with an interval of the given coverage."""
    ax = style.get_axes(ax)
    time, kinds = time_axis.positions, values.kinds
    marks = style.point_style(len(time))
    dense = marks["rasterized"]
    lines = {"linewidth": marks["markersize"] / 4.5, "rasterized": dense}

    if band is None:
        ax.plot(time, values.imputed, color=style.GREY, alpha=0.6, **lines)
    else:
        ax.fill_between(time, *band[1:], color=style.BLUE, alpha=0.15, lw=0, rasterized=dense)
        label = f"smoothed (without noise), {_percent(coverage)} band"
        ax.plot(time, band.centre, color=style.BLUE, label=label, zorder=1.8, **lines)
    # A missing row has no bounds, and is marked at its imputed value.
    lower = np.where(kinds == "missing", values.imputed, values.lower)
    _draw_data(ax, time, kinds, lower, values.upper)
    latent = (kinds != "observed") & np.isfinite(values.imputed)
    if latent.any():
        ax.vlines(
            time[latent],
            values.imputed_lower[latent],
            values.imputed_upper[latent],
            color=style.VERMILION,
            alpha=0.25,
            linewidth=marks["markersize"] / 2,
            rasterized=dense,
            zorder=1,
        )
        label = f"imputed, {_percent(coverage)} interval"
        imputed = values.imputed[latent]
        ax.plot(time[latent], imputed, marker=".", color=style.VERMILION, label=label, **marks)
    # The regression line goes under the markers, unless they are so dense as to hide it.
    lines |= {"linewidth": max(1.4 * lines["linewidth"], 0.8), "zorder": 3 if dense else 1.5}
    ax.plot(time, values.regression, color=style.GREEN, label="regression", **lines)
    if fan is not None:
        _draw_fan(ax, fan)

    if logarithmic:
        _set_log_axis(ax)
    return style.label_time_plot(ax, time_axis, name)


def _draw_data(
    ax: Axes, time: np.ndarray, kinds: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Mark each row at its value, its limit or the middle of its interval."""
    heights = np.where(kinds == "left", upper, lower)
    bounded = kinds == "interval"
    if bounded.any():
        heights[bounded] = (lower[bounded] + upper[bounded]) / 2
        ax.vlines(time[bounded], lower[bounded], upper[bounded], color=style.VERMILION, lw=0.8)
    style.draw_points(ax, time, heights, kinds)


def _draw_fan(ax: Axes, fan: Fan) -> None:
    # A single step has no width to fill, so it is drawn as a bar.
    single = len(fan.positions) == 1
    for lower, upper in fan.bands.values():
        if single:
            ax.vlines(fan.positions, lower, upper, color=style.BLUE, alpha=0.2, linewidth=7)
        else:
            ax.fill_between(fan.positions, lower, upper, color=style.BLUE, alpha=0.15, linewidth=0)
    label = f"forecast, {', '.join(map(_percent, sorted(fan.bands)))}"
    marker = "_" if single else ""
    ax.plot(fan.positions, fan.centre, color=style.BLUE, linewidth=1.8, marker=marker, label=label)


def _set_log_axis(ax: Axes) -> None:
    """A logarithmic axis labelled with plain numbers, as a laboratory writes them."""
    from matplotlib import ticker

    ax.set_yscale("log")
    if (decades := np.ptp(np.log10(ax.get_ylim()))) < 1:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    elif decades < 4:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(lambda value, _: _plain(value))
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def _plain(value: float) -> str:
    if not 1e-9 <= value < 1e13:
        return f"{value:g}"
    return (
        f"{value:,.0f}"
        if value >= 1000
        else np.format_float_positional(value, 4, fractional=False, trim="-")
    )


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def plot_trend(
    time_axis: style.TimeAxis,
    kinds: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    line: TrendLine | None,
    *,
    name: str,
    coverage: float,
    logarithmic: bool,
    window: np.ndarray | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A censored sample is marked at its limit, with a line over the values that it may have. The
    time between the two ends of a `window` is shaded."""
    ax, time = style.get_axes(ax, (8, 3.8)), time_axis.positions
    _draw_data(ax, time, kinds, lower, upper)
    if logarithmic:
        ax.set_yscale("log")
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    bottom, top = low - 0.12 * (high - low) * ("left" in kinds), high
    if line is not None:
        _, at, band = line
        ax.fill_between(at, band.lower, band.upper, color=style.BLUE, alpha=0.2, linewidth=0)
        label = f"{line.name}, {_percent(coverage)} band"
        ax.plot(at, band.centre, color=style.BLUE, linewidth=2.2, label=label, zorder=3)
        least, most = scale.transform(np.array([band.lower.min(), band.upper.max()]))
        extension = _MOST_EXTENSION * (high - low)
        bottom, top = np.clip(least, low - extension, bottom), np.clip(most, top, high + extension)
    if window is not None:
        ax.axvspan(*window, color=style.GREEN, alpha=0.12, linewidth=0, label="recent window")
    ends = scale.inverted().transform(np.array([bottom, top]))
    ax.set_ylim(*ends)
    for kind, limits, end in (("left", upper, ends[0]), ("right", lower, ends[1])):
        rows, width = kinds == kind, style.point_style(len(time))["markersize"] / 4
        ax.vlines(
            time[rows], limits[rows], end, color=style.VERMILION, alpha=0.3, lw=width, zorder=1
        )
    if logarithmic:
        _set_log_axis(ax)
    return style.label_time_plot(ax, time_axis, name)
