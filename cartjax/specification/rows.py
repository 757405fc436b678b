"""Each row's group and time, and the order in which the engine takes the rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.censored import Censored


class Clock(NamedTuple):
    """When some rows are. On even time, a time is the number of rows before it in its group."""

    groups: np.ndarray  # (n,) codes; one series is group 0
    times: np.ndarray  # (n,)

    def take(self, rows: np.ndarray | slice) -> Clock:
        return Clock(self.groups[rows], self.times[rows])

    def then(self, other: Clock) -> Clock:
        return Clock(np.append(self.groups, other.groups), np.append(self.times, other.times))

    @property
    def order(self) -> np.ndarray:
        """The rows by group and then by time. Tied rows keep their order."""
        return np.lexsort((self.times, self.groups))

    def since(self, earlier: Clock) -> np.ndarray:
        """The time from each of the `earlier` rows to its own, which is infinite between groups."""
        return np.where(self.groups == earlier.groups, self.times - earlier.times, np.inf)

    @property
    def gaps(self) -> np.ndarray:
        """The time since the row before, which is infinite on the first row of a group."""
        later = self.take(slice(1, None)).since(self.take(slice(-1)))
        return np.append(np.inf, later)[: len(self.times)]

    def last_before(self, other: Clock, *, or_at: bool) -> np.ndarray:
        """For each of the `other` rows, the last of these sorted ones that comes before it; or −1.
        That may be of an earlier group."""
        size = len(self.times)
        order = (self.then(other) if or_at else other.then(self)).order
        own = order < size if or_at else order >= len(other.times)
        found = np.empty(len(other.times), int)
        found[order[~own] - size * or_at] = np.cumsum(own)[~own] - 1
        return found

    def find(self, other: Clock) -> np.ndarray:
        """For each of the `other` rows, the last of these sorted ones at its time; or −1."""
        last = self.last_before(other, or_at=True)
        if not len(self.times):
            return last
        return np.where(other.since(self.take(last)) == 0, last, -1)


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


def arrange(y: Censored, exog: np.ndarray, clock: Clock) -> Arrangement:
    """Sort by the clock, and leave out missing rows and the exact repeats of observed ones."""
    rows = np.flatnonzero(~y.missing)
    rows = rows[clock.take(rows).order]
    twins, tied = np.arange(len(y)), clock.take(rows).gaps == 0
    if (suspects := rows[(tied | np.roll(tied, -1)) & y.observed[rows]]).size:
        table = np.column_stack([*clock, y.lower, exog])[suspects]
        _, first, kinds = np.unique(table, axis=0, return_index=True, return_inverse=True)
        twins[suspects] = suspects[first][kinds.ravel()]
    taken, places = rows[twins[rows] == rows], np.full(len(y), -1)
    places[taken] = np.arange(len(taken))
    return Arrangement(taken, places[twins])
