"""A posterior's draws of a typical value over time, and the changes that are read from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from cartjax.analysis import curve
from cartjax.data.arguments import choice
from cartjax.inference.posterior import PosteriorRecord
from cartjax.trend.course import GRID, Course, course_of
from cartjax.trend.question import TERM, TrendDesign


@dataclass(frozen=True, eq=False)
class Trajectory:
    """A typical value has no seasonal effect, and each covariate at its mean. Draws are (m, k) on
    the model's scale, at k positions in the record."""

    design: TrendDesign
    posterior: PosteriorRecord

    @property
    def beta(self) -> np.ndarray:
        return self.posterior.model.named(self.posterior.pooled).beta

    def coefficient(self, term: str) -> np.ndarray:
        return self.beta[:, self.posterior.model.exog_names.index(term)]

    @cached_property
    def _slope_weights(self) -> np.ndarray:
        """(q,) how fast each column of a typical value grows in a year. For a term such as
        trend():log(flow), that is the mean of its other factors."""
        exog = self.design.frame.exog[~self.design.frame.y.missing]
        later = exog[exog[TERM] != 0]
        means = self._without_season(later.div(later[TERM], axis=0).mean())
        return np.where([TERM in name for name in exog], means, 0)

    @property
    def slope(self) -> np.ndarray:
        """Draws (m,) of the straight line's change a year."""
        return self.beta @ self._slope_weights

    def slope_from_interactions(self, beta: np.ndarray) -> np.ndarray:
        """What terms such as trend():log(flow) add to the slope, for any draws `beta` (m, q)."""
        return beta @ self._slope_weights - beta[:, self.posterior.model.exog_names.index(TERM)]

    def _without_season(self, means: pd.Series) -> pd.Series:
        period = self.design.period
        if period.dated and pd.DatetimeIndex(period.times).month.nunique() == 12:
            return means.mask(means.index.str.match(r"(trend\(\):)?season\(\d*\)\["), 0)
        return means

    def _typical(self, positions: np.ndarray, *, with_step: bool) -> np.ndarray:
        """The covariates (q, k)."""
        design, period = self.design, self.design.period
        exog = design.frame.exog[~design.frame.y.missing]
        steady = np.where([TERM in name for name in exog], 0, self._without_season(exog.mean()))
        elapsed = exog[TERM].min() + positions * period.years
        rows = steady[:, None] + np.outer(self._slope_weights, elapsed)
        if (step := design.step) is not None:
            rows[list(exog).index(step.term)] = with_step & (positions >= step.position)
        return rows

    def curve(self, positions: np.ndarray, *, with_step: bool = True) -> np.ndarray:
        line = self.beta @ self._typical(positions, with_step=with_step)
        return line + curve.departures(self.posterior, positions)

    def level(self, positions: np.ndarray) -> np.ndarray:
        """The curve plus the slow process, from draws of their own."""
        beta, signal = curve.signals(self.posterior, positions)
        return beta @ self._typical(positions, with_step=True) + signal

    def change(self, start: float, end: float, of: str) -> np.ndarray:
        """Draws (m,). That of the trend is apart from any step."""
        ends = np.array([start, end])
        if choice("of", of, ("trend", "level")) == "level":
            return np.diff(self.level(ends))[:, 0]
        return np.diff(self.curve(ends, with_step=False))[:, 0]

    @cached_property
    def course(self) -> Course:
        return course_of(self.curve(GRID, with_step=False))
