"""Read a table's time column, and choose the grid that its rows are laid on."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import (
    cell_text,
    distinct,
    find_column,
    fold,
    matching_columns,
    name_column,
    name_rows,
)
from cartjax.data.groups import Groups, repeats_within
from cartjax.data.notation.values import read_results
from cartjax.data.options import Options
from cartjax.data.time.clocks import Timeline
from cartjax.data.time.dates import (
    SERIAL_RANGE,
    Dates,
    as_digit_dates,
    from_decimal_years,
    is_date,
    read_dates,
    year_remarks,
)
from cartjax.data.time.grid import Grid, even_grid, grid_from, read_freq, suggest_freq
from cartjax.data.time.joining import in_zone_beside, join_times
from cartjax.data.time.placing import group_origins
from cartjax.data.time.years import read_named_years
from cartjax.exceptions import InputError, warn
from cartjax.messages import Message, bare_option, option, plural, quote

_DATE_NAME = re.compile(r"date|datum|fecha|_dt$|^tag$")
_CELLS_SAMPLED = 20
_YEARS = (1800, 2200)
_ROW_COUNT = Grid(None, 1, 0)


def time_column(table: pd.DataFrame, name: str | None) -> pd.Series | None:
    """The column called `name`, or failing that an index of that name or of dates."""
    if name is not None and matching_columns(table, name):
        return find_column(table, name)
    is_dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
    is_named = name is not None and fold(table.index.name) == fold(name)
    return table.index.to_series() if is_dated or is_named else None


def read_time_column(
    table: pd.DataFrame,
    options: Options,
    needed: np.ndarray,
    grid: Grid | Timeline | None = None,
    *,
    calendar: bool = False,
) -> tuple[pd.Series, Dates]:
    """The column and its times, which the `needed` rows must have. Later rows have a `grid`.

    Decimal years are dates where `freq`, or a `calendar` term of the formula, needs them to be.
    """
    column = time_column(table, options.time)
    # Later rows may bring their dates as an index, but the first table must have the column named.
    is_named = column is not None and fold(column.name) == fold(options.time)
    if options.time is not None and not is_named and (grid is None or column is None):
        column = find_column(table, options.time)
    if column is None:
        found = next(iter(_date_columns(table)), None)
        example = (
            bare_option("time", "COLUMN") if found is None else option("time", str(found.name))
        )
        raise InputError("freq needs the column of times as well; give " + example + ".")

    local, universal, notes = _read_any(table, column, options, grid, calendar)
    if local.dtype.kind == "M" and column.dtype.kind in "MO":
        notes = notes + _warn_of_ambiguous_years(column, options, noted=bool(notes))
    blank = pd.isna(local)
    if (lacking := blank & needed).any() or blank.all():
        raise InputError(
            f"There is no time in {name_column(column)} at "
            f"{name_rows(column.index, lacking if lacking.any() else blank)}. "
            "Fill it in, or remove the row."
        )
    if blank.any():
        where = name_rows(column.index, blank)
        notes.append(f"Skipped {plural(int(blank.sum()), 'row')} with no time or value: {where}.")
    return column, Dates(local, universal, notes)


def _warn_of_ambiguous_years(column: pd.Series, options: Options, *, noted: bool) -> list[str]:
    """Warn if two-digit years may be at either end. Returns notes, unless that is `noted`."""
    notes, doubts = year_remarks(column, options.dayfirst)
    for doubt in doubts:
        warn(doubt)
    return [] if noted else notes


def _read_any(
    table: pd.DataFrame,
    column: pd.Series,
    options: Options,
    grid: Grid | Timeline | None,
    calendar: bool,
) -> Dates:
    # Later rows may give their times whole, in the first column.
    parted = any(matching_columns(table, name) for name in options.time_parts)
    if parted or (options.time_parts and grid is None):
        times = join_times([find_column(table, name) for name in options.times], options.dayfirst)
    elif isinstance(grid, Timeline):
        times = _read_later_times(column, options, grid)
    elif grid is not None:
        times = _read_times(column, options, grid.dated, grid.unit)
    else:
        unit, step = (None, None) if options.freq is None else read_freq(options.freq)
        decimal = column.dtype.kind == "f" and are_years(column.dropna()) and (column % 1 > 0).any()
        unsaid = True if calendar and decimal else None
        times = _read_times(column, options, unsaid if step is None else unit is not None, unit)
    return in_zone_beside(table, column, times) if grid is None or grid.zone is not None else times


def choose_grid(
    times: Dates, options: Options, sampled: np.ndarray, ties: bool, groups: Groups
) -> Grid | None:
    """The grid of `freq` or of evenly spaced times; None where the rows keep their own times."""
    known = pd.notna(times.local)
    local, universal = times.local[known], times.universal[known]
    if options.freq is not None:
        unit, step = read_freq(options.freq)
        return grid_from(universal if Grid(unit, step, 0).within_day else local, unit, step)
    grid = _even_grid(local, universal, groups.codes[known])
    if grid is None and options.time_parts and (local == (months := local.astype("M8[M]"))).all():
        grid = grid_from(local, "M" if (months.astype(int) % 3).any() else "Q", 1)
    if grid is None or not ties or options.duplicates is not None:
        return grid
    moments, codes = times.universal if grid.within_day else times.local, groups.codes[sampled]
    positions = grid.at(group_origins(grid, moments, groups)[codes]).positions(moments[sampled])
    return None if repeats_within(codes, positions).any() else grid


def default_grid(table: pd.DataFrame, groups: Groups) -> Grid:
    """The grid of rows that are taken as they stand: that of an index of dates, or their count.

    A panel's rows are always counted. Dates that say otherwise within a group, in the index or in a
    column, draw a warning.
    """
    index = time_column(table, None)
    for column in _date_columns(table) if index is None else [index]:
        # Ambiguous dates are in order if they are so on either reading.
        readings = [
            _known_dates(column, dayfirst, groups.codes) for dayfirst in (None, True, False)
        ]
        if not (found := [dates for dates in readings if dates is not None]):
            continue
        ordered = [dates for dates in found if dates.ordered]
        for dates in ordered:
            if grid := _even_grid(*dates):
                whole = index is not None and len(dates.local) == len(table)
                return grid if whole and groups.labels is None else _ROW_COUNT
        fault = "unevenly spaced" if ordered else "out of order or repeated"
        fault += "" if groups.labels is None else " within a group"
        subject, named = name_column(column), Message(option("time", str(column.name)), " and ")
        if index is not None:
            subject, named = "the index", Message()
        local, _, codes = (ordered or found)[0]
        warn(
            Message(
                f"The dates in {subject} are {fault}, but the rows are taken as consecutive. To "
                "lay them out in time, give ",
                named,
                option("freq", suggest_freq(local, codes)),
                "; with the first alone, each sample keeps its own date." if named else ".",
            )
        )
        break
    return _ROW_COUNT


class _GroupedDates(NamedTuple):
    """Dates with no blanks, one group after another, and each group's as in the table."""

    local: np.ndarray
    universal: np.ndarray
    groups: np.ndarray

    @property
    def ordered(self) -> bool:
        rising = self.universal[1:] > self.universal[:-1]
        return bool((rising | (self.groups[1:] != self.groups[:-1])).all())


def _known_dates(
    column: pd.Series, dayfirst: bool | None, groups: np.ndarray
) -> _GroupedDates | None:
    """A column's dates less its blanks, if they can be read and are enough to show a spacing."""
    try:
        local, universal, _ = read_dates(column, dayfirst=dayfirst)
    except ValueError:
        return None
    rows = np.argsort(groups, kind="stable")
    rows = rows[~np.isnat(local[rows])]
    gaps = len(rows) - len(np.unique(groups[rows]))
    return _GroupedDates(local[rows], universal[rows], groups[rows]) if gaps >= 2 else None


def _even_grid(local: np.ndarray, universal: np.ndarray, groups: np.ndarray) -> Grid | None:
    """Days follow the wall clock, and hours go on evenly when it is put forward or back."""
    grid = even_grid(local, groups)
    return even_grid(universal, groups) if grid is None or grid.within_day else grid


def holds_dates(column: pd.Series) -> bool:
    """Whether a column that nobody has named as the time looks like one of dates."""
    if column.dtype.kind in "iuf":
        named, filled = _DATE_NAME.search(fold(column.name)), column.dropna()
        if named and _are_day_numbers(filled.to_numpy(float)):
            return True
        # Twelve digits that make a date and a time of day are no accident.
        first = filled.iloc[:_CELLS_SAMPLED]
        return bool(named or (first > 1e11).all()) and as_digit_dates(first) is not None
    return any(map(is_date, column.iloc[:_CELLS_SAMPLED]))


def are_years(numbers: Any) -> bool:
    return bool(len(numbers)) and _YEARS[0] <= np.min(numbers) and np.max(numbers) <= _YEARS[1]


def _date_columns(table: pd.DataFrame) -> list[pd.Series]:
    return [column for _, column in table.items() if holds_dates(column)]


def _are_day_numbers(numbers: np.ndarray) -> bool:
    """Whether numbers could be a spreadsheet's dates, or dates such as 20200131."""
    ranges = (SERIAL_RANGE, (1800_01_01, 2199_12_31))
    return any(((low <= numbers) & (numbers <= high)).all() for low, high in ranges)


def _read_times(
    column: pd.Series, options: Options, calendar: bool | None, unit: str | None
) -> Dates:
    """Dates or plain numbers. `calendar` says which the grid needs, if that is known."""
    if column.dtype.kind == "m":
        raise InputError(f"{name_column(column)} holds durations; give dates or numbers.")
    if (years := read_named_years(column, expected=calendar is False)) is not None:
        first = int(np.nanargmin(years))
        note = (
            f"Years such as {quote(cell_text(column.iloc[first]))} are read as {years[first]:.0f}."
        )
        if calendar and unit != "Y":
            raise InputError(
                f"The times in {name_column(column)} are whole years, so give "
                + option("freq", "Y")
                + " or none."
            )
        times = from_decimal_years(years, monthly=True) if calendar else years
        return Dates(times, times, [note])
    kind = column.dtype.kind
    if kind == "M" or (kind not in "iuf" and any(map(is_date, distinct(column)[1]))):
        dates = read_dates(column, dayfirst=options.dayfirst)
        if calendar is False:
            freq = suggest_freq(dates.local[~np.isnat(dates.local)])
            raise InputError(
                f"The times in {name_column(column)} are dates, so freq must name a period, "
                "as in " + option("freq", freq) + "."
            )
        return dates
    try:
        marks, numbers, _ = read_results(column, decimal=options.decimal)
    except ValueError:
        marks = None
    if marks is None or marks.any():
        return read_dates(column, dayfirst=options.dayfirst)  # which names the cell at fault
    if (infinite := np.isinf(numbers)).any():
        raise InputError(
            f"The time in {name_column(column)} is infinite at "
            f"{name_rows(column.index, infinite)}. Correct it, or remove the row."
        )
    filled = numbers[~np.isnan(numbers)]
    if calendar is False or not len(filled):
        return Dates(numbers, numbers, [])
    first = int(np.flatnonzero(~np.isnan(numbers))[0])
    read_as = f"Times such as {numbers[first]:.15g} are read as"
    as_column = pd.Series(numbers, column.index, name=column.name)
    # Text keeps the zero of 050110, which as a number would be a spreadsheet's day.
    digits = None if kind in "iuf" and _are_day_numbers(filled) else _digit_dates(column, filled)
    if digits is not None or _are_day_numbers(filled):
        dates = read_dates(as_column if digits is None else digits, dayfirst=options.dayfirst)
        if digits is not None and kind in "iuf":
            _warn_of_ambiguous_years(digits, options, noted=True)
        return dates._replace(notes=[f"{read_as} {dates.local[first].astype('M8[D]')}."])
    whole = (filled % 1 == 0).all()
    if _are_months(filled):
        months = as_column.map(lambda n: f"{n // 100:.0f}-{n % 100:.0f}", na_action="ignore")
        return read_dates(months, dayfirst=None)
    if calendar and are_years(filled) and (unit is None or not whole):
        days = from_decimal_years(numbers, monthly=unit in ("Y", "Q", "M"))
        return Dates(days, days, [f"{read_as} {days[first].astype('M8[D]')}."])
    if not calendar:
        return Dates(numbers, numbers, [])
    if unit == "Y" and whole and ((filled >= 1000) & (filled < 3000)).all():
        return read_dates(as_column.map("{:.0f}-01".format, na_action="ignore"), dayfirst=None)
    raise InputError(
        f"The times in {name_column(column)} are numbers such as {filled[0]:.15g}, not dates, "
        "so freq must be a number in their units, as in "
        + bare_option("freq", suggest_freq(filled))
        + "."
    )


def _are_months(numbers: np.ndarray) -> bool:
    """Whether numbers could be months such as 202001."""
    return bool(np.isin(numbers % 100, range(1, 13)).all() and 1800 < numbers.min() / 100 < 2200)


def _digit_dates(column: pd.Series, numbers: np.ndarray) -> pd.Series | None:
    """The column as dates with no separators, unless its `numbers` are better read as such."""
    if _are_months(numbers):
        # Taken as months, 191201 and 200101 would be 89 years apart.
        if np.diff(np.unique(numbers // 100)).max(initial=0) < 80:
            return None
    elif _are_timestamps(numbers):
        return column  # so that a date which does not exist is named
    elif (numbers % 1).any() or numbers.max() < 10_101:
        return None
    filled = column.where(column.map(lambda cell: cell_text(cell).isdigit()))
    return as_digit_dates(filled) if filled.count() == len(numbers) else None


def _are_timestamps(numbers: np.ndarray) -> bool:
    """Whether most numbers of 12 or 14 digits begin with a year and a month."""
    months = np.where(numbers < 1e12, numbers // 1e6, numbers // 1e8)
    return bool(are_years(months // 100) and np.isin(months % 100, range(1, 13)).mean() > 0.9)


def _read_later_times(column: pd.Series, options: Options, timeline: Timeline) -> Dates:
    """Later times, which must be of the kind that the first were."""
    dated = timeline.dated or (column.dtype.kind not in "iuf" and holds_dates(column))
    years = timeline.dated and column.dtype.kind in "iuf" and are_years(column.dropna())
    times = _read_times(column, options, years or (None if dated else False), None)
    if (times.local.dtype.kind == "M") != timeline.dated and pd.notna(times.local).any():
        found, fitted = ("numbers", "dates") if timeline.dated else ("dates", "numbers")
        raise InputError(
            f"The new times in {name_column(column)} are {found}, but the fitted ones are "
            f"{fitted}. Give those."
        )
    return times
