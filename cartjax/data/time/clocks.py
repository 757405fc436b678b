"""The time of each row, on a grid or in continuous time, as the terms of a formula need it."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct
from cartjax.data.time.dates import Dates
from cartjax.data.time.grid import YEAR, Grid, suggest_freq
from cartjax.data.time.zones import localised, zone_of
from cartjax.messages import bare_option, option

ON_OWN_TIMES = "The samples are fitted on their own"
_OFFSET = re.compile(r":\d\d(\.\d+)? ?([ap]m)? ?(z|utc|gmt|([a-z]{3,4})?[+-]\d\d(:?\d\d)?)$", re.I)


@dataclass(frozen=True)
class Timeline:
    """The origin and the zone of continuous time, which later rows share with the first ones."""

    dated: bool
    origin: float  # the first sample's time; for a date, in seconds since 1970 in UTC
    zone: str | float | None  # an IANA name, or an offset from UTC in seconds

    def place(self, column: pd.Series, times: Dates) -> Dates:
        """The `times` read from `column`, on this line's clock."""
        local, universal, notes = times
        if not self.dated:
            return times
        if column.dtype.kind == "M":
            # A grid has no use for parts of a second, but here they tell samples apart.
            parts = pd.to_timedelta(column.dt.microsecond, "us").to_numpy()
            local, universal = local + parts, universal + parts
        local, universal = local.astype("M8[us]"), universal.astype("M8[us]")
        if self.zone is None:
            return Dates(local, local, notes)
        if not _has_zone(column, times):
            stamps = localised(pd.DatetimeIndex(local), zone_of(self.zone))
            universal = stamps.tz_convert(None).to_numpy()
        elif isinstance(self.zone, str):
            local = self.labels(universal, None).tz_localize(None).to_numpy()
        return Dates(local, universal, notes)

    def labels(self, universal: np.ndarray, name: str | None) -> pd.Index:
        if not self.dated:
            whole = (universal % 1 == 0).all() and np.abs(universal).max() < 2**53
            return pd.Index(universal.astype(np.int64) if whole else universal, name=name)
        index = pd.DatetimeIndex(universal, name=name)
        return (
            index if self.zone is None else index.tz_localize("UTC").tz_convert(zone_of(self.zone))
        )


def as_numbers(times: np.ndarray) -> np.ndarray:
    """Dates as seconds since 1970, and numbers as they are."""
    if times.dtype.kind != "M":
        return times
    return (times - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")


def timeline_from(
    column: pd.Series, times: Dates, sampled: np.ndarray, groups: np.ndarray
) -> tuple[Timeline, list[str]]:
    """The line that starts at the first sample, and notes on how the times are taken."""
    known, dated = pd.notna(times.local), times.local.dtype.kind == "M"
    freq = suggest_freq(times.local[known], groups[known])
    notes: list[str] = [
        f"{ON_OWN_TIMES} {'dates' if dated else 'times'}, which are uneven or "
        "repeated. For an even grid, give " + (option if dated else bare_option)("freq", freq) + "."
    ]
    zone: str | float | None = None
    if dated and _has_zone(column, times):
        offsets = np.unique((times.local - times.universal)[known]) / np.timedelta64(1, "s")
        if (zone := zone_name(column)) is None:
            zone = float(offsets[0]) if len(offsets) == 1 else 0.0
            notes += ["Times are in UTC."] * (len(offsets) > 1)
    numbers = as_numbers(Timeline(dated, 0, zone).place(column, times).universal)
    origin = float(numbers[sampled if sampled.any() else known].min())
    return Timeline(dated, origin, zone), notes


def zone_name(column: pd.Series) -> str | None:
    given = getattr(column.dtype, "tz", None)
    return getattr(given, "key", None) or getattr(given, "zone", None)


def _has_zone(column: pd.Series, times: Dates) -> bool:
    if not np.array_equal(times.local, times.universal, equal_nan=True):
        return True
    if column.dtype.kind == "M":
        return column.dt.tz is not None
    return any(_OFFSET.search(cell_text(cell)) for cell in distinct(column)[1])


@dataclass(frozen=True)
class GridClock:
    """Rows that are the periods at `positions` of their groups' grids, each group's in order."""

    grid: Grid  # elapsed time is counted from its origin
    positions: np.ndarray
    groups: np.ndarray  # the number of each row's group
    origins: np.ndarray  # the origin of the grid of each row's group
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
        """The number of periods since the origin that all groups share."""
        return self.positions + (self.origins - self.grid.origin) / self.grid.step

    @property
    def elapsed(self) -> np.ndarray:
        """The time since the origin, which for dates is in years."""
        if not self.dated:
            return self.positions * float(self.grid.step) + (self.origins - self.grid.origin)
        return self.years - self.grid.years(np.zeros(1))

    def reached(self, moment: np.ndarray) -> np.ndarray:
        moment = moment if self.grid.zone is None else moment - self._offsets
        return self.positions >= self.own.positions(moment)


@dataclass(frozen=True)
class ContinuousClock:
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
        """The time since the origin, which for dates is in years."""
        return (as_numbers(self.universal) - self.timeline.origin) / (YEAR if self.dated else 1)

    def reached(self, moment: np.ndarray) -> np.ndarray:
        return self.local >= moment


Clock = GridClock | ContinuousClock
