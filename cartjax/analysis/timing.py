"""Rows on their own times: the order in which the engine takes them, and what lies between.

A clock gives each row a complex number, whose real part is its group and whose imaginary part is
its time. NumPy sorts and searches those by group first.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.censored import Censored

_NO_GROUP = -1


class Arrangement(NamedTuple):
    """Between the caller's n rows and the rows of the series that is fitted."""

    taken: np.ndarray  # the caller's row for each row of the series
    places: np.ndarray  # (n,) the row of the series for each; a repeat has its twin's, a missing −1

    @property
    def repeats(self) -> np.ndarray:
        """(n,) true on rows that repeat another exactly."""
        return (self.places >= 0) & (self.taken[self.places] != np.arange(len(self.places)))

    def spread(self, values: np.ndarray, absent: float = np.nan) -> np.ndarray:
        """`values` (…, rows of the series) in the caller's order."""
        return np.where(self.places >= 0, values[..., self.places], absent)


def elapsed(times: pd.Index, origin: object) -> np.ndarray:
    """Since `origin`: in days for dates and durations, and otherwise in the times' own units."""
    since = times - origin
    return np.asarray(since / pd.Timedelta(days=1) if since.dtype.kind == "m" else since, float)


def apart(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
    """The time between two clocks' readings, which is infinite between groups."""
    return np.where(earlier.real == later.real, later.imag - earlier.imag, np.inf)


def gaps_before(clock: np.ndarray) -> np.ndarray:
    return apart(np.append(_NO_GROUP, clock)[:-1], clock)


def arrange(y: Censored, exog: np.ndarray, clock: np.ndarray) -> Arrangement:
    """Sort by the clock, and leave out missing rows and the exact repeats of observed ones."""
    rows = np.flatnonzero(~y.missing)
    rows = rows[np.argsort(clock[rows], kind="stable")]
    twins = np.arange(len(y))
    tied = np.diff(clock[rows]) == 0
    if (
        suspects := rows[(np.append(tied, False) | np.append(False, tied)) & y.observed[rows]]
    ).size:
        table = np.column_stack([clock.real, clock.imag, y.lower, exog])[suspects]
        _, first, kinds = np.unique(table, axis=0, return_index=True, return_inverse=True)
        twins[suspects] = suspects[first][kinds.ravel()]
    taken, places = rows[twins[rows] == rows], np.full(len(y), -1)
    places[taken] = np.arange(len(taken))
    return Arrangement(taken, places[twins])


def decay(gaps: np.ndarray, timescale: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """The correlation across each gap, and the share of the variance that is new after it."""
    return np.exp(-gaps / timescale), -np.expm1(-2 * gaps / timescale)


def interpolate(
    known: np.ndarray, values: np.ndarray, at: np.ndarray, timescale: float
) -> np.ndarray:
    """ξ's mean at the readings `at`, given its `values` (…, k) at the sorted `known` ones."""
    after = np.searchsorted(known, at, side="right")
    ends = np.concatenate([[_NO_GROUP], known, [_NO_GROUP]])
    since, until = apart(ends[after], at), apart(at, ends[after + 1])
    (back, new_back), (on, new_on), (_, new) = (
        decay(gaps, timescale) for gaps in (since, until, since + until)
    )
    earlier, later = (values.take(rows, axis=-1, mode="clip") for rows in (after - 1, after))
    return (back * new_on * earlier + on * new_back * later) / new
