"""What the guards examine: the table as it was read, and its values in order of time.

The functions on ties measure how often chance and rounding alone would repeat a value.
"""

import math
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import matching_columns
from cartjax.data.notation.bounds import Bounds
from cartjax.data.notation.sentinels import sentinels
from cartjax.data.options import Options

# A longer table is judged by this many stretches of rows, spread from its first row to its last.
_STRETCHES, _STRETCH_ROWS = 10, 2000
_NEAREST_VALUES = 4
_LARGEST_TIE_PROBABILITY = 0.6


class Reading(NamedTuple):
    table: pd.DataFrame
    label: Hashable  # of the response's column
    options: Options
    covariates: Collection[Hashable]  # with the column of groups
    own_columns: Collection[Hashable]  # the response, and its remarks, bounds and units
    bounds: Bounds
    unit: str | None
    written: Bounds  # in each row's own unit, as a column of limits is
    limit: float | np.ndarray | None  # the option's values, in the same units
    intervals: Bounds | None = None  # `bounds` with each value as an interval, if they are rounded

    @property
    def modelled(self) -> Bounds:
        return self.intervals or self.bounds

    @property
    def time_columns(self) -> list[Hashable]:
        return [
            label for name in self.options.times for label in matching_columns(self.table, name)
        ]

    @property
    def taken(self) -> list[Hashable]:
        return [*self.covariates, *self.own_columns]


class Samples(NamedTuple):
    """Rows of the table, one group after another and each in order of time."""

    rows: np.ndarray  # their positions in the table
    groups: np.ndarray
    moments: np.ndarray | None
    values: np.ndarray  # NaN unless exact
    bounds: np.ndarray  # the value, or the limit of a censored row; NaN where there is neither
    left: np.ndarray  # true on non-detects

    @property
    def exact(self) -> np.ndarray:
        return ~np.isnan(self.values)

    @property
    def blank(self) -> np.ndarray:
        return np.isnan(self.bounds)

    def take(self, places: np.ndarray) -> "Samples":
        return Samples(
            rows=self.rows[places],
            groups=self.groups[places],
            moments=None if self.moments is None else self.moments[places],
            values=self.values[places],
            bounds=self.bounds[places],
            left=self.left[places],
        )


def in_order(bounds: Bounds, groups: np.ndarray, moments: np.ndarray | None) -> Samples:
    """Sort the rows by group and time, less those with a code such as -999, which has a warning."""
    rows = np.arange(len(groups))
    if len(rows) > _STRETCHES * _STRETCH_ROWS:
        starts = np.linspace(0, len(rows) - _STRETCH_ROWS, _STRETCHES).astype(int)
        rows = (starts[:, None] + np.arange(_STRETCH_ROWS)).ravel()
    rows = rows[np.lexsort((rows if moments is None else moments[rows], groups[rows]))]
    lower, upper = bounds.lower[rows], bounds.upper[rows]
    ends = np.where(np.isfinite(upper), upper, np.where(np.isfinite(lower), lower, np.nan))
    ends = _without_float_noise(ends)
    values = np.where(lower == upper, ends, np.nan)
    times = None if moments is None else moments[rows]
    found = Samples(rows, groups[rows], times, values, ends, np.isinf(lower) & np.isfinite(upper))
    return found.take(~np.isin(values, sentinels(values)))


def _without_float_noise(values: np.ndarray) -> np.ndarray:
    """Round to 12 digits, so that 0.1 + 0.2 ties with 0.3."""
    with np.errstate(all="ignore"):
        scale = 10.0 ** (11 - np.floor(np.log10(np.abs(values))))
        rounded = np.round(values * scale) / scale
    return np.where(np.isfinite(rounded), rounded, values)


def tie_probability(value: float, others: np.ndarray) -> float:
    """The chance that a sample which varies as the `others` do is rounded to the same as another.

    Two normal draws of spread σ, rounded to steps of h, tie with a chance of h / (2σ√π). Here h is
    the smallest gap near `value`, and σ comes from the changes between neighbours, so that a trend
    does not widen it. The spread of positive values may shrink in proportion to their level.
    """
    levels = np.unique(np.append(others, value))
    changed = np.diff(others) != 0
    if changed.sum() < 2:
        return _LARGEST_TIE_PROBABILITY
    place = int(np.searchsorted(levels, value))
    step = np.diff(levels[max(place - _NEAREST_VALUES, 0) : place + _NEAREST_VALUES + 1]).min()
    change = np.abs(np.diff(others))[changed].mean()
    if others.min() > 0 and value >= 0:
        change = min(change, max(value, step) * np.abs(np.diff(np.log(others)))[changed].mean())
    # The mean absolute change is 2σ/√π. Values of only a few steps tie often whatever it is.
    coarse = _LARGEST_TIE_PROBABILITY * step / max(abs(value), step)
    return float(np.clip(step / (np.pi * change), coarse, _LARGEST_TIE_PROBABILITY))


def binomial_evidence(hits: int, trials: int, chance: float) -> float:
    """Minus log10 of the binomial probability of `hits`, or 0 if no more than expected.

    This is the scale of all "evidence" in the guards: 3 is a probability of one in a thousand.
    """
    if hits <= trials * chance:
        return 0.0
    ways = math.lgamma(trials + 1) - math.lgamma(hits + 1) - math.lgamma(trials - hits + 1)
    log_chance = hits * math.log(max(chance, 1e-300)) + (trials - hits) * math.log1p(-chance)
    return -(ways + log_chance) / math.log(10)


def neighbours(own: np.ndarray, others: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Positions of adjacent rows, as two arrays: a row that is `own`, and one of the `others`."""
    places = np.flatnonzero(own | others)
    first, second = places[:-1], places[1:]
    meet = (own[first] != own[second]) & (groups[first] == groups[second])
    first, second = first[meet], second[meet]
    return np.where(own[first], [first, second], [second, first])
