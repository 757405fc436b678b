"""The period of a record: between a user's dates and positions in it, and both in words.

A position runs from 0 at the first sample to 1 at the last.
"""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text
from cartjax.data.time.dates import from_decimal_years, read_dates
from cartjax.data.time.timing import are_years
from cartjax.exceptions import InputError
from cartjax.messages import option_name, quote

DAYS = 365.25  # in a year
YEARS_IN = {"year": 1, "month": 1 / 12, "week": 7 / DAYS, "day": 1 / DAYS, "hour": 1 / DAYS / 24}
_WINDOW = re.compile(r"([0-9]*\.?[0-9]+) ?(y|m|w|d|h|(?:year|month|week|day|hour)s?)", re.I)
_YEAR = re.compile(r"[0-9]{4}(\.[0-9]+)?")
_SHORT_WINDOW = 0.1  # of the record
# From so many years on, a rough date is a year, or else a month.
_YEARS_FOR_YEAR, _YEARS_FOR_MONTH = 6, 0.5


class Window(NamedTuple):
    """The end of a record, from the position `start` on."""

    start: float
    of: str  # what a change over it is asked of: "trend", or if it is short "level"
    name: str  # such as "In the last 8 weeks"


def _read_length(text: Any, name: str) -> tuple[float, str]:
    """A length such as "5y" or "8w", in years and in words."""
    match = _WINDOW.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None or not (number := float(match[1])):
        raise InputError(
            option_name(name) + f" is {quote(text)}; give a number and a unit, such as 5y, 6m, "
            "8w or 10d for years, months, weeks or days."
        )
    unit = next(unit for unit in YEARS_IN if unit[0] == match[2][0].lower())
    return number * YEARS_IN[unit], unit if number == 1 else f"{number:g} {unit}s"


@dataclass(frozen=True)
class Period:
    """The times are dates by the local clock, or numbers of years."""

    times: np.ndarray  # of the samples
    years: float
    zone: Any
    dayfirst: bool | None

    @classmethod
    def of(cls, times: pd.Index, years: float, dayfirst: bool | None) -> "Period":
        times = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
        if isinstance(times, pd.DatetimeIndex):
            return cls(times.tz_localize(None).to_numpy("M8[us]"), years, times.tz, dayfirst)
        return cls(times.to_numpy(float), years, None, dayfirst)

    @property
    def dated(self) -> bool:
        return self.times.dtype.kind == "M"

    def read(self, given: Any, name: str) -> np.ndarray:
        """One time or several, as the samples' are held. A year or a month stands for its start."""
        cells = pd.Series(given if np.ndim(given) else [given], name=name).infer_objects()
        if isinstance(cells.dtype, pd.PeriodDtype):
            cells = cells.dt.to_timestamp()
        if cells.dtype.kind != "M" and all(_YEAR.fullmatch(cell_text(cell)) for cell in cells):
            years = cells.to_numpy(float)
            if are_years(pd.Series(years)):
                return from_decimal_years(years, monthly=False) if self.dated else years
        if self.zone is not None and getattr(cells.dtype, "tz", None) is not None:
            cells = cells.dt.tz_convert(self.zone)
        try:
            dates = pd.DatetimeIndex(read_dates(cells, dayfirst=self.dayfirst).local)
        except InputError:
            dates = pd.DatetimeIndex([None])
        if dates.hasnans or not len(cells):
            found = f"is {quote(cells.iloc[0])}" if len(cells) == 1 else "must hold dates alone"
            raise InputError(
                option_name(name) + f" {found}; write a date as 2013, 2013-01 or 2013-01-31."
            )
        if self.dated:
            return dates.to_numpy("M8[us]")
        return np.asarray(dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year))

    def positions(self, times: np.ndarray) -> np.ndarray:
        return (times - self.times.min()) / np.ptp(self.times)

    def times_at(self, positions: np.ndarray) -> np.ndarray:
        return self.times.min() + positions * np.ptp(self.times)

    def window(self, length: Any, name: str = "recent") -> Window:
        """The last part of the record, of a `length` such as "5y"."""
        years, words = _read_length(length, name)
        if years > self.years:
            return Window(0, "trend", "Over the whole record, which is shorter than was asked for")
        share = years / self.years
        of = "level" if share < _SHORT_WINDOW else "trend"
        return Window(1 - share, of, f"In the last {words}")

    def exactly(self, position: float) -> str:
        """Such as "2013-01-31", with the hour in a record of a few days."""
        time = self.times_at(np.array(position))
        if not self.dated:
            return f"{time:.6g}"
        stamp = pd.Timestamp(time).round("s")
        return f"{stamp:%Y-%m-%d %H:%M}" if self.years < YEARS_IN["week"] else f"{stamp:%Y-%m-%d}"

    def roughly(self, *positions: float, years: float | None = None) -> list[str]:
        """Such as "2010" or "March 2022": as coarse as suits a span of so many `years`, by default
        the record's, and tells them apart."""
        times, years = self.times_at(np.array(positions)), float(years or self.years)
        forms = ["%Y"] * (years >= _YEARS_FOR_YEAR) + ["%B %Y"] * (years >= _YEARS_FOR_MONTH)
        dates = pd.DatetimeIndex(times if self.dated else from_decimal_years(times, monthly=False))
        for form in forms:
            if len(set(texts := list(dates.round("s").strftime(form)))) == len(positions):
                return texts
        return [self.exactly(position) for position in positions]
