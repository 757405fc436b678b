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


class Interval(NamedTuple):
    lower: float
    upper: float


class Rate(NamedTuple):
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
