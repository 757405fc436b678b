"""Dates as people write them."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, distinct_texts, name_column, name_rows
from cartjax.data.notation.marks import BLANK_WORDS, code_key
from cartjax.data.time.years import YearOrder, full_year, read_named_years, year_order
from cartjax.data.time.zones import to_universal, zone_named
from cartjax.exceptions import InputError
from cartjax.messages import Message, quote, wording

# The first letters of each month in English, German, French, Spanish, Italian and Dutch.
_MONTH_STARTS = (
    "jan|jän|ene|gen", "feb|fév|fev", "mar|mär|mrz|maa|mrt", "apr|avr|abr", "may|mai|mag|mei",
    "jun|juin|giu", "jul|juil|lug", "aug|aoû|aou|ago", "sep|set", "oct|okt|ott", "nov",
    "dec|dez|déc|dic",
)  # fmt: skip
_CLOCK = re.compile(
    r"(?:t|,? +|:)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?"
    r"(?P<half>[ap]m)? ?(?P<zone>z|utc|mes?z|msk|[a-z]{2,3}t)?"
    r"(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
    r"(?: ?\[?(?P<region>[a-z]+(?:/[\w+-]+){1,2})]?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR, _ANY_YEAR = r"(?P<year>\d{4})", r"(?P<year>\d{4}|\d\d)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?P<gap>[-/. ])(?P<month>\d{{1,2}})(?P=gap){_DAY}",
        rf"{_YEAR}[-/m](?P<month>\d{{1,2}})",
        rf"{_YEAR}年(?P<month>\d{{1,2}})月(?:{_DAY}日)?",
        rf"(?P<first>\d{{1,2}})(?P<gap>[-/.]) ?(?P<second>\d{{1,2}})(?P=gap) ?{_ANY_YEAR}",
        rf"(?P<month>\d{{1,2}})[-/]{_YEAR}",
        rf"{_DAY}[-/. ]*{_NAME}[-/, ]*{_ANY_YEAR}",
        rf"{_NAME}[-/ ]*{_DAY}[-/, ]+{_ANY_YEAR}",
        rf"{_NAME}[-/, ]+{_ANY_YEAR}",
        rf"{_YEAR}[-/ ]{_NAME}(?:[-/ ]{_DAY})?",
        rf"{_YEAR}[- ]?q(?P<quarter>[1-4])",
        rf"q(?P<quarter>[1-4])[-/ ]{_YEAR}",
        rf"{_YEAR}-?w(?P<week>\d\d)",
    )
]
# ISO 8601's basic format, as in 20130110T093000. Digits alone are a date only in a column of times.
_BASIC = re.compile(
    r"(?P<year>(?:1[89]|2[01])\d\d)(?P<month>\d\d)(?P<day>\d\d)"
    r"(?:[t _-]?(?P<clock_hour>\d\d):?"
    r"(?:(?P<clock_minute>\d\d):?(?P<clock_second>\d\d(?:\.\d+)?)?)?"
    r" ?(?P<clock_zone>z|utc|[a-z]{2,3}t)?"
    r"(?:(?P<clock_sign>[+-])(?P<clock_hours>\d\d):?(?P<clock_minutes>\d\d)?)?)?"
)
_SIX_DIGITS = re.compile(r"(?P<first>\d\d)(?P<second>\d\d)(?P<year>\d\d)")
_ISO = re.compile(r"(\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?")
_LONGEST_DATE = 70
_CELLS_SAMPLED = 20
# Spreadsheets count days from here. Numbers in this range are the years 1927 to 2119.
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "s")
SERIAL_RANGE = (10_000, 80_000)
_IF_YEAR_FIRST = wording(
    "If the year comes first, give yearfirst=True to read_table, or write it with four digits.",
    "If the year comes first, give --yearfirst.",
)
_IF_YEAR_LAST = wording(
    "If it comes last, give yearfirst=False.", "If it comes last, give --dayfirst or --monthfirst."
)


class Dates(NamedTuple):
    """A column of dates, NaT where blank."""

    local: np.ndarray  # as on the wall clock
    universal: np.ndarray  # less any offset from UTC
    notes: list[str]


def split_date(text: str) -> dict[str, str] | None:
    """The fields of a text that is shaped like a date, or None."""
    if len(text) > _LONGEST_DATE:
        return None
    text = _WEEKDAY.sub("", text.lower())
    if re.match(r"\d{8}(t\d\d|[ _]\d\d:?\d\d)", text) and (basic := _BASIC.fullmatch(text)):
        return _filled(basic)
    clock = _CLOCK.search(text)
    day = text[: clock.start()] if clock else text
    for spelling in _SPELLINGS:
        if match := spelling.fullmatch(day):
            fields = _filled(match)
            if "name" in fields:
                months = (re.match(starts, fields["name"]) for starts in _MONTH_STARTS)
                month = next((n for n, found in enumerate(months, start=1) if found), None)
                if month is None:
                    return None
                fields["month"] = str(month)
            if clock:
                fields |= {f"clock_{key}": part for key, part in clock.groupdict().items() if part}
            return fields
    return None


def _filled(match: re.Match[str]) -> dict[str, str]:
    return {key: value for key, value in match.groupdict().items() if value}


def _split_time(text: str) -> dict[str, str]:
    """As `split_date`, for a cell that is known to be a time and so may be digits alone."""
    if fields := split_date(text):
        return fields
    match = _BASIC.fullmatch(text) or _SIX_DIGITS.fullmatch(text)
    return _filled(match) if match else {}


def as_digit_dates(column: pd.Series) -> pd.Series | None:
    """A column as text, if every number in it is a date such as 130110 or 20130110093000."""
    positions, written = distinct_texts(column)
    if any(len(text) == 6 for text in written):
        # As a number, 050110 has lost its first digit.
        written = [text.zfill(6) if len(text) == 5 else text for text in written]
    filled = [text for text in written if text]
    if not filled or not all(re.fullmatch(r"\d{6}|(\d\d){4,7}", text) for text in filled):
        return None
    dates = pd.Series(np.array(written, dtype=object)[positions], column.index, name=column.name)
    dates.attrs = column.attrs
    for dayfirst in (None, True):
        with suppress(InputError):
            read_dates(dates, dayfirst=dayfirst)
            return dates
    return None


def is_date(cell: Any) -> bool:
    """Whether a cell is a date, or a text shaped like one."""
    if isinstance(cell, str):
        return split_date(cell_text(cell)) is not None
    return isinstance(cell, datetime.date | np.datetime64 | pd.Period) and cell is not pd.NaT


def evident_dayfirst(column: pd.Series) -> bool | None:
    """Whether the day comes first in a column, where its dates show that in one way only."""
    if column.dtype.kind == "M":
        return None
    positions, written = distinct_texts(column)
    fields = [_split_time(text) for text in written]
    return None if _year_order(column, fields, positions, None).first else _evident_order(fields)


def _year_order(
    column: pd.Series, fields: list[dict[str, str]], positions: np.ndarray, dayfirst: bool | None
) -> YearOrder:
    """Where the year stands: as `read_table` was told, as `dayfirst` implies, or as dates show."""
    if (given := column.attrs.get("yearfirst")) is not None:
        return YearOrder(given)
    return year_order(fields, positions) if dayfirst is None else YearOrder(False)


def year_remarks(column: pd.Series, dayfirst: bool | None) -> tuple[list[str], list[str]]:
    """Notes and warnings on which end of dates such as 13-01-10 was taken for the year.

    `read_table` keeps those of the columns that it converts, until a model uses one.
    """
    if column.dtype.kind == "M":
        return column.attrs.get("year_remarks", {}).get(column.name, ([], []))
    positions, written = distinct_texts(column)
    if not any(_may_start_with_year(_split_time(text)) for text in written[:_CELLS_SAMPLED]):
        return [], []
    fields = [_split_time(text) for text in written]
    first, doubtful = _year_order(column, fields, positions, dayfirst)
    pairs = zip(written, fields, strict=True)
    example = next(text for text, found in pairs if _may_start_with_year(found))
    taken = (
        f"Dates such as {quote(example)} in {name_column(column)} are read with the year "
        f"{'first' if first else 'last'}"
    )
    if not doubtful:
        return [f"{taken}."] * first, []
    return [], [f"{taken}, but the other way fits too. " + _IF_YEAR_FIRST + " " + _IF_YEAR_LAST]


def _may_start_with_year(fields: dict[str, str]) -> bool:
    return len(fields.get("first", "")) == len(fields.get("year", "")) == 2


def _with_year_first(fields: dict[str, str]) -> dict[str, str]:
    if not _may_start_with_year(fields):
        return fields
    rest = {key: part for key, part in fields.items() if key not in ("first", "second")}
    return rest | {"year": fields["first"], "month": fields["second"], "day": fields["year"]}


def _evident_order(dates: Iterable[dict[str, str]]) -> bool | None:
    undecided = [fields for fields in dates if "first" in fields]
    orders = {True for fields in undecided if int(fields["first"]) > 12}
    orders |= {False for fields in undecided if int(fields["second"]) > 12}
    if not orders and undecided and all(fields.get("gap") == "." for fields in undecided):
        return True  # nobody who writes dots puts the month first
    return orders.pop() if len(orders) == 1 else None


def read_dates(column: pd.Series, *, dayfirst: bool | None = None) -> Dates:
    """Read a column of dates. `dayfirst` is needed where 03/04/2020 is all there is to go by."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.start_time
    if column.dtype.kind == "M":
        stamps = pd.DatetimeIndex(column)
        universal = stamps if stamps.tz is None else stamps.tz_convert(None)
        return Dates(_seconds(stamps.tz_localize(None)), _seconds(universal), [])

    if (years := read_named_years(column)) is not None:
        starts = from_decimal_years(years, monthly=True)
        return Dates(starts, starts, [])
    if column.dtype.kind in "iuf" and (column >= 100_000).any() and (column < 100_000).any():
        padded = as_digit_dates(column)
        column = column if padded is None else padded
    positions, cells = distinct(column)
    written = [
        cell_text(cell.start_time if isinstance(cell, pd.Period) else cell) for cell in cells
    ]
    if all(map(_ISO.fullmatch, written)):
        with suppress(ValueError):  # the slower way names the date that does not exist
            moments = np.array(written, dtype="datetime64[s]")[positions]
            return Dates(moments, moments, [])
    fields = [_split_time(text) for text in written]
    if _year_order(column, fields, positions, dayfirst).first:
        fields = [_with_year_first(found) for found in fields]
    if dayfirst is None:
        dayfirst = _settle_order(column, written, fields, positions)
    local = np.full(len(cells), np.datetime64("NaT", "s"))
    offsets = np.zeros(len(cells), dtype="timedelta64[m]")
    for place, text in enumerate(written):
        if not text or (not fields[place] and code_key(text) in BLANK_WORDS):
            continue
        try:
            local[place] = _moment(fields[place], dayfirst) if fields[place] else _serial(text)
            offsets[place] = _offset_minutes(fields[place])
        except ValueError:
            order = f" with the {'day' if dayfirst else 'month'} first" * ("first" in fields[place])
            raise InputError(
                f"Cannot read {quote(text)} in {name_column(column)} at "
                f"{name_rows(column.index, positions == place)} as a date{order}. "
                "Correct it, or write it as in 2020-01-31."
            ) from None
    notes = [
        f"Dates such as {quote(text)} are read as {moment.astype('datetime64[D]')}."
        for text, found, moment in zip(written, fields, local, strict=True)
        if len(found.get("year", "")) == 2
    ]
    universal = to_universal(local, _zones(column, written, fields)) - offsets
    return Dates(local[positions], universal[positions], notes[:1])


def _zones(column: pd.Series, written: list[str], fields: list[dict[str, str]]) -> np.ndarray:
    """The zone of each cell that names one and gives no offset. A lone unknown one is ignored."""
    names = np.full(len(written), "", dtype=object)
    for place, (text, found) in enumerate(zip(written, fields, strict=True)):
        if region := found.get("clock_region"):
            names[place] = text.rstrip("]")[-len(region) :]
        names[place] = "" if "clock_sign" in found else names[place] or found.get("clock_zone", "")
    different = set(names) - {""}
    if unknown := sorted(name for name in different if zone_named(name) is None):
        if len(different) > 1:
            raise InputError(
                f"The zone {quote(unknown[0].upper())} in {name_column(column)} is not known. "
                "Write each time with its offset, as in 2020-01-31 14:00+10:00."
            )
        names[:] = ""
    return names


def from_serial(days: np.ndarray) -> np.ndarray:
    """Dates from a spreadsheet's day numbers."""
    return _SERIAL_ORIGIN + np.round(days * 86_400).astype("timedelta64[s]")


def from_decimal_years(years: np.ndarray, *, monthly: bool) -> np.ndarray:
    """Dates from numbers such as 2019.5. If `monthly`, twelfths stand for months."""
    known = np.nan_to_num(years, nan=1970)
    if monthly:
        months = (known - 1970) * 12
        # A month's start is often rounded down, to 2019.08.
        starts = (np.abs(months - months.round()) < 0.07).all()
        dates = (months.round() if starts else np.floor(months)).astype(int).astype("M8[M]")
    else:
        first, following = (
            (np.floor(known) - 1970 + n).astype(int).astype("M8[Y]").astype("M8[s]") for n in (0, 1)
        )
        dates = first + (following - first) * (known % 1)
    return np.where(np.isnan(years), np.datetime64("NaT", "s"), dates.astype("M8[s]"))


def _seconds(stamps: pd.DatetimeIndex) -> np.ndarray:
    return stamps.to_numpy().astype("datetime64[s]")


def _settle_order(
    column: pd.Series, written: list[str], fields: list[dict[str, str]], positions: np.ndarray
) -> bool:
    if (order := _evident_order(fields)) is not None:
        return order

    def example(test: Any) -> str | None:
        for place, found in enumerate(fields):
            if "first" in found and test(int(found["first"]), int(found["second"])):
                return f"{quote(written[place])} at {name_rows(column.index, positions == place)}"
        return None

    day_first, month_first = example(lambda a, _: a > 12), example(lambda _, b: b > 12)
    if day_first and day_first != month_first:
        raise InputError(
            f"The dates in {name_column(column)} are mixed: {day_first} has the day first, and "
            f"{month_first} has the month first. Write them all one way."
        )
    if not day_first and (either := example(lambda a, b: a != b)):
        raise InputError(
            Message(
                f"The dates in {name_column(column)} are ambiguous: {either} may have the day or "
                "the month first. Say which with ",
                wording("dayfirst=True", "--dayfirst"),
                " or ",
                wording("dayfirst=False", "--monthfirst"),
                ".",
                " " + _IF_YEAR_FIRST if any(map(_may_start_with_year, fields)) else "",
            )
        )
    return True


def _serial(text: str) -> np.datetime64:
    """A spreadsheet's day number, or eight digits that begin with any year."""
    if re.fullmatch(r"\d{8}", text):
        return np.datetime64(datetime.date(int(text[:4]), int(text[4:6]), int(text[6:])))
    if not SERIAL_RANGE[0] <= float(text) <= SERIAL_RANGE[1]:
        raise InputError(text)
    return from_serial(np.array([float(text)]))[0]


def _moment(fields: dict[str, str], dayfirst: bool) -> datetime.datetime:
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year = int(full_year(year))
    if "week" in fields:
        return datetime.datetime.fromisocalendar(year, int(fields["week"]), 1)
    if "first" in fields:
        day, month = (int(fields[key]) for key in ("first", "second")[:: 1 if dayfirst else -1])
    else:
        day = int(fields.get("day", 1))
        month = 3 * int(fields["quarter"]) - 2 if "quarter" in fields else int(fields["month"])
    hour, minute = int(fields.get("clock_hour", 0)), int(fields.get("clock_minute", 0))
    if "clock_half" in fields:
        hour = hour % 12 + 12 * (fields["clock_half"] == "pm")
    if (hour, minute) == (24, 0):
        return datetime.datetime(year, month, day) + datetime.timedelta(days=1)
    second = int(float(fields.get("clock_second", 0)))
    return datetime.datetime(year, month, day, hour, minute, second)


def _offset_minutes(fields: dict[str, str]) -> int:
    minutes = 60 * int(fields.get("clock_hours", 0)) + int(fields.get("clock_minutes", 0))
    if minutes > 15 * 60:
        raise ValueError("no time zone is so far from UTC")
    return -minutes if fields.get("clock_sign") == "-" else minutes
