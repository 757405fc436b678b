"""Figures that check a fit: its residuals, and the weight or the influence of each row."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from cartjax.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_NORMAL_975 = 1.959964


def plot_residuals(
    time_axis: style.TimeAxis,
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
    style.draw_reference(in_time, 0, _NORMAL_975)
    style.draw_points(in_time, time_axis.positions, residuals, kinds)
    style.set_time_axis(in_time, time_axis)
    style.set_title(in_time, "Residuals in time")
    in_time.set_ylabel("quantile residual")
    _draw_quantiles(quantiles, residuals[present], kinds[present])
    _draw_histogram(histogram, residuals[present])
    _draw_correlogram(correlogram, autocorrelations, int(present.sum()))
    for ax in (in_time, quantiles, histogram, correlogram):
        ax.locator_params(axis="y", nbins=style.FEW_TICKS)
    return fig


def _draw_quantiles(ax: Axes, residuals: np.ndarray, kinds: np.ndarray) -> None:
    from scipy.special import betaincinv, ndtri

    size = len(residuals)
    expected = ndtri((np.arange(1, size + 1) - 0.375) / (size + 0.25))
    # The k-th smallest of n uniforms is Beta(k, n + 1 − k); a few hundred ranks draw the band.
    at = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 300)))
    lower, upper = (ndtri(betaincinv(at + 1, size - at, tail)) for tail in (0.025, 0.975))
    ax.fill_between(expected[at], lower, upper, label="95% pointwise band", **style.BAND)
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=style.BLUE, linewidth=1)
    ranked = np.argsort(residuals)
    style.draw_points(ax, expected, residuals[ranked], kinds[ranked])
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    style.set_title(ax, "Normal Q-Q")
    ax.set(xlabel="normal quantile", ylabel="quantile residual")


def _draw_histogram(ax: Axes, residuals: np.ndarray) -> None:
    limit = max(3.5, np.abs(residuals).max())
    bins = int(np.clip(limit * len(residuals) ** (1 / 3), 10, 80))
    edges = np.linspace(-limit, limit, bins + 1).tolist()
    ax.hist(residuals, edges, density=True, color="#B9C1C7", edgecolor="white")
    grid = np.linspace(-limit, limit, 801)
    density = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    ax.plot(grid, density, color=style.BLUE, label="standard normal")
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    style.set_title(ax, "Histogram")
    ax.set(xlabel="quantile residual", ylabel="density")


def _draw_correlogram(ax: Axes, autocorrelations: np.ndarray, size: int) -> None:
    lags = np.arange(1, len(autocorrelations) + 1)
    bound = _NORMAL_975 / np.sqrt(size)
    style.draw_reference(ax, 0, bound)
    ax.vlines(lags, 0, autocorrelations, color=style.INK, linewidth=1.2)
    ax.plot(lags, autocorrelations, "o", color=style.INK, markersize=3.5)
    limit = max(2 * bound, 1.15 * np.abs(autocorrelations).max(initial=0))
    style.set_time_axis(ax, style.TimeAxis(lags, "lag"))
    style.set_title(ax, "Autocorrelation")
    ax.set(ylim=(-limit, limit), ylabel="correlation")


def plot_rows(
    time_axis: style.TimeAxis,
    values: np.ndarray,
    kinds: np.ndarray,
    *,
    name: str,
    base: float,
    named: Mapping[int, str],
    benchmark: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a stem from `base` to each value. `named` maps rows to labels, most extreme first."""
    ax = style.get_axes(ax, (10, 3.6))
    time = time_axis.positions
    rasterized = style.point_style(len(time))["rasterized"]
    ax.axhline(base, color=style.GREY, linewidth=0.8)
    ax.vlines(time, base, values, color=style.GREY, alpha=0.5, lw=0.7, rasterized=rasterized)
    style.draw_points(ax, time, values, kinds)
    if benchmark is not None:
        ax.axhline(benchmark, color=style.BLUE, linestyle="--", linewidth=1.1, label="benchmark")
    ax.set_ylim(0, 1.08 * np.nanmax(values))
    _name_rows(ax, time, values, named)
    return style.label_time_plot(ax, time_axis, name)


def _name_rows(ax: Axes, time: np.ndarray, values: np.ndarray, named: Mapping[int, str]) -> None:
    """Put each label beside its point, on a side that no earlier label has taken."""
    height = 0.06 * ax.get_ylim()[1]
    taken: list[tuple[float, float, float]] = []
    for row, label in named.items():
        across, width = row / len(time), 0.01 * (len(label) + 1)
        for side in (1, -1):
            left, right = sorted((across, across + side * width))
            clash = any(
                left < end and start < right and abs(values[row] - level) < height
                for start, end, level in taken
            )
            if left >= 0 and right <= 1 and not clash:
                taken.append((left, right, values[row]))
                ax.annotate(
                    style.literal(label),
                    (time[row], values[row]),
                    xytext=(5 * side, 0),
                    textcoords="offset points",
                    ha="left" if side > 0 else "right",
                    va="center",
                    fontsize="small",
                    color=style.INK,
                )
                break
