"""When a goal will be reached, if the curve's recent trend goes on."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cartjax.analysis.imputation import median_and_ends
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.trend import amounts
from cartjax.trend.checks import check_one_series, read_level
from cartjax.trend.question import TrendDesign
from cartjax.trend.rates import PROVISIONAL
from cartjax.trend.sentences import coverage, percentage
from cartjax.trend.trajectory import Trajectory

_LAST_QUARTER = 0.75  # `cartjax study bends` measures the intervals of the change over it
_FURTHEST_YEARS = 200


@dataclass(frozen=True)
class Goal:
    """When a typical value reaches a goal, from `Trend.goal`. Each field is a key of --json.

    Attributes
    ----------
    value : the goal, in the unit of the results
    side : "above" or "below": where a typical value was at the last sample, in the median. The
        dates are those of its crossing to the other side.
    start, end : the dates of the window whose trend is carried forward, as text
    date, lower, upper : the posterior median of the date and the ends of its interval, as text.
        Each is `end` for a goal that is already reached, and None for never or beyond 200 years.
    years : from `end` to `date`; infinite for never
    probability_reached : that a typical value had passed the goal by the last sample
    probability_never : that it had not, and that the trend leads away from the goal
    sentence : the answer in words

    Examples
    --------
    >>> goal = out.goal(5)
    >>> goal.lower < goal.date and goal.probability_never < 0.5
    True
    """

    value: float
    side: str
    start: str
    end: str
    date: str | None
    lower: str | None
    upper: str | None
    years: float
    probability_reached: float
    probability_never: float
    sentence: str


class GoalQuestion(NamedTuple):
    """The arguments of `Trend.goal`, checked before anything is sampled."""

    design: TrendDesign
    value: float
    start: float  # the position in the record from which the trend is recent

    @classmethod
    def of(cls, design: TrendDesign, value: Any, recent: str | None) -> "GoalQuestion":
        check_one_series(design, "A goal")
        start = _LAST_QUARTER if recent is None else design.period.window(recent).start
        return cls(design, read_level(design, value, "goal"), start)

    def line(self, curve: Trajectory) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws of the curve at the last sample, and of its recent slope for each record."""
        first, last = curve.curve(np.array([self.start, 1]), with_step=False).T
        step = self.design.step
        slope = (last - first) / (1 - self.start)
        return last + (0 if step is None else curve.coefficient(step.term)), slope

    def answer(self, curve: Trajectory, alpha: float) -> Goal:
        design, period, levels = self.design, self.design.period, median_and_ends(alpha)
        now, slope = self.line(curve)
        gap = (self.value if design.question.linear else np.log(self.value)) - now
        way = 1 if np.median(gap) > 0 else -1
        side, reached = "below" if way > 0 else "above", way * gap <= 0
        with np.errstate(divide="ignore"):
            waits = np.where(reached, 0, np.where(way * slope > 0, gap / slope, np.inf))
        ends = np.quantile(waits, levels, method="inverted_cdf")
        date, earliest, latest = (
            period.exactly(1 + wait) if wait * period.years <= _FURTHEST_YEARS else None
            for wait in ends
        )
        start, end = period.exactly(self.start), period.exactly(1)
        never = float(np.isinf(waits).mean())

        size, lower, upper = amounts.levels(
            *to_scale(design.frame.y, True)(np.quantile(now, levels))
        )
        text = (
            f"At the last sample, {end}, a typical value of {design.subject} was "
            f"{design.with_unit(size)} ({coverage(alpha)} interval {lower} to {upper}), "
            f"{side} the goal of "
            f"{design.with_unit(amounts.plain(self.value))}. If its trend since {start} goes on, "
            f"{self._when(ends, 'rise' if way > 0 else 'fall', alpha)}. The probability that it "
            f"never does is {percentage(never)}"
        )
        if reached.mean() >= 0.01:
            text += f", and that it had already, {percentage(reached.mean())}"
        text += ". This is an extrapolation: the data cannot show that the trend will go on."
        text = text if curve.posterior.converged else PROVISIONAL + text
        years = float(ends[0] * period.years)
        dates = start, end, date, earliest, latest
        return Goal(self.value, side, *dates, years, float(reached.mean()), never, text)

    def _when(self, waits: np.ndarray, verb: str, alpha: float) -> str:
        period = self.design.period

        def date(wait: float) -> str:
            if np.isinf(wait):
                return "never"
            if wait * period.years > _FURTHEST_YEARS:
                return f"over {_FURTHEST_YEARS} years on"
            return (
                period.roughly(1 + wait, years=max(wait, 0.2) * period.years)[0] if wait else "now"
            )

        middle, lower, upper = map(date, waits)
        if lower == "never":
            return f"it will very likely not {verb} to the goal"
        interval = f"({coverage(alpha)} interval {lower} to {upper})"
        if waits[0] * period.years > _FURTHEST_YEARS:
            when = "at all" if middle == "never" else f"within {_FURTHEST_YEARS} years"
            return f"it will probably not {verb} to the goal {when} {interval}"
        return f"it will {verb} to the goal around {middle} {interval}"
