"""Samples as the laboratory gave them, under a trend and its band."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style
from cartjax.plots.series import Band, draw_readings, set_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_BEYOND = 1.0  # how far the band may stretch the axis, in ranges of the samples


def plot_trend(
    timeline: style.Timeline,
    kinds: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    line: tuple[np.ndarray, Band] | None,
    *,
    name: str,
    coverage: float,
    logarithmic: bool,
    ax: Axes | None = None,
) -> Axes:
    """A censored sample is a mark at its limit, with a line through all that it may be."""
    ax, time = style.get_axes(ax, (8, 3.8)), timeline.positions
    draw_readings(ax, time, kinds, lower, upper, np.nan * lower)
    if logarithmic:
        ax.set_yscale("log")
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    bottom, top = low - 0.12 * (high - low) * ("left" in kinds), high
    if line is not None:
        at, band = line
        ax.fill_between(at, band.lower, band.upper, color=style.BLUE, alpha=0.2, linewidth=0)
        label = f"trend, {100 * coverage:g}% band"
        ax.plot(at, band.centre, color=style.BLUE, linewidth=2.2, label=label, zorder=3)
        least, most = scale.transform(np.array([band.lower.min(), band.upper.max()]))
        reach = _BAND_BEYOND * (high - low)
        bottom, top = np.clip(least, low - reach, bottom), np.clip(most, top, high + reach)
    ends = scale.inverted().transform(np.array([bottom, top]))
    ax.set_ylim(*ends)
    for kind, limits, end in (("left", upper, ends[0]), ("right", lower, ends[1])):
        rows, width = kinds == kind, style.point_style(len(time))["markersize"] / 4
        ax.vlines(
            time[rows], limits[rows], end, color=style.VERMILION, alpha=0.3, lw=width, zorder=1
        )
    if logarithmic:
        set_log_axis(ax)
    ax.set_ylabel(style.literal(name))
    ax.margins(x=0.015)
    style.set_time_axis(ax, timeline)
    style.add_legend(ax, len(time))
    return ax
