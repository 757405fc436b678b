"""The power of plans for sampling, against their length."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_power(lines: Mapping[str, np.ndarray], target: float, ax: Axes | None = None) -> Axes:
    """A line is (3, k): years, power, and its Monte Carlo error. A bar is ± twice that."""
    ax = style.get_axes(ax, (8, 4.2))
    for place, (name, (years, power, error)) in enumerate(lines.items()):
        colour, marker = style.group_mark(place)
        low, high = np.clip([power - 2 * error, power + 2 * error], 0, 1)
        ax.vlines(years, low, high, colors=colour, alpha=0.5)
        ax.plot(years, power, marker=marker, markersize=4, color=colour, label=name)
    ax.axhline(target, color=style.INK, linestyle="--", linewidth=0.9, label="target")
    ax.set(xlabel="years of sampling", ylabel="probability that the trend is shown", ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")
    bars = "Bars are ± 2 Monte Carlo errors"
    ax.legend(frameon=False, fontsize="small", title=bars, title_fontsize="small")
    return ax
