"""Where a series stands against a standard: a statistic of every day at the end of its record."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import median_and_ends
from cartjax.analysis.prediction import periods
from cartjax.analysis.prediction.distribution import to_scale
from cartjax.analysis.prediction.groups import GroupChoice
from cartjax.analysis.prediction.paths import predict
from cartjax.analysis.prediction.targets import any_rows
from cartjax.data.time.timing import read_time_column
from cartjax.exceptions import InputError
from cartjax.messages import option, plural, wording
from cartjax.trend import amounts
from cartjax.trend.checks import check_one_series, read_level
from cartjax.trend.period import DAYS, Window
from cartjax.trend.question import TrendDesign
from cartjax.trend.rates import CLEAR, NOT_CONVERGED, POSSIBLE, PROVISIONAL
from cartjax.trend.sentences import coverage, percentage
from cartjax.trend.trajectory import Trajectory

LIMIT_ABOVE = "limit above the standard"
# The window is predicted at each of its days, or at so many evenly spaced times.
_FEWEST_TIMES, _MOST_TIMES = 365, 1096
_DRAWS = 2000
_FEWEST_DETECTED = 3  # in the window; with fewer, the statistic's size rests on the model's shape


@dataclass(frozen=True)
class Standard:
    """A statistic beside a standard, from `Trend.standard`. Each field is a key of --json.

    Attributes
    ----------
    value : the standard, in the unit of the results
    statistic : "mean", "median", or a percentile such as "p90"
    start, end : the window's dates, as text
    estimate, lower, upper : the statistic's posterior median and interval; NaN with too few
        detected values for a curve
    probability_above : that the statistic is above the standard; NaN if the data do not say
    verdict : such as "very likely above", "possibly below" or "unclear"
    dist : the family of the noise; None if the answer rests on the counts alone
    sentence : the answer in words

    Examples
    --------
    >>> out.standard(10, statistic="p90", over="3y").verdict
    'very likely below'
    """

    value: float
    statistic: str
    start: str
    end: str
    estimate: float
    lower: float
    upper: float
    probability_above: float
    verdict: str
    dist: str | None
    sentence: str


class _Counts(NamedTuple):
    """Of the samples in the window."""

    samples: int
    detected: int
    above: int
    unknown: int  # those whose bounds lie on both sides of the standard
    least_mean: float
    most_mean: float


@dataclass(frozen=True)
class StandardQuestion:
    """The arguments of `Trend.standard`, checked before anything is sampled."""

    design: TrendDesign
    value: float
    statistic: str
    window: Window

    @classmethod
    def of(cls, design: TrendDesign, value: Any, statistic: str, over: str) -> "StandardQuestion":
        check_one_series(design, "A standard")
        if statistic == "total":
            raise InputError(
                "A standard is not for a total. Give " + option("statistic", "mean") + "."
            )
        periods.reduction(statistic)
        if statistic == "mean" and design.question.dist_chosen:
            periods.check_has_mean(design.frame.y.transform, design.question.dist, "means")
        value = read_level(design, value, "standard")
        return cls(design, value, statistic, design.period.window(over, "over"))

    def answer(self, curve: Trajectory | None, alpha: float, seed: int) -> Standard:
        """With no `curve`, it is what the counts support."""
        dates = [self.design.period.exactly(position) for position in (self.window.start, 1)]
        opening = f"{self.window.name}, {dates[0]} to {dates[1]}, "
        asked = self.value, self.statistic, dates[0], dates[1]
        if curve is None:
            above, verdict, text = self._by_counts()
            return Standard(*asked, np.nan, np.nan, np.nan, above, verdict, None, opening + text)
        draws = self._draws(curve, seed)
        figures, above = (
            np.quantile(draws, median_and_ends(alpha)),
            float(np.mean(draws > self.value)),
        )
        verdict, text = self._by_curve(figures, above, alpha)
        text, dist = opening + text + self._assumptions(), curve.posterior.model.dist
        if not curve.posterior.converged:
            verdict, text = NOT_CONVERGED, PROVISIONAL + text
        estimate, lower, upper = figures.tolist()
        return Standard(*asked, estimate, lower, upper, above, verdict, dist, text)

    @property
    def _name(self) -> str:
        return periods.statistic_name(self.statistic)

    @property
    def _standard(self) -> str:
        return f"the standard of {self.design.with_unit(amounts.plain(self.value))}"

    @property
    def _covariates(self) -> list[str]:
        return [name for name, kind in self.design.frame.spec.kinds.items() if kind != "time"]

    def _draws(self, curve: Trajectory, seed: int) -> np.ndarray:
        """The statistic of a new measurement on each day, with its season and its noise."""
        period, start = self.design.period, self.window.start
        days = int(np.clip((1 - start) * period.years * DAYS, _FEWEST_TIMES, _MOST_TIMES))
        times = period.times_at(start + (1 - start) * (np.arange(days) + 0.5) / days)
        rows = self._nearest_samples(times) if self._covariates else None
        targets = any_rows(curve.posterior.model, rows, times, GroupChoice(None, False, None))
        paths = predict(curve.posterior, targets, rows, True, _DRAWS, seed, quiet=True)
        return periods.reduction(self.statistic)(paths.paths(original_scale=True), axis=1)

    def _nearest_samples(self, times: np.ndarray) -> pd.DataFrame:
        rows, spec = self.design.rows_with(self._covariates), self.design.frame.spec
        sampled = read_time_column(rows, spec.options, np.zeros(len(rows), bool), spec.grid)[
            1
        ].local
        order = np.argsort(sampled, kind="stable")[: pd.notna(sampled).sum()]
        ordered = sampled[order].astype(times.dtype)
        nearest = np.searchsorted(ordered[:-1] + np.diff(ordered) / 2, times)
        return rows.iloc[order[nearest]].reset_index(drop=True)

    @property
    def _counts(self) -> _Counts:
        period, y = self.design.period, self.design.as_read[~self.design.frame.y.missing]
        y = y[period.times >= period.times_at(np.array(self.window.start))]
        lower, upper = to_scale(y, True)(np.array([y.lower, y.upper]))
        # The log and its inverse may move a value that equals the standard by its last digit.
        edge = self.value + 1e-10 * abs(self.value)
        above = (lower > edge) | (np.isinf(upper) & np.isclose(lower, self.value, 1e-10, 0))
        detected, unknown = np.isfinite(y.upper - y.lower), ~above & (upper > edge)
        counts = int(detected.sum()), int(above.sum()), int(unknown.sum())
        return _Counts(len(y), *counts, lower.mean(), upper.mean())

    def _by_curve(self, figures: np.ndarray, above: float, alpha: float) -> tuple[str, str]:
        estimate, lower, upper = amounts.levels(*figures)
        verdict, counts = verdict_of(above), self._counts
        size = f"{self.design.with_unit(estimate)} ({coverage(alpha)} interval {lower} to {upper})"
        if is_only_bounded(figures[0], figures[2], self.value):
            size = f"under {self.design.with_unit(upper)} (the end of a {coverage(alpha)} interval)"
        text = f"the {self._name} of {self.design.subject} was {size}"
        if counts.detected < _FEWEST_DETECTED and counts.unknown > counts.samples / 2:
            return LIMIT_ABOVE, (
                f"{self._hidden_by_limit(counts)} By the model's shape alone, {text}, and the "
                f"probability that it was above the standard is {percentage(above)}."
            )
        link = "which is too close to tell from" if verdict == "unclear" else f"and so {verdict}"
        text += (
            f", {link} {self._standard}. The probability that it was above is {percentage(above)}."
        )
        if counts.detected < _FEWEST_DETECTED:
            text += (
                f" With {plural(counts.detected, 'detected value')} in "
                f"{plural(counts.samples, 'sample')} there, its size rests on the model's shape."
            )
        return verdict, text

    def _assumptions(self) -> str:
        question, parts = self.design.question, []
        if self.statistic == "mean" and not question.dist_chosen:
            parts.append(" The mean is from a model with normal noise in place of the t.")
        if self._covariates:
            parts.append(
                f" Each day takes the {' and '.join(self._covariates)} of its nearest sample, so "
                "the interval may be too narrow."
            )
        return "".join(parts)

    def _hidden_by_limit(self, counts: _Counts) -> str:
        return (
            f"{counts.unknown:,} of {plural(counts.samples, 'sample')} had a limit that hides "
            f"which side of {self._standard} the value lay, so the counts support nothing. A "
            "method with another limit is needed."
        )

    def _by_counts(self) -> tuple[float, str, str]:
        counts = self._counts
        below = counts.samples - counts.above - counts.unknown
        text = (
            f"{below:,} of {plural(counts.samples, 'sample')} of {self.design.subject} "
            f"{'was' if below == 1 else 'were'} at or below {self._standard}"
            + f", and {counts.above:,} above it"
            * bool(counts.above)
        )
        level = periods.quantile_level(self.statistic)
        above, verdict, more = (
            self._mean_by_bounds(counts) if level is None else self._share_by_counts(counts, level)
        )
        if verdict == LIMIT_ABOVE:
            return np.nan, verdict, self._hidden_by_limit(counts)
        return above, verdict, f"{text}. {more}"

    def _mean_by_bounds(self, counts: _Counts) -> tuple[float, str, str]:
        if counts.least_mean <= self.value < counts.most_mean * (1 - 1e-10):
            if counts.unknown:
                return np.nan, LIMIT_ABOVE, ""
            ends = amounts.levels(counts.least_mean, counts.most_mean)
            verdict, size = "unclear", f"between {ends[0]} and {ends[1]}"
        elif counts.least_mean > self.value:
            verdict, size = "samples above", f"at least {amounts.levels(counts.least_mean)[0]}"
        else:
            verdict, size = "samples below", f"at most {amounts.levels(counts.most_mean)[0]}"
        text = (
            f"Their mean was {self.design.with_unit(size)}. Too few were detected to give a "
            "probability for the mean of all days; a percentile has one, as with "
        )
        return np.nan, verdict, text + wording("statistic='p90'.", "--statistic p90.")

    def _share_by_counts(self, counts: _Counts, level: float) -> tuple[float, str, str]:
        """A percentile is above the standard if the share of values above it is over 1 − `level`.
        That share has Jeffreys's prior, and each unknown sample counts against the answer."""
        from scipy.special import betaincc

        above = np.array([counts.above, counts.above + counts.unknown])
        least, most = betaincc(above + 0.5, counts.samples - above + 0.5, 1 - level)
        if counts.unknown and least < 0.5 < most:
            return np.nan, LIMIT_ABOVE, ""
        chance, bound = (most, "at most ") if most <= 0.5 else (least, "at least ")
        bound *= bool(counts.unknown) and 0.01 <= chance <= 0.99
        text = (
            "By these counts alone, which ignore autocorrelation, the probability that the "
            f"{self._name} was above the standard is {bound}{percentage(chance)}."
        )
        return float(chance), verdict_of(chance), text


def is_only_bounded(estimate: float, upper: float, standard: float) -> bool:
    """After a long run of non-detects the curve may have fallen any distance."""
    return 0 <= estimate < min(upper, standard) / 1000


def verdict_of(above: float) -> str:
    side, chance = ("above", above) if above >= 0.5 else ("below", 1 - above)
    if chance >= CLEAR:
        return f"very likely {side}"
    return f"possibly {side}" if chance >= POSSIBLE else "unclear"
