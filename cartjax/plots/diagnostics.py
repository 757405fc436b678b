"""Four views of residuals that should be independent and standard normal."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NORMAL_975 = 1.959964
_BAND: dict[str, Any] = {"color": style.BLUE, "alpha": 0.14, "linewidth": 0}


def plot_residuals(
    timeline: style.Timeline,
    residuals: np.ndarray,
    kinds: np.ndarray,
    autocorrelations: np.ndarray,
    *,
    fig: Figure | None = None,
) -> Figure:
    """`residuals` is NaN on rows that have none; `autocorrelations` starts at lag 1."""
    fig = style.get_figure(fig, (10, 6.8))
    in_time, quantiles, histogram, correlogram = style.get_panels(fig, 2, 2)
    present = np.isfinite(residuals)
    _draw_in_time(in_time, timeline, residuals, kinds)
    _draw_quantiles(quantiles, residuals[present], kinds[present])
    _draw_histogram(histogram, residuals[present])
    _draw_correlogram(correlogram, autocorrelations, int(present.sum()))
    for ax in (in_time, quantiles, histogram, correlogram):
        ax.locator_params(axis="y", nbins=style.FEW_TICKS)
    return fig


def _draw_in_time(
    ax: Axes, timeline: style.Timeline, residuals: np.ndarray, kinds: np.ndarray
) -> None:
    ax.axhspan(-_NORMAL_975, _NORMAL_975, **_BAND)
    ax.axhline(0, color=style.BLUE, linewidth=1)
    style.draw_points(ax, timeline.positions, residuals, kinds)
    style.set_time_axis(ax, timeline)
    style.set_title(ax, "Residuals in time")
    ax.set_ylabel("quantile residual")


def _draw_quantiles(ax: Axes, residuals: np.ndarray, kinds: np.ndarray) -> None:
    from scipy.special import betaincinv, ndtri

    size = len(residuals)
    expected = ndtri((np.arange(1, size + 1) - 0.375) / (size + 0.25))
    # The k-th smallest of n uniforms is Beta(k, n + 1 − k); a few hundred ranks draw the band.
    at = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 300)))
    lower, upper = (ndtri(betaincinv(at + 1, size - at, tail)) for tail in (0.025, 0.975))
    ax.fill_between(expected[at], lower, upper, label="95% pointwise band", **_BAND)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=style.BLUE, linewidth=1)
    ranked = np.argsort(residuals)
    style.draw_points(ax, expected, residuals[ranked], kinds[ranked])
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    style.set_title(ax, "Normal Q-Q")
    ax.set(xlabel="normal quantile", ylabel="quantile residual")


def _draw_histogram(ax: Axes, residuals: np.ndarray) -> None:
    reach = max(3.5, np.abs(residuals).max())
    bins = int(np.clip(reach * len(residuals) ** (1 / 3), 10, 80))
    edges = np.linspace(-reach, reach, bins + 1).tolist()
    ax.hist(residuals, edges, density=True, color="#B9C1C7", edgecolor="white")
    grid = np.linspace(-reach, reach, 801)
    density = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    ax.plot(grid, density, color=style.BLUE, label="standard normal")
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    style.set_title(ax, "Histogram")
    ax.set(xlabel="quantile residual", ylabel="density")


def _draw_correlogram(ax: Axes, autocorrelations: np.ndarray, size: int) -> None:
    lags = np.arange(1, len(autocorrelations) + 1)
    bound = _NORMAL_975 / np.sqrt(size)
    ax.axhspan(-bound, bound, **_BAND)
    ax.axhline(0, color=style.BLUE, linewidth=1)
    ax.vlines(lags, 0, autocorrelations, color=style.INK, linewidth=1.2)
    ax.plot(lags, autocorrelations, "o", color=style.INK, markersize=3.5)
    reach = max(2 * bound, 1.15 * np.abs(autocorrelations).max(initial=0))
    style.set_time_axis(ax, style.Timeline(lags, "lag"))
    style.set_title(ax, "Autocorrelation")
    ax.set(ylim=(-reach, reach), ylabel="correlation")
