"""What all the figures share: colours, axes, and the marks for each kind of row."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, VERMILION, GREEN = "#0072B2", "#D55E00", "#009E73"
INK, GREY, PALE = "#27323A", "#7F8A92", "#E7EAEC"

_MARKS = {
    "observed": ("observed", "o", INK, INK),
    "left": ("below limit", "v", VERMILION, "white"),
    "right": ("above limit", "^", VERMILION, "white"),
    "interval": ("in an interval", "s", VERMILION, "white"),
    "missing": ("missing", "o", GREY, "white"),
}
# Beyond this many points a vector file grows large and slow, so they are drawn as pixels.
_MOST_VECTOR_POINTS = 5000
_LARGEST_MARK = 4.0
# On a small panel. Ticks take most of the time of drawing one.
FEW_TICKS = 4


class TimeAxis(NamedTuple):
    """Where the rows lie on the horizontal axis."""

    positions: np.ndarray  # numbers or datetime64
    title: str
    labels: list[str] | None = None  # for rows named by text, at positions 0, 1, …


def get_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    if ax is None:
        ax = get_figure(None, size).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelsize="small")
    ax.grid(axis="y", color=PALE, linewidth=0.8)
    ax.set_axisbelow(True)
    return ax


def get_figure(fig: Figure | None, size: tuple[float, float]) -> Figure:
    if fig is not None:
        return fig
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def get_panels(fig: Figure, rows: int, columns: int) -> list[Axes]:
    return [get_axes(ax, (0, 0)) for ax in fig.subplots(rows, columns, squeeze=False).flat]


def literal(text: object) -> str:
    """Users' text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def set_title(ax: Axes, title: str) -> None:
    # Given its height, Matplotlib does not lay out every tick again to find one.
    ax.set_title(literal(title), loc="left", y=1, fontsize="medium", fontweight="bold", color=INK)


def set_time_axis(ax: Axes, time_axis: TimeAxis) -> None:
    from matplotlib import dates, ticker

    ax.set_xlabel(literal(time_axis.title))
    if time_axis.positions.dtype.kind == "M":
        locator = dates.AutoDateLocator(minticks=3, maxticks=9)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif time_axis.positions.dtype.kind in "iu":
        ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if (labels := time_axis.labels) is not None:
        ax.xaxis.set_major_formatter(
            lambda row, _: literal(labels[int(row)]) if 0 <= row < len(labels) else ""
        )


def thin_time_axis(ax: Axes) -> None:
    """Fewer ticks, for a small panel."""
    from matplotlib import dates

    locator = ax.xaxis.get_major_locator()
    if isinstance(locator, dates.AutoDateLocator):
        locator.minticks, locator.maxticks = 1, dict.fromkeys(locator.maxticks, 5)
    else:
        ax.locator_params(axis="x", nbins=FEW_TICKS)


def point_style(points: int) -> dict[str, Any]:
    """Marks shrink as the series grows."""
    size = float(np.clip(50 / np.sqrt(points), 1.2, _LARGEST_MARK))
    return {
        "linestyle": "none",
        "markersize": size,
        "markeredgewidth": size / 4.5,
        "rasterized": points > _MOST_VECTOR_POINTS,
    }


def draw_points(ax: Axes, x: np.ndarray, y: np.ndarray, kinds: np.ndarray) -> None:
    """One mark a row: filled where the value was observed, hollow where it was not."""
    for kind, (label, marker, edge, face) in _MARKS.items():
        rows = (kinds == kind) & np.isfinite(y)
        if rows.any():
            style = point_style(len(x))
            style["markersize"] *= 0.85 if kind == "observed" else 1.3
            ax.plot(x[rows], y[rows], marker=marker, mec=edge, mfc=face, label=label, **style)


def add_legend(ax: Axes, points: int) -> None:
    """Above the axes, where it hides no data: in one row, or in as many as their width needs."""
    labels = ax.get_legend_handles_labels()[1]
    inches = sum(0.45 + 0.062 * len(label) for label in labels)
    rows = math.ceil(inches / (ax.bbox.width / ax.figure.dpi))
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=math.ceil(len(labels) / rows),
        markerscale=_LARGEST_MARK / point_style(points)["markersize"],
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        columnspacing=1.1,
        handlelength=1.3,
        handletextpad=0.4,
    )
