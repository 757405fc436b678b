"""When each row of a series is, as the terms of a formula ask it."""

from dataclasses import dataclass

import numpy as np

from cartjax.data.time.grid import YEAR, Grid
from cartjax.data.time.timeline import Timeline, as_numbers


@dataclass(frozen=True)
class GridClock:
    """Rows that are the periods at `positions` of their groups' grids, each group's in order."""

    grid: Grid  # whose origin is that of elapsed time
    positions: np.ndarray
    groups: np.ndarray  # the number of each row's group
    origins: np.ndarray  # that of each row's own grid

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
        return self.own.starts(self.positions)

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
