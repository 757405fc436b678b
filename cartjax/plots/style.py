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
_GROUP_COLOURS = (BLUE, VERMILION, GREEN, "#E69F00", "#CC79A7", "#56B4E9", INK)
_GROUP_MARKERS = "oDsPX"
MOST_GROUPS_MARKED = len(_GROUP_COLOURS) * len(_GROUP_MARKERS)
_LONGEST_LABEL = 28
# Beyond this many points a vector file grows large and slow, so they are drawn as pixels.
_MOST_VECTOR_POINTS = 5000
_LARGEST_MARK = 4.0
# Small panels get few ticks, since ticks take most of the time of drawing a panel.
FEW_TICKS = 4
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.14, "linewidth": 0}


class TimeAxis(NamedTuple):
    """Where the rows lie on the horizontal axis."""

    positions: np.ndarray  # numbers or datetime64
    title: str
    labels: list[str] | None = None  # for rows named by text, at positions 0, 1, …


def get_axes(ax: Axes | None, size: tuple[float, float] = (10, 4.2)) -> Axes:
    """`ax` in the common style, or new axes in a figure of this size."""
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
    return [get_axes(ax) for ax in fig.subplots(rows, columns, squeeze=False).flat]


def literal(text: object) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"


def legend_text(label: object) -> str:
    """A user's text. Matplotlib would leave out one that begins with an underscore."""
    text = literal(label if len(str(label)) < 60 else shortened(str(label)))
    return f" {text}" if text[:1] in "_" else text


def plain_number(value: float) -> str:
    """An axis's number as a laboratory writes it."""
    if not 1e-9 <= abs(value) < 1e13:
        return f"{value:g}"
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, 4, fractional=False, trim="-")


def group_mark(place: int) -> tuple[str, str]:
    """A colour and a marker, which differ for each of the first `MOST_GROUPS_MARKED`."""
    round_, colour = divmod(place, len(_GROUP_COLOURS))
    return _GROUP_COLOURS[colour], _GROUP_MARKERS[round_ % len(_GROUP_MARKERS)]


def set_title(ax: Axes, title: str) -> None:
    # With an explicit `y`, Matplotlib does not lay out every tick again to position the title.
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
    """Use fewer ticks, for a small panel."""
    from matplotlib import dates

    locator = ax.xaxis.get_major_locator()
    if isinstance(locator, dates.AutoDateLocator):
        locator.minticks, locator.maxticks = 1, dict.fromkeys(locator.maxticks, 5)
    else:
        ax.locator_params(axis="x", nbins=FEW_TICKS)


def point_style(points: int) -> dict[str, Any]:
    """The style of a marker, which is smaller in a longer series."""
    size = float(np.clip(50 / np.sqrt(points), 1.2, _LARGEST_MARK))
    return {
        "linestyle": "none",
        "markersize": size,
        "markeredgewidth": size / 4.5,
        "rasterized": points > _MOST_VECTOR_POINTS,
    }


def draw_points(ax: Axes, x: np.ndarray, y: np.ndarray, kinds: np.ndarray) -> None:
    """Draw a marker for each row: filled where the value was observed, and otherwise hollow."""
    for kind, (label, marker, edge, face) in _MARKS.items():
        rows = (kinds == kind) & np.isfinite(y)
        if rows.any():
            style = point_style(len(x))
            style["markersize"] *= 0.85 if kind == "observed" else 1.3
            ax.plot(x[rows], y[rows], marker=marker, mec=edge, mfc=face, label=label, **style)


def draw_reference(ax: Axes, centre: float, half_width: float) -> None:
    """Draw a horizontal line, in a band if that is finite."""
    if np.isfinite(centre + half_width):
        ax.axhspan(centre - half_width, centre + half_width, **BAND)
    ax.axhline(centre, color=BLUE, linewidth=1)


def label_time_plot(ax: Axes, time_axis: TimeAxis, name: str) -> Axes:
    """Label both axes, and put the legend above them, in as many rows as its width needs."""
    ax.set_ylabel(literal(name))
    ax.margins(x=0.015)
    set_time_axis(ax, time_axis)
    labels = ax.get_legend_handles_labels()[1]
    inches = sum(0.45 + 0.062 * len(label) for label in labels)
    rows = math.ceil(inches / (ax.bbox.width / ax.figure.dpi))
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=math.ceil(len(labels) / rows),
        markerscale=_LARGEST_MARK / point_style(len(time_axis.positions))["markersize"],
        frameon=False,
        fontsize="small",
        borderaxespad=0.1,
        columnspacing=1.1,
        handlelength=1.3,
        handletextpad=0.4,
    )
    return ax
