"""Find the period of each row, on the grid of its own group."""

import numpy as np
import pandas as pd

from cartjax.data.groups import Groups
from cartjax.data.messages import plural, quote
from cartjax.data.rows import name_row
from cartjax.data.time.dates import Dates
from cartjax.data.time.grid import Grid
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option

MAX_PERIODS = 1_000_000
# With more periods than this for each row, a date is mistyped or the frequency far too fine.
_SPARSEST = 50


def own_origins(grid: Grid, times: np.ndarray, groups: Groups) -> np.ndarray:
    """For each group, the origin of the grid that starts with its first time; NaN with none."""
    if groups.labels is None:
        return np.array([grid.origin], dtype=float)
    known, origins = pd.notna(times), np.full(groups.size, np.nan)
    np.fmin.at(origins, groups.codes[known], grid.origins(times[known]).astype(float))
    return origins


def place_rows(
    column: pd.Series, dates: Dates, grid: Grid, groups: Groups, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The period of each row, or -1 where it has no time; each group's origin; and notes.

    `origins` is NaN for a group whose grid these rows start.
    """
    local, universal, notes = dates
    blank = pd.isna(local)
    times = universal if grid.within_day else local
    if grid.within_day and not np.array_equal(local, universal, equal_nan=True):
        notes = [*notes, "Times are in UTC."]
    origins = np.where(np.isnan(origins), own_origins(grid, times, groups), origins)
    positions = np.full(len(times), -1.0)
    positions[~blank] = grid.at(origins[groups.codes[~blank]]).positions(times[~blank])
    _check_span(column, times, positions, groups, grid)
    return positions.astype(np.int64), origins, notes


def _check_span(
    column: pd.Series, times: np.ndarray, positions: np.ndarray, groups: Groups, grid: Grid
) -> None:
    rows = np.flatnonzero(pd.notna(times))
    lows, highs = np.full((2, groups.size), np.nan)
    np.fmin.at(lows, groups.codes[rows], positions[rows])
    np.fmax.at(highs, groups.codes[rows], positions[rows])
    spans = highs - lows + 1
    if (periods := np.nansum(spans)) <= min(MAX_PERIODS, max(_SPARSEST * len(rows), 2000)):
        return
    longest = rows[groups.codes[rows] == np.nanargmax(spans)]
    first, last = longest[positions[longest].argmin()], longest[positions[longest].argmax()]
    ends = " to ".join(
        f"{str(times[row]).removesuffix('T00:00:00')} ({name_row(column.index, row)})"
        for row in (first, last)
    )
    count = f"{periods:,.0f} periods of {quote(grid.freq)} for {plural(len(rows), 'row')}"
    raise InputError(
        Message(
            f"From {ends} there are {count}"
            if groups.labels is None
            else f"The groups have {count}, and the grid{groups.of(first)} runs from {ends}",
            f"; the limit is {_SPARSEST} for each row, and {MAX_PERIODS:,} in all. Correct a "
            "mistyped time, or give a longer period with ",
            bare_option("freq", "PERIOD"),
            ".",
        )
    )
