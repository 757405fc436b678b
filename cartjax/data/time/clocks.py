"""When each row of a series is, as the terms of a formula ask it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cartjax.data.time.grid import YEAR, Grid
from cartjax.data.time.timeline import Timeline, as_numbers
from cartjax.data.time.zones import zone_of


@dataclass(frozen=True)
class GridClock:
    """Rows that are the periods at `positions` of their groups' grids, each group's in order."""

    grid: Grid  # whose origin is that of elapsed time
    positions: np.ndarray
    groups: np.ndarray  # the number of each row's group
    origins: np.ndarray  # that of each row's own grid
    offsets: np.ndarray | None = None  # of each row's local clock from UTC, where rows gave them

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def dated(self) -> bool:
        return self.grid.dated

    @property
    def own(self) -> Grid:
        return self.grid.at(self.origins)

    @property
    def local(self) -> np.ndarray:
        starts = self.own.starts(self.positions)
        return starts if self.grid.zone is None else starts + self._offsets

    @property
    def _offsets(self) -> np.ndarray:
        if self.offsets is not None and not isinstance(self.grid.zone, str):
            return self.offsets
        universal = pd.DatetimeIndex(self.own.starts(self.positions))
        local = universal.tz_localize("UTC").tz_convert(zone_of(self.grid.zone or 0))
        return (local.tz_localize(None) - universal).to_numpy().astype("m8[s]")

    @property
    def years(self) -> np.ndarray:
        return self.own.years(self.positions)

    @property
    def periods(self) -> np.ndarray:
        """How many have passed since the origin that all groups share."""
        return self.positions + (self.origins - self.grid.origin) / self.grid.step

    @property
    def elapsed(self) -> np.ndarray:
        """In years for dates."""
        if not self.dated:
            return self.positions * float(self.grid.step) + (self.origins - self.grid.origin)
        return self.years - self.grid.years(np.zeros(1))

    def reached(self, moment: np.ndarray) -> np.ndarray:
        moment = moment if self.grid.zone is None else moment - self._offsets
        return self.positions >= self.own.positions(moment)


@dataclass(frozen=True)
class OwnClock:
    """Rows on their own times. The calendar follows the wall clock, and elapsed time does not."""

    timeline: Timeline
    local: np.ndarray
    universal: np.ndarray

    def __len__(self) -> int:
        return len(self.local)

    @property
    def dated(self) -> bool:
        return self.timeline.dated

    @property
    def years(self) -> np.ndarray:
        return as_numbers(self.local) / YEAR

    @property
    def elapsed(self) -> np.ndarray:
        """In years for dates."""
        return (as_numbers(self.universal) - self.timeline.origin) / (YEAR if self.dated else 1)

    def reached(self, moment: np.ndarray) -> np.ndarray:
        return self.local >= moment


Clock = GridClock | OwnClock
