"""A sampler's chains, and the distribution that they make."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 40


def plot_draws(
    draws: np.ndarray, names: Sequence[str], logged: np.ndarray, fig: Figure | None = None
) -> Figure:
    """A row for each parameter of `draws` (chains, m, k), on a log axis where it is `logged`."""
    fig = style.get_figure(fig, (10, 0.5 + 1.35 * len(names)))
    panels = fig.subplots(len(names), 2, sharey="row", width_ratios=[4, 1], squeeze=False)
    rows = zip(panels, np.moveaxis(draws, -1, 0), names, logged, strict=True)
    for (trace, histogram), chains, name, logarithmic in rows:
        # A few far draws would flatten the rest.
        low, lower, median, upper, high = np.quantile(chains, [0.002, 0.025, 0.5, 0.975, 0.998])
        trace.plot(chains.T, linewidth=0.4, alpha=0.7)
        if np.isfinite(high - low) and high > low:
            edges = (np.geomspace if logarithmic else np.linspace)(low, high, _BINS)
            trace.set(yscale="log" if logarithmic else "linear", ylim=(low, high))
            histogram.hist(chains.ravel(), edges, orientation="horizontal", color=style.BLUE)
            for height, dashes in ((lower, ":"), (median, "-"), (upper, ":")):
                histogram.axhline(height, color=style.INK, linestyle=dashes, linewidth=1)
        trace.tick_params(which="minor", labelleft=False)
        histogram.set_axis_off()
        trace.margins(x=0)
        trace.spines[["top", "right"]].set_visible(False)
        style.set_title(trace, name)
    fig.supxlabel("draw of each chain (lines: the median and the 95% interval)", fontsize="medium")
    return fig
