"""A trend, its course and its changes, and the counts beside them, in words."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cartjax.data.arguments import probability
from cartjax.data.censored import Censored
from cartjax.data.transforms import TRANSFORMS
from cartjax.messages import plural
from cartjax.trend import amounts
from cartjax.trend.course import GRID, MOST_STRETCHES
from cartjax.trend.period import YEARS_IN
from cartjax.trend.question import TrendDesign
from cartjax.trend.rates import CLEAR, POSSIBLE, Rate

if TYPE_CHECKING:
    from cartjax.trend.trajectory import Trajectory

_RIVER = re.compile(r"\briver\(([^()]+)\)")
_MOST_OF_THE_RECORD = 0.8
_MOST_OF_THE_LIMITS = 0.9
_OFTEN_UNDETECTED = 0.05  # with a smaller share under it, a limit hides little of the curve


def coverage(alpha: float) -> str:
    """Such as "95%"."""
    return f"{100 * (1 - alpha):g}%"


def percentage(share: float) -> str:
    """A probability. There are too few draws to tell those beyond 1% and 99% apart."""
    if not 0.01 <= share <= 0.99:
        return "over 99%" if share > 0.5 else "under 1%"
    return f"{100 * share:.{1 if 0.97 < max(share, 1 - share) < 0.98 else 0}f}%"


def subject_of(design: TrendDesign, *, apart_from_step: bool = False) -> str:
    """Such as "nitrate, adjusted for log(flow),"."""
    question = design.question
    terms = _RIVER.sub(r"the flow \1", question.adjust or "")
    aside = [f"adjusted for {terms}"] if terms else []
    if design.frame.groups is not None:
        aside.append(f"across {design.frame.groups.nunique():,} groups by {question.groups}")
    aside += ["apart from the step"] * (apart_from_step and design.step is not None)
    return design.subject + (f", {' and '.join(aside)}," if aside else "")


class Speaker(NamedTuple):
    """How the changes of one series are said."""

    unit: str | None  # of the values; None if changes are in their log, and so are percentages
    alpha: float

    @classmethod
    def of(cls, design: TrendDesign, alpha: float) -> Speaker:
        return cls(design.change_unit, probability("alpha", alpha))

    def amount(self, rate: Rate, years: float = 1, per: str = "", *, labelled: bool = True) -> str:
        """The change over so many `years` and its interval: as sizes if its direction is clear,
        and otherwise with signs."""
        label = f"{coverage(self.alpha)} interval " * labelled
        say = amounts.sizes_with_interval if rate.clear else amounts.signed_with_interval
        return say(rate.median_and_ends(self.alpha) * years, self.unit, per, label)

    def _per(self, rate: Rate, years: float) -> tuple[float, str]:
        """The length in years of the unit that suits a window, and such as " a week"."""
        unit = amounts.unit_of_time(years, None if self.unit else rate.median_and_ends(self.alpha))
        return YEARS_IN[unit], f" {'an' if unit == 'hour' else 'a'} {unit}"

    def line(self, subject: str, rate: Rate, period: str, years: float) -> str:
        """`period` is such as "from 2001 to 2020"."""
        length, per = self._per(rate, years)
        each, whole = self.amount(rate, length, per), self.amount(rate, years, labelled=False)
        sure = f"The probability that it was {rate.direction} is {percentage(rate.probability)}."
        if rate.clear:
            noun = "rise" if rate.direction == "rising" else "fall"
            link = "by" if whole.startswith("a factor") else "of"
            return (
                f"{subject} was {rate.verdict}, by {each}, {period}. In all that is a {noun} "
                f"{link} {whole}. {sure}"
            )
        fall, rise = (
            amounts.noun_phrase(change * length, self.unit, "more than ")
            for change in np.quantile(rate.slopes, [1 - CLEAR, CLEAR])
        )
        # An interval that runs from one large factor to another adds nothing to that of the rate.
        in_all = f" In all that is {whole}." * ("factor" not in whole)
        return (
            f"{subject} showed no clear trend {period}{leaning(rate)}: the best estimate is "
            f"{each}.{in_all} {sure} This is not the same as no trend: the data rule out only "
            f"{fall}{per}, or {rise}."
        )

    def line_in_brief(self, rate: Rate, period: str, years: float) -> str:
        """Of a series that bends."""
        each = self.amount(rate, *self._per(rate, years))
        said = (
            f"was {rate.verdict}, by" if rate.clear else "had no clear slope: the best estimate is"
        )
        return f"A straight line {period}, which hides that course, {said} {each}."

    def course(self, subject: str, trajectory: Trajectory) -> str:
        opening, course = f"{subject} did not follow a straight line", trajectory.course
        if not course.stretches:
            return f"{opening}, though no one rise or fall is clear."
        ends = GRID[np.array(course.stretches)]
        changes = [np.median(trajectory.change(start, end, "trend")) for start, end in ends]
        largest = np.sort(np.argsort(-np.abs(changes))[:MOST_STRETCHES])
        text = ", then ".join(self._stretch(trajectory, ends[i], changes[i]) for i in largest)
        if len(changes) > MOST_STRETCHES:
            return f"{opening}: among other changes, it {text}."
        if len(changes) == 1 and np.ptp(ends) > _MOST_OF_THE_RECORD:
            text += f", fastest around {trajectory.design.period.roughly(GRID[course.steepest])[0]}"
        if lulls := ["before"] * course.lull_before + ["since"] * course.lull_after:
            text += f", with no clear change {' or '.join(lulls)}"
        return f"{opening}: it {text}."

    def _stretch(self, trajectory: Trajectory, ends: np.ndarray, change: float) -> str:
        """Under the lowest limit the curve is an extrapolation, so a change there has no size."""
        y, dates = trajectory.design.frame.y, trajectory.design.period.roughly(*ends)
        limit = telling_limit(y)
        low, high = np.sort(np.median(trajectory.curve(ends), axis=0))
        size = amounts.size_of(change, self.unit)
        if low < limit < high:
            size = f"{'from' if change > 0 else 'to'} below {on_own_scale(y, limit)}"
        elif size.startswith("a factor"):
            size = "by " + re.sub(r"(?=\d)", "about ", size, count=1)
        else:
            size = f"by about {size}"
        return f"{'rose' if change > 0 else 'fell'} {size} between {dates[0]} and {dates[1]}"

    def step(self, subject: str, size: Rate, date: str) -> str:
        if size.clear:
            way = "up" if size.direction == "rising" else "down"
            return f"{subject} very likely stepped {way} at {date}, by {self.amount(size)}."
        return (
            f"{subject} showed no clear step at {date}: the best estimate is {self.amount(size)}."
        )

    def change(self, opening: str, change: Rate, years: float) -> str:
        """`opening` names the window, of so many `years`, and what changed in it."""
        if not change.clear:
            return (
                f"{opening} showed no clear change{leaning(change)}: the best estimate is "
                f"{self.amount(change)}."
            )
        verb, rate = "rose" if change.direction == "rising" else "fell", change.a_year(years)
        length, per = self._per(rate, years)
        text = f"{opening} very likely {verb}, by {self.amount(change)}"
        if abs(years / length - 1) > 0.05:
            text += f", which is {self.amount(rate, length, per, labelled=False)}"
        if self.unit:
            return f"{text}."
        middle, *ends = np.log(2) / rate.median_and_ends(self.alpha) * np.sign(rate.slopes.mean())
        (time, *limits), unit = amounts.durations(middle, *sorted(ends))
        interval = f" ({limits[0]} to {limits[1]})" if min(ends) > 0 else ""
        noun = "doubling time" if verb == "rose" else "half-life"
        return f"{text}. That is a {noun} of {time} {unit}{interval}."


def leaning(rate: Rate) -> str:
    return f", though it was possibly {rate.direction}" * (rate.probability >= POSSIBLE)


def on_own_scale(y: Censored, value: float) -> str:
    own = TRANSFORMS[y.transform].inverse(np.array(value)) if y.transform else value
    return amounts.plain(float(own))


def telling_limit(y: Censored) -> float:
    """The lowest detection limit, if so many samples are under it that a curve there is a guess;
    and otherwise minus infinity."""
    limit = y.upper[np.isinf(y.lower)].min(initial=np.inf)
    often = np.isfinite(limit) and np.mean(y.upper[~y.missing] <= limit) > _OFTEN_UNDETECTED
    return limit if often else -np.inf


def beyond_limits(y: Censored) -> str:
    """Such as "80 of 81 samples were below 0.03": what the counts say by themselves."""
    y = y[~y.missing]
    parts = []
    for side, sign, open_ends, ends in (
        ("below", 1, y.lower, y.upper),
        ("above", -1, y.upper, y.lower),
    ):
        if (limits := sign * ends[np.isinf(open_ends)]).size:
            # A rare limit that is far out would say little of the rest.
            limit = np.quantile(limits, _MOST_OF_THE_LIMITS, method="inverted_cdf")
            count = int(
                np.sum(limits <= limit) + np.sum(np.isfinite(open_ends) & (sign * ends < limit))
            )
            number = on_own_scale(y, sign * limit)
            verb = "was" if count == 1 else "were"
            parts.append(f"{count:,} of {plural(len(y), 'sample')} {verb} {side} {number}")
    return ", and ".join(parts)


def tally(verdicts: list[str], noun: str, *, pooled: bool = False, bending: int = 0) -> str:
    """How many have a clear trend. Pooled groups are not independent, so only separate series are
    compared with what chance would give."""
    answered = [text for text in verdicts if text.startswith(("very likely", "no clear"))]
    rising, falling = (answered.count(f"very likely {way}") for way in ("rising", "falling"))
    unclear = len(answered) - rising - falling
    text = (
        f"Of {len(answered):,} {noun} with an answer: {rising:,} very likely rising, "
        f"{falling:,} very likely falling, and {unclear:,} with no clear trend."
    )
    if not pooled:
        one_in = round(1 / (2 * (1 - CLEAR)))
        text += (
            f" Even with no true trend, about 1 series in {one_in} shows a clear trend by chance."
        )
    if bending:
        text += (
            f" The trend bends in {bending:,}, so that there the straight line is only a summary."
        )
    if without := len(verdicts) - len(answered):
        text += f" There is no answer for {without:,} more."
    return text


def describe_counts(counts: dict[str, int]) -> str:
    kinds = {"observed": "detected", "left": "below a limit", "right": "above a limit"}
    kinds["interval"] = "in an interval"
    parts = [f"{counts[kind]:,} {label}" for kind, label in kinds.items() if counts[kind]]
    text = f"{plural(sum(counts[kind] for kind in kinds), 'sample')}: {', '.join(parts)}."
    if counts["missing"]:
        text += f" Also {plural(counts['missing'], 'row')} with no value."
    return text
