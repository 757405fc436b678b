"""One time from several columns: a date and an hour, a year and a month, or a time and its zone."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct_texts, fold, name_column, name_rows, texts
from cartjax.data.time.dates import Dates, as_digit_dates, is_date, read_dates, split_date
from cartjax.data.time.years import read_named_years
from cartjax.data.time.zones import to_universal, zone_named
from cartjax.exceptions import InputError
from cartjax.messages import listing, plural, quote

_CELLS_SAMPLED = 200
_SECONDS = (3600, 60, 1)


def join_times(columns: Sequence[pd.Series], dayfirst: bool | None) -> Dates:
    """Join the parts of a time. Month, day and hour must be in order of size, up or down."""
    zones = [column for column in columns if _holds_zones(column)]
    rest = [column for column in columns if not any(column is zone for zone in zones)]
    years = [place for place, column in enumerate(rest) if _holds_years(column)]
    dated = [place for place, column in enumerate(rest) if _holds_days(column)]
    if not (dated or years):  # six digits may also be a time of day, so they come last
        dated = [place for place, column in enumerate(rest) if as_digit_dates(column) is not None]
    if not (dated or years):
        raise InputError(
            f"None of the columns {listing(column.name for column in columns)} holds dates or "
            "years, so they cannot be joined. Name one column of times."
        )
    first = (dated or years)[0]
    parts = [*rest[:first][::-1], *rest[first + 1 :]]
    if parts and read_named_years(rest[first]) is not None:
        raise InputError(
            f"The years in {name_column(rest[first])}, such as {quote(_sample(rest[first])[0])}, "
            "do not say in which calendar year a month falls. Name that column alone, or one of "
            "dates."
        )
    if dated:
        local, _, notes = read_dates(rest[first], dayfirst=dayfirst)
        local = local.astype("M8[D]").astype("M8[s]") if parts else local
    else:
        local, parts = _from_year(rest[first], parts)
        notes = []
    if len(parts) > len(_SECONDS):
        raise InputError(f"{name_column(parts[-1]).capitalize()} is one part of a time too many.")
    for column, unit in zip(parts, _SECONDS, strict=False):
        seconds = _time_of_day(column, unit)
        if blank := int((np.isnan(seconds) & ~np.isnat(local)).sum()):
            rows = plural(blank, "row")
            notes = [*notes, f"Took a blank in {name_column(column)} as 0, in {rows}."]
        local = local + np.nan_to_num(seconds).round().astype("m8[s]")
    return Dates(local, to_universal(local, texts(zones[0])) if zones else local, notes)


def in_zone_beside(table: pd.DataFrame, column: pd.Series, dates: Dates) -> Dates:
    """Put times of day that name no zone in the zone that the nearest column of zones gives."""
    local, universal, notes = dates
    if local.dtype.kind != "M" or getattr(column.dtype, "tz", None) is not None:
        return dates
    known = ~np.isnat(local)
    if (local != universal)[known].any() or (local == local.astype("M8[D]"))[known].all():
        return dates
    if re.search(r"utc|gmt", fold(column.name)) or re.search(
        r"\d ?(z|utc|gmt|\+00:?00)$", fold(column[known].iloc[0])
    ):
        return dates
    labels = table.columns.tolist()
    start = labels.index(column.name) if column.name in labels else -1
    for place in sorted(range(len(labels)), key=lambda place: abs(place - start - 0.25)):
        if _holds_zones(zones := table.iloc[:, place]) and not _names_a_measure(zones):
            note = f"The times are in the zones of {name_column(zones)}."
            return Dates(local, to_universal(local, texts(zones)), [*notes, note])
    return dates


def _sample(column: pd.Series) -> list[object]:
    return [cell for cell in column.iloc[:_CELLS_SAMPLED] if cell_text(cell)]


def _holds_zones(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or not (cells := _sample(column)):
        return False
    names = set(map(cell_text, cells))
    if any(name.isalpha() and not name.isupper() for name in names):
        return False  # "wet" and "West" are other things
    if names == {"Z"} or not all(map(zone_named, names)):
        return False
    return all(map(zone_named, set(texts(column)) - {""}))


def _names_a_measure(column: pd.Series) -> bool:
    """SST and GST are also the temperatures of the sea's and the ground's surface."""
    return set(texts(column)) <= {"SST", "GST", ""} and not re.search("zon|tz", fold(column.name))


def _holds_years(column: pd.Series) -> bool:
    cells = _sample(column)
    return bool(cells) and all(
        re.fullmatch(r"(1[89]|2[01])\d\d", cell_text(cell)) for cell in cells
    )


def _holds_days(column: pd.Series) -> bool:
    return any(
        is_date(c) or re.fullmatch(r"\d{5}|\d{8}|\d{12}|\d{14}", cell_text(c))
        for c in _sample(column)
    )


def _numbers(column: pd.Series, least: int, most: int, what: str) -> np.ndarray:
    positions, written = distinct_texts(column)

    def number(text: str) -> float:
        named = split_date(f"{text} 2000") if what == "month" else None
        digits = named["month"] if named and "month" in named else text.lower().lstrip("qw")
        return int(digits) if digits.isdigit() and least <= int(digits) <= most else -1

    found = np.array([number(text) if text else np.nan for text in written])
    _refuse(column, found[positions] < 0, f"a {what}")
    return found[positions]


def _refuse(column: pd.Series, rows: np.ndarray, what: str) -> None:
    if rows.any():
        raise InputError(
            f"Cannot read {quote(texts(column)[rows][0])} in {name_column(column)} at "
            f"{name_rows(column.index, rows)} as {what}. Correct it, or give the parts of the time "
            "in the order year, month, day, hour."
        )


def _from_year(year: pd.Series, parts: list[pd.Series]) -> tuple[np.ndarray, list[pd.Series]]:
    """The dates, and the parts that are left for the time of day."""
    years = _numbers(year, 1000, 2999, "year")
    months = days = np.zeros(len(years))
    if parts:
        name, (second, *parts) = fold(parts[0].name), parts
        if re.search(r"^q|quart|trimest", name):
            months = 3 * (_numbers(second, 1, 4, "quarter") - 1)
        elif re.search(r"week|^wk|woche|^kw$|semaine|semana", name):
            first = (np.nan_to_num(years) - 1970).astype(int).astype("M8[Y]").astype("M8[D]")
            # Week 1 is that of 4 January.
            days = 3 - (first.astype(int) + 6) % 7 + 7 * (_numbers(second, 1, 53, "week") - 1)
        elif re.search(r"doy|julian|jday|yday|of.?year", name):
            days = _numbers(second, 1, 366, "day of the year") - 1
        else:
            if parts and re.match(r"day|dd?$|tag|jour|d[ií]a", name):
                second, parts[0] = parts[0], second
            months = _numbers(second, 1, 12, "month") - 1
            named_month = fold(second.name).startswith("m")
            if np.nanmax(months) < 4 and not named_month and np.ptp(years[years > 0]):
                raise InputError(
                    f"The numbers in {name_column(second)} may be months or quarters. Call it "
                    '"month" or "quarter".'
                )
            if parts:
                day, *parts = parts
                days = _numbers(day, 1, 31, "day") - 1
    blank = np.isnan(years + months + days)
    starts = np.nan_to_num(12 * (years - 1970) + months).astype(int).astype("M8[M]")
    dates = starts.astype("M8[D]") + np.nan_to_num(days).astype(int).astype("m8[D]")
    if months.any():
        _refuse(year, ~blank & (dates.astype("M8[M]") != starts), "the year of a day that exists")
    return np.where(blank, np.datetime64("NaT", "s"), dates.astype("M8[s]")), parts


def _time_of_day(column: pd.Series, unit: int) -> np.ndarray:
    """Seconds since midnight, from 14:30, 1430, a count of `unit`s or a spreadsheet's fraction."""
    positions, written = distinct_texts(column)
    plain = np.array([float(t) if re.fullmatch(r"\d+(\.\d+)?", t) else np.nan for t in written])
    most, hours = np.fmax.reduce(plain, initial=0), unit == _SECONDS[0]
    if hours and most > 24:
        seconds = np.where(plain % 100 < 60, plain // 100 * 3600 + plain % 100 * 60, np.nan)
    else:
        # Among hours, 14.30 may be a clock's reading or a decimal.
        fractions = hours and 0 < most < 1
        seconds = plain * 86_400 if fractions else np.where(plain % 1 == 0, plain * unit, np.nan)
    for place, text in enumerate(written):
        if ":" in text and (is_date(text) or is_date(text := f"1970-01-01 {text}")):
            moment = read_dates(pd.Series([text], name=column.name), dayfirst=True).local[0]
            day = np.datetime64("1970-01-01" if text.startswith("1970-01-01") else moment, "D")
            seconds[place] = (moment - day).astype(float)
    valid = seconds <= (86_400 if hours else 60 * unit)
    wrong = np.array([bool(text) for text in written]) & ~valid
    _refuse(column, wrong[positions], "a time of day")
    return seconds[positions]
