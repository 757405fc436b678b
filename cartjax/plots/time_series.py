"""A series with its detection limits, its imputed values and its forecast."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        label = f"smoothed (without noise), {percent(coverage)} band"
        ax.plot(time, band.centre, color=style.BLUE, label=label, zorder=1.8, **lines)
    # A missing row has no bounds, and is marked at its imputed value.
    lower = np.where(kinds == "missing", values.imputed, values.lower)
    draw_data(ax, time, kinds, lower, values.upper)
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
        label = f"imputed, {percent(coverage)} interval"
        imputed = values.imputed[latent]
        ax.plot(time[latent], imputed, marker=".", color=style.VERMILION, label=label, **marks)
    # The regression line goes under the markers, unless they are so dense as to hide it.
    lines |= {"linewidth": max(1.4 * lines["linewidth"], 0.8), "zorder": 3 if dense else 1.5}
    ax.plot(time, values.regression, color=style.GREEN, label="regression", **lines)
    if fan is not None:
        _draw_fan(ax, fan)

    if logarithmic:
        set_log_axis(ax)
    return style.label_time_plot(ax, time_axis, name)


def draw_data(
    ax: Axes, time: np.ndarray, kinds: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> None:
    """Mark each row at its value, its limit or the middle of its interval."""
    if (bounded := kinds == "interval").any():
        ax.vlines(time[bounded], lower[bounded], upper[bounded], color=style.VERMILION, lw=0.8)
    style.draw_points(ax, time, heights_of(kinds, lower, upper), kinds)


def heights_of(kinds: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    heights, bounded = np.where(kinds == "left", upper, lower), kinds == "interval"
    heights[bounded] = (lower[bounded] + upper[bounded]) / 2
    return heights


def _draw_fan(ax: Axes, fan: Fan) -> None:
    # A single step has no width to fill, so it is drawn as a bar.
    single = len(fan.positions) == 1
    for lower, upper in fan.bands.values():
        if single:
            ax.vlines(fan.positions, lower, upper, color=style.BLUE, alpha=0.2, linewidth=7)
        else:
            ax.fill_between(fan.positions, lower, upper, color=style.BLUE, alpha=0.15, linewidth=0)
    label = f"forecast, {', '.join(map(percent, sorted(fan.bands)))}"
    marker = "_" if single else ""
    ax.plot(fan.positions, fan.centre, color=style.BLUE, linewidth=1.8, marker=marker, label=label)


def set_log_axis(ax: Axes) -> None:
    """A logarithmic axis labelled with plain numbers, as a laboratory writes them."""
    from matplotlib import ticker

    ax.set_yscale("log")
    if (decades := np.ptp(np.log10(ax.get_ylim()))) < 1:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_minor_locator(ticker.NullLocator())
    elif decades < 4:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    ax.yaxis.set_major_formatter(lambda value, _: style.plain_number(value))
    ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def percent(share: float) -> str:
    return f"{100 * share:g}%"
