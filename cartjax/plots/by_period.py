"""A summary of each month or year, such as a load, with its interval."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class PeriodSeries(NamedTuple):
    name: str
    periods: np.ndarray  # (k,) years, or the dates on which they begin
    band: np.ndarray  # (3, k) the estimates and the ends of their intervals
    complete: np.ndarray | None = None  # (k,) whether each period had all its days


def plot_periods(
    series: Sequence[PeriodSeries],
    period: str,
    name: str,
    coverage: float,
    *,
    smooth: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Each period has a point and a bar; in a `smooth` series they make a line and a band."""
    ax, interval = style.get_axes(ax, (8, 3.4)), f"{100 * coverage:g}% interval"
    line: dict[str, Any] = {"linestyle": "-"} if smooth else {}
    for place, (label, x, (centre, lower, upper), complete) in enumerate(series):
        colour, marker = style.group_mark(place)
        label = (
            f"{style.legend_text(label)}, {interval}"
            if len(series) == 1
            else style.legend_text(label)
        )
        if smooth:
            ax.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
        else:
            ax.vlines(x, lower, upper, color=colour, alpha=0.6, linewidth=min(2, 100 / len(x)))
        marks: dict[str, Any] = style.point_style(len(x)) | {"marker": marker, "color": colour}
        ax.plot(x, centre, label=label, **marks | line)
        if complete is not None and not complete.all():
            hollow: dict[str, Any] = {"mfc": "white", "label": "part of a period" * (place == 0)}
            ax.plot(x[~complete], centre[~complete], **marks, **hollow)
    if min(each.band.min() for each in series) >= 0:
        ax.set_ylim(bottom=0)
    ax.yaxis.set_major_formatter(lambda value, _: style.plain_number(value))
    return style.label_time_plot(ax, style.TimeAxis(series[0].periods, period), name)
