"""Which rows of a table make each row of the series, and when that is."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.formula.state import FormulaState
from cartjax.data.messages import plural, quote
from cartjax.data.options import Options
from cartjax.data.rows import name_rows
from cartjax.data.time.clocks import Clock, GridClock, OwnClock
from cartjax.data.time.dates import Dates
from cartjax.data.time.grid import Grid
from cartjax.data.time.periods import Periods, gather, name_period, row_by_row
from cartjax.data.time.timeline import Timeline, timeline_from
from cartjax.data.time.timing import (
    MAX_PERIODS,
    choose_grid,
    place_rows,
    read_time_column,
    time_column,
    unnamed_grid,
)
from cartjax.messages import bare_option, wording


class Layout(NamedTuple):
    grid: Grid | Timeline
    periods: Periods
    clock: Clock


def first_layout(table: pd.DataFrame, options: Options, sampled: np.ndarray, ties: bool) -> Layout:
    """That of the rows to be fitted. `ties` is whether the model lets samples share a time."""
    if options.time is None and options.freq is None:
        if options.duplicates is not None:
            raise ValueError(
                "duplicates applies to samples in one period or at one time; give "
                + bare_option("time", "COLUMN")
                + " too."
            )
        return _consecutive(unnamed_grid(table), 0, table.index)
    column, times = read_time_column(table, options, sampled)
    grid = choose_grid(times, options, sampled, ties)
    if grid is not None:
        return _on_grid(grid, 0, column, times, options, sampled)
    timeline, notes = timeline_from(column, times, sampled)
    return _on_timeline(
        timeline, column, times._replace(notes=times.notes + notes), options, sampled
    )


def later_layout(spec: FormulaState, table: pd.DataFrame, sampled: np.ndarray) -> Layout:
    """That of rows which are added to those of `spec`."""
    if isinstance(spec.grid, Grid) and not spec.has_time:
        return _consecutive(spec.grid, spec.rows, table.index)
    column, times = read_time_column(table, spec.options, sampled, spec.grid)
    if isinstance(spec.grid, Timeline):
        return _on_timeline(spec.grid, column, times, spec.options, sampled)
    return _on_grid(spec.grid, spec.rows, column, times, spec.options, sampled)


def future_layout(spec: FormulaState, table: pd.DataFrame, times: Any) -> Layout:
    """A row for each of the table's: the next periods, or in continuous time the times given."""
    spec = replace(spec, options=replace(spec.options, duplicates=None))
    steps, name = len(table), spec.options.time
    every, has_times = np.ones(steps, dtype=bool), time_column(table, name) is not None
    if isinstance(spec.grid, Timeline):
        if times is not None:
            table = _as_column(times, steps).to_frame(name).set_axis(table.index)
        elif not has_times:
            raise ValueError(
                "The samples are on their own times, so a number of steps does not say when the "
                "new rows are. Give "
                + wording("times=[...], or a table", "--future FILE")
                + f" with the column {quote(name)}; or fit an even grid with "
                + bare_option("freq", "PERIOD")
                + "."
            )
        return later_layout(spec, table, every)
    if times is not None:
        raise ValueError(
            "times was given, but the rows are on an even grid, and new ones are its next periods. "
            "Leave it out."
        )
    layout = _consecutive(spec.grid, spec.rows, table.index)
    if not spec.has_time:
        return layout
    labels = spec.grid.labels(spec.rows + np.arange(steps), name)
    if not has_times:
        return layout._replace(periods=layout.periods._replace(labels=labels))
    layout = later_layout(spec, table, every)
    if len(layout.clock) != steps:
        skipped = np.setdiff1d(np.arange(steps), layout.periods.places)[0]
        raise ValueError(
            "The future rows must follow the last fitted period without a gap, but there is none "
            f"for {name_period(labels, skipped)}."
        )
    return layout


def _as_column(times: Any, steps: int) -> pd.Series:
    times = times if np.ndim(times) else [times]
    if np.shape(times) != (steps,):
        raise ValueError(
            f"times must hold one time for each of {plural(steps, 'new row')}, but its shape is "
            f"{np.shape(times)}."
        )
    return pd.Series(times).infer_objects()


def _consecutive(grid: Grid, start: int, index: pd.Index) -> Layout:
    return Layout(grid, row_by_row(index), GridClock(grid, start + np.arange(len(index))))


def _on_grid(
    grid: Grid, start: int, column: pd.Series, times: Dates, options: Options, sampled: np.ndarray
) -> Layout:
    positions, notes = place_rows(column, times, grid)
    if (early := pd.notna(times.local) & (positions < start)).any():
        last = name_period(grid.labels(np.array([start - 1]), None), 0)
        raise ValueError(
            f"New rows must come after the last fitted period, {last}, but "
            f"{name_rows(column.index, early)} does not."
        )
    if positions.max() >= start + MAX_PERIODS:
        raise ValueError(f"The new rows end over {MAX_PERIODS:,} periods on; check their times.")
    clock = GridClock(grid, np.arange(start, positions.max() + 1))
    labels = grid.labels(clock.positions, options.time or column.index.name)
    places, rule = positions - start, options.duplicates
    periods = gather(column.index, labels, places, times.universal, sampled, rule)
    return Layout(grid, periods._replace(notes=notes + periods.notes), clock)


def _on_timeline(
    timeline: Timeline, column: pd.Series, times: Dates, options: Options, sampled: np.ndarray
) -> Layout:
    local, universal, notes = timeline.place(column, times)
    if options.duplicates is None:
        rows = np.flatnonzero(pd.notna(universal))
        labels = timeline.labels(universal[rows], options.time)
        periods = Periods(labels, rows, np.arange(len(rows)), [])
    else:
        places, moments = pd.factorize(universal)
        labels, rule = timeline.labels(moments, options.time), options.duplicates
        periods = gather(column.index, labels, places, universal, sampled, rule, instants=True)
        rows = periods.first(np.arange(len(column)), 0)
    clock = OwnClock(timeline, local[rows], universal[rows])
    return Layout(timeline, periods._replace(notes=notes + periods.notes), clock)
