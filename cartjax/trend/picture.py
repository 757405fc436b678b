"""The picture of a trend: its samples, with its line or its curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from cartjax.analysis.imputation import median_and_ends
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.plots.style import TimeAxis
from cartjax.plots.time_series import Band, TrendLine, plot_trend
from cartjax.trend.course import GRID
from cartjax.trend.period import Window
from cartjax.trend.question import TrendDesign
from cartjax.trend.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WINDOWS_SHOWN = 4  # the level is drawn over so many lengths of its window
_JUST_BEFORE = 1e-9


def draw(
    design: TrendDesign,
    trajectory: Trajectory | None,
    window: Window | None,
    ax: Axes | None,
    alpha: float,
) -> Axes:
    period, levels, sampled = design.period, median_and_ends(alpha), ~design.frame.y.missing
    of_level = window is not None and window.of == "level"
    first = max(1 - _WINDOWS_SHOWN * (1 - window.start), 0) if window and of_level else 0
    rows = period.times >= period.times_at(np.array(first))
    y, line = design.as_read[sampled][rows], None
    shown = to_scale(y, True)
    if trajectory is not None:
        positions = first + (1 - first) * GRID
        if (step := design.step) is not None and step.position > first:
            positions = np.union1d(positions, [step.position - _JUST_BEFORE, step.position])
        draws = trajectory.level(positions) if of_level else trajectory.curve(positions)
        name = "level" if of_level else "curve" if trajectory.posterior.model.smooth else "trend"
        band = Band(*shown(np.quantile(draws, levels, axis=0)))
        line = TrendLine(name, period.times_at(positions), band)
    unit = design.frame.spec.unit
    return plot_trend(
        TimeAxis(period.times[rows], ""),
        y.kinds,
        shown(y.lower),
        shown(y.upper),
        line,
        name=design.question.column + (f", {unit}" if unit else ""),
        coverage=1 - alpha,
        logarithmic=not design.question.linear,
        window=None if window is None else period.times_at(np.array([window.start, 1])),
        ax=ax,
    )
