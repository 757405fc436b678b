"""The picture of a trend: its samples, with its line or its curve, and any standard or goal."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cartjax.analysis.imputation import median_and_ends
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.analysis.prediction.periods import statistic_name
from cartjax.plots import style
from cartjax.plots.time_series import Band
from cartjax.plots.trends import Samples, TrendLine, plot_trend
from cartjax.trend.amounts import plain
from cartjax.trend.course import GRID
from cartjax.trend.goals import Goal, GoalQuestion
from cartjax.trend.period import Window
from cartjax.trend.question import TrendDesign
from cartjax.trend.sentences import coverage
from cartjax.trend.standards import Standard
from cartjax.trend.trajectory import Trajectory

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WINDOWS_SHOWN = 4  # the level is drawn over so many lengths of its window
_JUST_BEFORE = 1e-9
_LEAST_AHEAD, _MOST_AHEAD = 0.15, 1.0  # how far a goal's extrapolation is drawn, in records


class Picture(NamedTuple):
    design: TrendDesign
    trajectory: Trajectory | None
    alpha: float
    window: Window | None = None
    standard: Standard | None = None
    goal: Goal | None = None

    @property
    def _of_level(self) -> bool:
        return self.window is not None and self.window.of == "level"

    @property
    def _first(self) -> float:
        """The position at which the picture begins."""
        if self.window is None or not self._of_level:
            return 0
        return max(1 - _WINDOWS_SHOWN * (1 - self.window.start), 0)

    @property
    def samples(self) -> Samples:
        design, period, sampled = self.design, self.design.period, ~self.design.frame.y.missing
        rows = period.times >= period.times_at(np.array(self._first))
        y, groups = design.as_read[sampled][rows], design.frame.groups
        lower, upper = to_scale(y, True)(np.array([y.lower, y.upper]))
        groups = None if groups is None else groups[sampled][rows]
        return Samples(period.times[rows], y.kinds, lower, upper, groups)

    @property
    def _line_name(self) -> str:
        if self._of_level:
            return "level"
        return "curve" if self.trajectory and self.trajectory.posterior.model.smooth else "trend"

    def _line(self, name: str, positions: np.ndarray, draws: np.ndarray) -> TrendLine:
        ends = np.quantile(draws, median_and_ends(self.alpha), axis=0)
        band = Band(*to_scale(self.design.frame.y, True)(ends))
        return TrendLine(name, self.design.period.times_at(positions), band)

    @property
    def lines(self) -> list[TrendLine]:
        """The trend first."""
        if (trajectory := self.trajectory) is None:
            return []
        period, positions = self.design.period, self._first + (1 - self._first) * GRID
        if (step := self.design.step) is not None and step.position > self._first:
            positions = np.union1d(positions, [step.position - _JUST_BEFORE, step.position])
        draws = trajectory.level(positions) if self._of_level else trajectory.curve(positions)
        lines = [self._line(self._line_name, positions, draws)]
        if (found := self.standard) is not None and np.isfinite(found.estimate):
            band = Band(*np.repeat([[found.estimate], [found.lower], [found.upper]], 2, axis=1))
            ends = period.read([found.start, found.end], "standard")
            lines.append(TrendLine(statistic_name(found.statistic), ends, band, style.GREEN))
        if (goal := self.goal) is not None:
            start = period.positions(period.read(goal.start, "goal"))[0]
            now, slope = GoalQuestion(self.design, goal.value, start).line(trajectory)
            wait = goal.years / period.years if np.isfinite(goal.years) else 0
            ahead = np.clip(1.1 * wait, _LEAST_AHEAD, _MOST_AHEAD) * GRID
            line = self._line("extrapolation", 1 + ahead, now[:, None] + slope[:, None] * ahead)
            lines.append(line._replace(dashed=True))
        return lines

    @property
    def levels(self) -> dict[str, float]:
        given = {"standard": self.standard, "goal": self.goal}
        return {f"{name}, {plain(own.value)}": own.value for name, own in given.items() if own}

    def draw(self, ax: Axes | None = None) -> Axes:
        design, unit, window = self.design, self.design.unit, self.window
        return plot_trend(
            self.samples,
            self.lines,
            self.levels,
            name=design.subject + (f", {unit}" if unit else ""),
            coverage=1 - self.alpha,
            logarithmic=not design.question.linear,
            window=window and design.period.times_at(np.array([window.start, 1])),
            ax=ax,
        )

    @property
    def caption(self) -> str:
        """It names only what is drawn."""
        samples, design = self.samples, self.design
        scale = "" if design.question.linear else ", on a logarithmic scale"
        parts = [f"The samples{' at the end of the record' * self._of_level}{scale}."]
        if samples.groups is not None and samples.groups.nunique() <= style.MOST_GROUPS_MARKED:
            parts.append(f"Each {design.question.groups} has its own colour and mark.")
        marks = {
            "left": "Triangles that point down mark non-detects, drawn at their detection limit.",
            "right": "Triangles that point up mark values above a limit, drawn at that limit.",
            "interval": "A value that is known only as an interval is drawn at its middle.",
        }
        parts += [text for kind, text in marks.items() if kind in samples.kinds]
        if self.trajectory is not None:
            parts += self._lines_in_words()
        parts += ["The dashed black line is the standard."] * (self.standard is not None)
        if self.goal is not None:
            parts.append(f"The {'dotted' if self.standard else 'dashed'} black line is the goal.")
        return " ".join(parts + ["The recent window is shaded."] * (self.window is not None))

    def _lines_in_words(self) -> list[str]:
        band, names = f"with its {coverage(self.alpha)} band", self.design.frame.exog.columns
        averaged = ["the season"] * any(names.str.match(r"(season|month|quarter)\("))
        averaged += ["the covariates"] * bool(self.design.question.adjust)
        apart = f", apart from {' and '.join(averaged)}" * bool(averaged)
        what = (
            "where the series really was, without its noise"
            if self._of_level
            else "a typical value"
        )
        parts = [f"The blue {self._line_name}, {band}, is {what}{apart}."]
        if self.standard is not None and np.isfinite(self.standard.estimate):
            name = statistic_name(self.standard.statistic)
            parts.append(f"The green line is the {name} over the dates that it spans, {band}.")
        if self.goal is not None:
            parts.append("The dashed blue line carries the recent trend forward.")
        return parts
