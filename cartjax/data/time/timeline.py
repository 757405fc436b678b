"""Continuous time, in which each row keeps its own date or number."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct
from cartjax.data.time.dates import Dates
from cartjax.data.time.grid import suggest_freq
from cartjax.data.time.zones import localised, zone_of
from cartjax.messages import bare_option, option

ON_OWN_TIMES = "The samples are fitted on their own"
_OFFSET = re.compile(r":\d\d(\.\d+)? ?([ap]m)? ?(z|utc|gmt|([a-z]{3,4})?[+-]\d\d(:?\d\d)?)$", re.I)


@dataclass(frozen=True)
class Timeline:
    """What later rows must share with the first ones."""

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
