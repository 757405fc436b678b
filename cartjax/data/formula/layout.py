"""Which rows of a table make each row of the series, and when that is."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import name_rows
from cartjax.data.formula.stored import FormulaState, TableGroups
from cartjax.data.groups import number_pairs, steps_within
from cartjax.data.options import Options
from cartjax.data.time.clocks import (
    Clock,
    ContinuousClock,
    GridClock,
    Timeline,
    as_numbers,
    timeline_from,
    zone_name,
)
from cartjax.data.time.dates import Dates
from cartjax.data.time.grid import Grid
from cartjax.data.time.placing import (
    MAX_PERIODS,
    Periods,
    gather,
    name_period,
    place_rows,
    row_by_row,
)
from cartjax.data.time.strays import warn_of_outlying_times
from cartjax.data.time.timing import choose_grid, default_grid, read_time_column, time_column
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, plural, quote, wording


class Layout(NamedTuple):
    grid: Grid | Timeline
    periods: Periods
    clock: Clock
    grouping: TableGroups  # with each group's origin, and its periods before these


def first_layout(
    table: pd.DataFrame,
    options: Options,
    sampled: np.ndarray,
    ties: bool,
    grouping: TableGroups,
    guard: Callable[[np.ndarray | None], None],
    calendar: bool,
) -> Layout:
    """The layout of the rows to be fitted. `ties` is whether samples may share a time.

    `guard` is called with each row's period or time, if it has one, before any rows are merged or
    refused.
    """
    if options.time is None and options.freq is None:
        if options.duplicates is not None:
            raise InputError(
                "duplicates applies to samples in one period or at one time; give "
                + bare_option("time", "COLUMN")
                + " too."
            )
        guard(None)
        return _consecutive(default_grid(table, grouping.groups), grouping, table.index)
    column, times = read_time_column(table, options, sampled, calendar=calendar)
    grid = choose_grid(times, options, sampled, ties, grouping.groups)
    guard(_moments(times, grid))
    far_end = warn_of_outlying_times(column, times.local, sampled, grouping.groups.codes)
    if grid is not None:
        offsets = _offsets(times)
        if grid.within_day and (offsets.any() or zone_name(column) not in (None, "UTC")):
            last = offsets[np.nanargmax(as_numbers(times.universal))].astype(float)
            grid = replace(grid, zone=zone_name(column) or float(last))
        times = times._replace(notes=times.notes + far_end)
        return _on_grid(grid, grouping, column, times, options, sampled)
    timeline, notes = timeline_from(column, times, sampled, grouping.groups.codes)
    times = times._replace(notes=times.notes + notes + far_end)
    return _on_timeline(timeline, grouping, column, times, options, sampled)


def _moments(times: Dates, grid: Grid | None) -> np.ndarray:
    if grid is None:
        return as_numbers(times.universal)
    known, found = pd.notna(times.local), np.full(len(times.local), np.nan)
    found[known] = grid.positions((times.universal if grid.within_day else times.local)[known])
    return found


def _offsets(times: Dates) -> np.ndarray:
    """The offset of each row's local time from UTC; 0 on a row with no time."""
    if times.local.dtype.kind != "M":
        return np.zeros(len(times.local))
    return np.where(np.isnat(times.local), np.timedelta64(0, "s"), times.local - times.universal)


def later_layout(
    spec: FormulaState, table: pd.DataFrame, sampled: np.ndarray, grouping: TableGroups
) -> Layout:
    """The layout of rows that are added after those of `spec`."""
    if isinstance(spec.grid, Grid) and not spec.has_time:
        return _consecutive(spec.grid, grouping, table.index)
    column, times = read_time_column(table, spec.options, sampled, spec.grid)
    if isinstance(spec.grid, Timeline):
        return _on_timeline(spec.grid, grouping, column, times, spec.options, sampled)
    return _on_grid(spec.grid, grouping, column, times, spec.options, sampled)


def future_layout(
    spec: FormulaState, table: pd.DataFrame, times: Any, grouping: TableGroups
) -> Layout:
    """A row for each of the table's: one group's next periods, or in continuous time those given.

    A new group starts at the table's first time, or with none after the last of any group.
    """
    spec = replace(spec, options=replace(spec.options, duplicates=None))
    steps, name = len(table), spec.options.time
    every, has_times = np.ones(steps, dtype=bool), time_column(table, name) is not None
    if isinstance(spec.grid, Timeline):
        if times is not None:
            table = _as_column(times, steps).to_frame(name).set_axis(table.index)
        elif not has_times:
            raise InputError(
                "The samples are on their own times, so a number of steps does not say when the "
                "new rows are. Give "
                + wording("times=[...], or a table", "--future FILE")
                + f" with the column {quote(name)}; or fit an even grid with "
                + bare_option("freq", "PERIOD")
                + "."
            )
        return later_layout(spec, table, every, grouping)
    if times is not None:
        raise InputError(
            "times was given, but the rows are on an even grid, and new ones are its next periods. "
            "Leave it out."
        )
    if not spec.has_time:
        return _consecutive(spec.grid, grouping, table.index)
    if not has_times:
        grouping = _start_new_groups_last(spec.grid, grouping)
        clock = _next_periods(spec.grid, grouping)
        periods = row_by_row(clock.own.labels(clock.positions, name), grouping.groups)
        return Layout(spec.grid, periods, clock, grouping)
    layout = later_layout(spec, table, every, grouping)
    if len(layout.clock) != steps:
        skipped = np.setdiff1d(np.arange(steps), layout.periods.places)[0]
        raise InputError(
            "The future rows must follow the last fitted period without a gap, but there is none "
            f"for {name_period(layout.periods.labels, skipped)}."
        )
    return layout


def layout_at(spec: FormulaState, table: pd.DataFrame, times: Any, grouping: TableGroups) -> Layout:
    """A row for each of the table's, at any time. On a grid, several may share a period."""
    spec = replace(spec, options=replace(spec.options, duplicates=None))
    if not spec.has_time:
        return future_layout(spec, table, times, grouping)
    if times is not None:
        table = _as_column(times, len(table)).to_frame(spec.options.time).set_axis(table.index)
        if spec.options.time is None:
            table = pd.DataFrame(index=pd.DatetimeIndex(table.iloc[:, 0]))
    every = np.ones(len(table), dtype=bool)
    if isinstance(spec.grid, Timeline):
        return later_layout(spec, table, every, grouping)
    column, dates = read_time_column(table, spec.options, every, spec.grid)
    positions, origins, _ = place_rows(column, dates, spec.grid, grouping.groups, grouping.origins)
    if (early := positions < 0).any():
        raise InputError(
            f"{name_rows(column.index, early).capitalize()} is before the first period of the "
            "grid. Leave it out, or begin the fitted table with a blank row at that time."
        )
    codes = grouping.groups.codes
    periods = row_by_row(pd.Index(dates.local, name=spec.options.time), grouping.groups)
    offsets = _offsets(dates) if _offsets(dates).any() else None
    clock = GridClock(spec.grid, positions, codes, origins[codes], offsets)
    return Layout(spec.grid, periods, clock, grouping)


def local_times(spec: FormulaState, table: pd.DataFrame, times: Any) -> np.ndarray:
    """The wall clock of each row of `layout_at`, in continuous time. Its label may be in UTC."""
    assert isinstance(spec.grid, Timeline)
    if times is not None:
        table = _as_column(times, np.size(times)).to_frame(spec.options.time)
    column, dates = read_time_column(table, spec.options, np.ones(len(table), bool), spec.grid)
    return spec.grid.place(column, dates).local


def _as_column(times: Any, steps: int) -> pd.Series:
    times = times if np.ndim(times) else [times]
    if np.shape(times) != (steps,):
        raise InputError(
            f"times must hold one time for each of {plural(steps, 'new row')}, but its shape is "
            f"{np.shape(times)}."
        )
    return pd.Series(times).infer_objects()


def _start_new_groups_last(grid: Grid, grouping: TableGroups) -> TableGroups:
    """`grouping`, with any group that has no grid starting where the latest of the others ends."""
    if grouping.groups.labels is None:
        return grouping
    end = np.nanmax(grouping.origins + grid.step * grouping.starts)
    new = (grouping.starts == 0) & np.isin(np.arange(grouping.groups.size), grouping.groups.codes)
    return grouping._replace(origins=np.where(new, end, grouping.origins))


def _next_periods(grid: Grid, grouping: TableGroups) -> GridClock:
    """Each row as the next period of its group, on `grid` itself if that has none of its own."""
    codes = grouping.groups.codes
    origins = np.where(np.isnan(grouping.origins), grid.origin, grouping.origins)
    return GridClock(grid, grouping.starts[codes] + steps_within(codes), codes, origins[codes])


def _consecutive(grid: Grid, grouping: TableGroups, index: pd.Index) -> Layout:
    return Layout(grid, row_by_row(index, grouping.groups), _next_periods(grid, grouping), grouping)


def _on_grid(
    grid: Grid,
    grouping: TableGroups,
    column: pd.Series,
    times: Dates,
    options: Options,
    sampled: np.ndarray,
) -> Layout:
    """Lay out one group after another, each from its next period to that of its last row."""
    groups, timed = grouping.groups, pd.notna(times.local)
    positions, origins, notes = place_rows(column, times, grid, groups, grouping.origins)
    steps = positions - grouping.starts[groups.codes]
    if (early := timed & (steps < 0)).any():
        row = int(early.argmax())
        code = groups.codes[[row]]
        last = name_period(grid.at(origins[code]).labels(grouping.starts[code] - 1, None), 0)
        raise InputError(
            f"New rows{groups.of(row)} must come after the last fitted period, {last}, but "
            f"{name_rows(column.index, early)} does not."
        )
    sizes = np.zeros(groups.size, dtype=np.int64)
    np.maximum.at(sizes, groups.codes[timed], steps[timed] + 1)
    if sizes.sum(dtype=float) > MAX_PERIODS:
        raise InputError(f"The new rows end over {MAX_PERIODS:,} periods on; check their times.")
    owners = groups._replace(codes=np.repeat(np.arange(groups.size), sizes))
    grouping = grouping._replace(origins=origins)
    clock = _next_periods(grid, grouping._replace(groups=owners))
    labels = clock.own.labels(clock.positions, options.time or column.index.name)
    places = np.where(timed, (np.cumsum(sizes) - sizes)[groups.codes] + steps, -1)
    rule = options.duplicates
    periods = gather(column.index, labels, owners, places, times.universal, sampled, rule)
    if grid.zone is not None and _offsets(times).any():
        # A period with no row keeps the offset of the one before.
        offsets = pd.Series(periods.first(_offsets(times), np.timedelta64("NaT", "s")))
        clock = replace(clock, offsets=offsets.ffill().bfill().to_numpy())
    return Layout(grid, periods._replace(notes=notes + periods.notes), clock, grouping)


def _on_timeline(
    timeline: Timeline,
    grouping: TableGroups,
    column: pd.Series,
    times: Dates,
    options: Options,
    sampled: np.ndarray,
) -> Layout:
    local, universal, notes = timeline.place(column, times)
    rows, rule = np.flatnonzero(pd.notna(universal)), options.duplicates
    if rule is None:
        labels = timeline.labels(universal[rows], options.time)
        periods = Periods(labels, grouping.groups.take(rows), rows, np.arange(len(rows)), [])
    else:
        places = number_pairs(grouping.groups.codes, universal)
        rows = rows[np.unique(places[rows], return_index=True)[1]]
        labels, owners = timeline.labels(universal[rows], options.time), grouping.groups.take(rows)
        periods = gather(
            column.index, labels, owners, places, universal, sampled, rule, instants=True
        )
        rows = periods.first(np.arange(len(column)), 0)
    clock = ContinuousClock(timeline, local[rows], universal[rows])
    return Layout(timeline, periods._replace(notes=notes + periods.notes), clock, grouping)
