"""The path of each parameter to its estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_traces(
    steps: np.ndarray,
    trace: np.ndarray,
    names: Sequence[str],
    estimates: np.ndarray,
    errors: np.ndarray,
    *,
    step_name: str,
    fig: Figure | None = None,
) -> Figure:
    """A panel for each column of `trace`, over a band of one standard error about the estimate."""
    columns = 2 if len(names) == 4 else min(3, len(names))
    rows = math.ceil(len(names) / columns)
    fig = style.get_figure(fig, (10, 0.5 + 2.2 * rows))
    panels = style.get_panels(fig, rows, columns)
    marker = "o" if len(steps) <= 40 else ""
    for ax, path, name, estimate, error in zip(
        panels, trace.T, names, estimates, errors, strict=False
    ):
        if np.isfinite(estimate + error):
            ax.axhspan(estimate - error, estimate + error, color=style.BLUE, alpha=0.14, lw=0)
        ax.axhline(estimate, color=style.BLUE, linewidth=1)
        ax.plot(steps, path, color=style.INK, linewidth=1.1, marker=marker, markersize=2.5)
        ax.use_sticky_edges = False
        style.set_time_axis(ax, style.Timeline(steps, ""))
        ax.locator_params(nbins=style.FEW_TICKS)
        style.set_title(ax, name)
    for ax in panels[len(names) :]:
        ax.remove()
    fig.supxlabel(f"{step_name} (band: the estimate ± one standard error)", fontsize="medium")
    return fig
