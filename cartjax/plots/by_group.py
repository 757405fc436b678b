"""Many groups in one figure: their ranked coefficients, or a small panel for each."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_NAMED = 60


def plot_ranked(
    labels: Sequence[str],
    terms: Sequence[str],
    ends: np.ndarray,
    shared: Sequence[float] | np.ndarray,
    coverage: float,
    fig: Figure | None = None,
) -> Figure:
    """A panel for each term. `ends` (terms, groups, 3) holds the estimates and their intervals."""
    height = 1.3 + 0.17 * (len(labels) if len(labels) <= _MOST_NAMED else 25)
    fig = style.get_figure(fig, (10, max(height, 2.8)))
    ranks, marks = np.arange(len(labels)), style.point_style(len(labels))
    panels = style.get_panels(fig, 1, len(terms))
    for ax, term, table, centre in zip(panels, terms, ends, shared, strict=True):
        order = np.argsort(table[:, 0], kind="stable")
        estimate, lower, upper = table[order].T
        ax.hlines(ranks, lower, upper, color=style.GREY, linewidth=min(1.2, 120 / len(ranks)))
        ax.plot(estimate, ranks, marker="o", color=style.INK, **marks)
        ax.axvline(centre, color=style.BLUE, linewidth=1.2)
        if len(labels) <= _MOST_NAMED:
            ax.set_yticks(ranks, [style.literal(style.shortened(labels[group])) for group in order])
        else:
            ax.set(yticks=[], ylabel=f"{len(labels):,} groups, sorted by estimate")
        ax.grid(False)
        style.set_title(ax, term)
    note = f"each group's coefficient and {100 * coverage:g}% interval (line: the population value)"
    fig.supxlabel(note, fontsize="medium")
    return fig


def plot_multiples(
    titles: Sequence[str], draw: Callable[[int, Axes], None], fig: Figure | None = None
) -> Figure:
    """A panel for each title, on one vertical scale, and under one legend."""
    columns = min(len(titles), 3 if len(titles) <= 9 else 4)
    rows = math.ceil(len(titles) / columns)
    fig = style.get_figure(fig, (10, 0.9 + 1.9 * rows))
    panels = list(fig.subplots(rows, columns, sharey=True, squeeze=False).flat)
    entries: dict[str, Any] = {}
    for place, (ax, title) in enumerate(zip(panels, titles, strict=False)):
        draw(place, ax)
        entries |= dict(zip(*ax.get_legend_handles_labels()[::-1], strict=True))
        names = ax.get_xlabel(), ax.get_ylabel()
        ax.get_legend().remove()
        ax.set(xlabel="", ylabel="")
        ax.tick_params(labelsize="x-small")
        style.thin_time_axis(ax)
        style.set_title(ax, style.shortened(title))
    for ax in panels[len(titles) :]:
        ax.remove()
    fig.supxlabel(names[0], fontsize="medium")
    fig.supylabel(names[1], fontsize="medium")
    options: dict[str, Any] = {"ncols": 4, "frameon": False, "fontsize": "small"}
    fig.legend(entries.values(), entries, loc="outside upper right", **options)
    return fig
