"""Trace plots: a fit's path to its estimates, and the chains of a sampler."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 40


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
        style.draw_reference(ax, estimate, error)
        ax.plot(steps, path, color=style.INK, linewidth=1.1, marker=marker, markersize=2.5)
        ax.use_sticky_edges = False
        style.set_time_axis(ax, style.TimeAxis(steps, ""))
        ax.locator_params(nbins=style.FEW_TICKS)
        style.set_title(ax, name)
    for ax in panels[len(names) :]:
        ax.remove()
    fig.supxlabel(f"{step_name} (band: the estimate ± one standard error)", fontsize="medium")
    return fig


def plot_draws(
    draws: np.ndarray, names: Sequence[str], logged: np.ndarray, fig: Figure | None = None
) -> Figure:
    """A row for each parameter of `draws` (chains, m, k), on a log axis where it is `logged`."""
    fig = style.get_figure(fig, (10, 0.5 + 1.35 * len(names)))
    panels = fig.subplots(len(names), 2, sharey="row", width_ratios=[4, 1], squeeze=False)
    rows = zip(panels, np.moveaxis(draws, -1, 0), names, logged, strict=True)
    for (trace, histogram), chains, name, logarithmic in rows:
        # The axis leaves out the most extreme draws, which would squeeze the rest together.
        low, lower, median, upper, high = np.quantile(chains, [0.002, 0.025, 0.5, 0.975, 0.998])
        trace.plot(chains.T, linewidth=0.4, alpha=0.7)
        if np.isfinite(high - low) and high > low:
            edges = np.geomspace(low, high, _BINS) if logarithmic else np.linspace(low, high, _BINS)
            trace.set(yscale="log" if logarithmic else "linear", ylim=(low, high))
            histogram.hist(chains.ravel(), edges, orientation="horizontal", color=style.BLUE)
            for height, dashes in ((lower, ":"), (median, "-"), (upper, ":")):
                histogram.axhline(height, color=style.INK, linestyle=dashes, linewidth=1)
        trace.tick_params(which="minor", labelleft=False)
        histogram.set_axis_off()
        trace.margins(x=0)
        trace.spines[["top", "right"]].set_visible(False)
        style.set_title(trace, name)
    fig.supxlabel("draw within each chain (lines: the median and 95% interval)", fontsize="medium")
    return fig
