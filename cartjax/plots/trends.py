"""A series' samples with its trend, and with any standard or goal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from cartjax.plots import style
from cartjax.plots.time_series import Band, draw_data, heights_of, percent, set_log_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A band may extend the vertical axis by this multiple of the range of the samples and the lines.
_MOST_EXTENSION = 1.0
_MARGIN = 0.04


class Samples(NamedTuple):
    """Each (n,), on the scale that is drawn."""

    times: np.ndarray
    kinds: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    groups: pd.Index | None = None


class TrendLine(NamedTuple):
    name: str
    positions: np.ndarray
    band: Band
    colour: str = style.BLUE
    dashed: bool = False


def plot_trend(
    samples: Samples,
    lines: Sequence[TrendLine],
    levels: dict[str, float],
    *,
    name: str,
    coverage: float,
    logarithmic: bool,
    window: np.ndarray | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A censored sample is marked at its limit, with a line over the values that it may have. Each
    of `levels` is a horizontal line, and the time between the ends of a `window` is shaded."""
    ax, (time, kinds, lower, upper, groups) = style.get_axes(ax, (8, 3.8)), samples
    if groups is None or groups.nunique() > style.MOST_GROUPS_MARKED:
        draw_data(ax, time, kinds, lower, upper)
    else:
        _draw_groups(ax, samples)
    if logarithmic:
        ax.set_yscale("log")
    ends = _vertical_ends(ax, lines, list(levels.values()), "left" in kinds)
    for label, at, band, colour, dashed in lines:
        ax.fill_between(at, *band[1:], color=colour, alpha=0.1 if dashed else 0.2, linewidth=0)
        label, pattern = f"{label}, {percent(coverage)} band", "--" if dashed else "-"
        ax.plot(at, band.centre, pattern, color=colour, linewidth=2.2, label=label, zorder=3)
    for (label, level), pattern in zip(levels.items(), ("--", ":"), strict=False):
        ax.axhline(level, color=style.INK, linestyle=pattern, linewidth=1.3, label=label)
    if window is not None:
        ax.axvspan(*window, color=style.GREEN, alpha=0.12, linewidth=0, label="recent window")
    ax.set_ylim(*ends)
    for kind, limits, end in (("left", upper, ends[0]), ("right", lower, ends[1])):
        rows, width = kinds == kind, style.point_style(len(time))["markersize"] / 4
        colour = style.VERMILION if groups is None else style.GREY
        ax.vlines(time[rows], limits[rows], end, color=colour, alpha=0.3, lw=width, zorder=1)
    if logarithmic:
        set_log_axis(ax)
    return style.label_time_plot(ax, style.TimeAxis(time, ""), name)


def _vertical_ends(
    ax: Axes, lines: Sequence[TrendLine], levels: list[float], has_non_detects: bool
) -> np.ndarray:
    """Those that hold the samples, every line and level, and the nearer part of the bands."""
    scale = ax.yaxis.get_transform()
    low, high = scale.transform(np.array(ax.get_ylim()))
    low -= 0.12 * (high - low) * has_non_detects
    centres = scale.transform(np.hstack([levels, *(line.band.centre for line in lines)]))
    centres = centres[np.isfinite(centres)]
    low = min(low, centres.min(initial=np.inf) - _MARGIN * (high - low))
    high = max(high, centres.max(initial=-np.inf) + _MARGIN * (high - low))
    extension, bottom, top = _MOST_EXTENSION * (high - low), low, high
    for line in (line for line in lines if not line.dashed):
        least, most = scale.transform(np.array([line.band.lower.min(), line.band.upper.max()]))
        bottom, top = np.clip(least, low - extension, bottom), np.clip(most, top, high + extension)
    return scale.inverted().transform(np.array([bottom, top]))


def _draw_groups(ax: Axes, samples: Samples) -> None:
    """Each group has its own colour. A value beyond a limit is still a hollow triangle."""
    time, kinds, lower, upper, groups = samples
    assert groups is not None
    heights, marks = heights_of(kinds, lower, upper), style.point_style(len(time))
    for place, label in enumerate(groups.unique()):
        (colour, marker), own = style.group_mark(place), np.asarray(groups == label)
        rows = own & np.isin(kinds, ("observed", "interval"))
        name = style.legend_text(style.shortened(str(label)))
        ax.plot(time[rows], heights[rows], marker=marker, color=colour, label=name, **marks)
        for kind, marker in (("left", "v"), ("right", "^")):
            rows = own & (kinds == kind)
            ax.plot(time[rows], heights[rows], marker=marker, mec=colour, mfc="white", **marks)
