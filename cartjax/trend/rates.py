"""Draws of a trend as a change a year, and the scale on which its direction is worded."""

from typing import NamedTuple

import numpy as np

from cartjax.data.arguments import probability

# The probability of the likelier direction, from which each wording applies.
CLEAR, POSSIBLE = 0.975, 0.9
TOO_FEW = "too few detected values"
NOT_CONVERGED = "not converged"
# What a table has of each series or group, before its counts.
FIGURES = (
    *("verdict", "percent_per_year", "units_per_year", "lower", "upper", "probability_rising"),
    *("over_record", "over_record_lower", "over_record_upper", "start", "end", "years"),
)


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
        """Of the `direction`."""
        return max(self.probability_rising, 1 - self.probability_rising)

    @property
    def clear(self) -> bool:
        return self.over(1, 1 - CLEAR) > 0 or self.over(1, CLEAR) < 0

    @property
    def verdict(self) -> str:
        if self.clear:
            return f"very likely {self.direction}"
        return "no clear trend" + f", possibly {self.direction}" * (self.probability >= POSSIBLE)
