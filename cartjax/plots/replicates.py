"""The data beside series that were drawn from the model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVES, _LEVELS = 40, np.linspace(0, 1, 201)
_BARS = 25
_FENCE = 3  # in interquartile ranges; a heavy tail would otherwise squeeze the rest into one bar


def plot_replicates(
    readings: np.ndarray, statistics: Mapping[str, np.ndarray], name: str, fig: Figure | None = None
) -> Figure:
    """The first row of `readings` (1 + m, n), and the first of each statistic, are the data's."""
    fig = style.get_figure(fig, (10, 6.4))
    shares, *panels = style.get_panels(fig, 2, 2)
    data, *curves = np.quantile(readings[: 1 + _CURVES], _LEVELS, axis=1).T
    for place, curve in enumerate(curves):
        label = "new series" * (place == 0)
        shares.plot(curve, _LEVELS, color=style.BLUE, alpha=0.25, linewidth=0.8, label=label)
    shares.plot(data, _LEVELS, color=style.INK, linewidth=1.8, label="data")
    margin = 0.3 * np.ptp(data) or 1
    shares.set(xlim=(data[0] - margin, data[-1] + margin), ylabel="share at or below")
    shares.set_xlabel(style.literal(name))
    shares.legend(loc="lower right", frameon=False, fontsize="small")
    style.set_title(shares, "Values, with censored ones at their limits")
    for ax, (title, (own, *others)) in zip(panels, statistics.items(), strict=True):
        drawn = np.array(others)[np.isfinite(others)]
        edges = _bar_edges(drawn).tolist()
        held = drawn.clip(edges[0], edges[-1])
        ax.hist(held, edges, color=style.BLUE, alpha=0.4, edgecolor="white")
        ax.axvline(own, color=style.INK, linewidth=1.8)
        higher = np.mean(drawn > own) + np.mean(drawn == own) / 2
        ax.set(xlabel=f"{higher:.0%} of new series are above the data", ylabel="new series")
        style.set_title(ax, title)
    return fig


def _bar_edges(values: np.ndarray) -> np.ndarray:
    """For all but far outliers, which the end bars hold. Where the values are evenly spaced, as
    shares of the rows are, each bar spans as many of them."""
    distinct = np.unique(values)
    if len(distinct) < 2:
        return distinct.sum() + np.array([-0.5, 0.5])
    first, third = np.quantile(values, [0.25, 0.75])
    reach = _FENCE * (third - first) or np.inf
    near = distinct[(first - reach <= distinct) & (distinct <= third + reach)]
    step = np.diff(distinct).min()
    span = np.ptp(near) + step
    width = step * np.ceil(span / step / _BARS)
    return near[0] - step / 2 + width * np.arange(np.ceil(span / width) + 1)
