"""The one picture of a trend, on the values' own scale."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.distribution import to_scale
from cartjax.data.arguments import probability
from cartjax.plots import time_series as plots
from cartjax.plots.style import TimeAxis
from cartjax.plots.time_series import Band
from cartjax.trend.question import TERM, Posed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS = 60


def plot_trend(posed: Posed, draws: pd.DataFrame | None, ax: Axes | None, alpha: float) -> Axes:
    """The line is that of a typical value: in no season, with each covariate at its mean."""
    sampled, tail = ~posed.frame.y.missing, probability("alpha", alpha) / 2
    y, exog, times = posed.frame.y[sampled], posed.frame.exog[sampled], posed.times
    times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    positions = (
        times.tz_localize(None) if isinstance(times, pd.DatetimeIndex) else times
    ).to_numpy()
    shown, line = to_scale(y, True), None
    if draws is not None:
        shares, years = np.linspace(0, 1, _POINTS), exog[TERM]
        typical = exog.mean().where(exog.columns != TERM, years.min())
        if len(set(times.month if isinstance(times, pd.DatetimeIndex) else ())) == 12:
            typical[exog.columns.str.match(r"season\(\d*\)\[")] = 0
        first = draws[exog.columns].to_numpy() @ typical.to_numpy()
        lines = first[:, None] + np.outer(draws[TERM], shares * posed.years)
        band = Band(*shown(np.quantile(lines, [0.5, tail, 1 - tail], axis=0)))
        line = positions.min() + shares * (positions.max() - positions.min()), band
    unit = posed.frame.spec.unit
    return plots.plot_trend(
        TimeAxis(positions, ""),
        y.kinds,
        shown(y.lower),
        shown(y.upper),
        line,
        name=posed.question.column + (f", {unit}" if unit else ""),
        coverage=1 - alpha,
        logarithmic=not posed.question.linear,
        ax=ax,
    )
