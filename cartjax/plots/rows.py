"""A measure for each row, with the rows that stand out named: weights and influence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_rows(
    timeline: style.Timeline,
    values: np.ndarray,
    kinds: np.ndarray,
    *,
    name: str,
    base: float,
    named: Mapping[int, str],
    benchmark: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a stem from `base` to each value. `named` maps rows to labels, most extreme first."""
    ax = style.get_axes(ax, (10, 3.6))
    time = timeline.positions
    rasterized = style.point_style(len(time))["rasterized"]
    ax.axhline(base, color=style.GREY, linewidth=0.8)
    ax.vlines(time, base, values, color=style.GREY, alpha=0.5, lw=0.7, rasterized=rasterized)
    style.draw_points(ax, time, values, kinds)
    if benchmark is not None:
        ax.axhline(benchmark, color=style.BLUE, linestyle="--", linewidth=1.1, label="benchmark")
    ax.set_ylim(0, 1.08 * np.nanmax(values))
    ax.margins(x=0.015)
    _name_rows(ax, time, values, named)
    ax.set_ylabel(name)
    style.set_time_axis(ax, timeline)
    style.add_legend(ax, len(time))
    return ax


def _name_rows(ax: Axes, time: np.ndarray, values: np.ndarray, named: Mapping[int, str]) -> None:
    """Put each label beside its point, on a side that no earlier label has taken."""
    height = 0.06 * ax.get_ylim()[1]
    taken: list[tuple[float, float, float]] = []
    for row, label in named.items():
        across, width = row / len(time), 0.01 * (len(label) + 1)
        for side in (1, -1):
            left, right = sorted((across, across + side * width))
            clash = any(
                left < end and start < right and abs(values[row] - level) < height
                for start, end, level in taken
            )
            if left >= 0 and right <= 1 and not clash:
                taken.append((left, right, values[row]))
                ax.annotate(
                    style.literal(label),
                    (time[row], values[row]),
                    xytext=(5 * side, 0),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    fontsize="small",
                    color=style.INK,
                )
                break
