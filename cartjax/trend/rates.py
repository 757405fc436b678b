"""A trend's posterior draws as a change a year, its verdict, and the figures of its tables."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cartjax.data.arguments import probability
from cartjax.data.censored import KINDS

# The least probabilities at which a direction is called "very likely" and "possible".
CLEAR, POSSIBLE = 0.975, 0.9
TOO_FEW = "too few detected values"
NOT_CONVERGED = "not converged"
NO_ANSWER = "no answer"
PROVISIONAL = "Provisional, as the sampler did not converge: "


@dataclass(frozen=True)
class TrendFigures:
    """The figures of a series or a group. Each field is a key of --json and a column of --table."""

    verdict: str
    percent_per_year: float = np.nan
    units_per_year: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    probability_rising: float = np.nan
    over_record: float = np.nan
    over_record_lower: float = np.nan
    over_record_upper: float = np.nan
    start: str | None = None
    end: str | None = None
    years: float = np.nan
    counts: dict[str, Any] = field(default_factory=lambda: dict.fromkeys(KINDS))

    def as_row(self) -> dict[str, Any]:
        """The fields, with a column for each of the counts."""
        row = asdict(self)
        counts = row.pop("counts")
        return row | counts


@dataclass(frozen=True)
class Change:
    """A change over a window, from `Trend.change`. Each field is a key of --json.

    Attributes
    ----------
    start, end : the window's dates, as text
    of : "trend" or "level"; between normalised years, "concentration" or "load"
    percent : the posterior median of the change over the whole window; NaN with `linear`
    units : the same with `linear`, and otherwise NaN
    lower, upper : the ends of its interval
    probability_rising, verdict : as a `Trend` has them
    sentence : the change in words, with its rate and any doubling time or half-life

    Examples
    --------
    >>> change = out.change("2018", "2022")
    >>> change.lower < change.percent < change.upper
    True
    """

    start: str
    end: str
    of: str
    percent: float
    units: float
    lower: float
    upper: float
    probability_rising: float
    verdict: str
    sentence: str


@dataclass(frozen=True)
class Step:
    """The size of a step, as `Trend.step`. Each field is a key of --json.

    Attributes
    ----------
    date : as text
    percent, units, lower, upper, probability_rising : as a `Change` has them

    Examples
    --------
    >>> cj.trend(lab, "nitrate", time="date", step="2019-06").step.date
    '2019-06-01'
    """

    date: str
    percent: float
    units: float
    lower: float
    upper: float
    probability_rising: float


class Interval(NamedTuple):
    lower: float
    upper: float


class Rate(NamedTuple):
    """A change a year; or a change over a window, which is then taken for one year."""

    slopes: np.ndarray  # draws, on the model's scale; one NaN if there are none
    linear: bool

    def over(self, years: float, q: float) -> float:
        """A quantile of the change, in percent or else in the values' units."""
        change = np.quantile(self.slopes, q) * years
        with np.errstate(over="ignore"):
            return float(change if self.linear else 100 * np.expm1(change))

    def interval(self, years: float, alpha: float) -> Interval:
        tail = probability("alpha", alpha) / 2
        return Interval(self.over(years, tail), self.over(years, 1 - tail))

    def median_and_ends(self, alpha: float) -> np.ndarray:
        """On the model's scale."""
        tail = probability("alpha", alpha) / 2
        return np.quantile(self.slopes, [0.5, tail, 1 - tail])

    def a_year(self, years: float) -> "Rate":
        """The rate of a change that took so many `years`."""
        return self._replace(slopes=self.slopes / years)

    def figures(self, alpha: float) -> dict[str, Any]:
        """The fields that a `Change` and a `Step` share."""
        median = self.over(1, 0.5)
        return {
            "percent": np.nan if self.linear else median,
            "units": median if self.linear else np.nan,
            **self.interval(1, alpha)._asdict(),
            "probability_rising": self.probability_rising,
        }

    @property
    def known(self) -> bool:
        return bool(np.isfinite(self.slopes).all())

    @property
    def probability_rising(self) -> float:
        return float(np.mean(self.slopes > 0)) if self.known else np.nan

    @property
    def direction(self) -> str:
        return "rising" if self.probability_rising >= 0.5 else "falling"

    @property
    def probability(self) -> float:
        """The probability of the likelier direction."""
        return max(self.probability_rising, 1 - self.probability_rising)

    @property
    def clear(self) -> bool:
        return self.over(1, 1 - CLEAR) > 0 or self.over(1, CLEAR) < 0

    @property
    def verdict(self) -> str:
        if self.clear:
            return f"very likely {self.direction}"
        return "no clear trend" + f", possibly {self.direction}" * (self.probability >= POSSIBLE)
