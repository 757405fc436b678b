"""Find the period of each row on its group's grid, and choose the rows of each period."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import name_row
from cartjax.data.groups import Groups
from cartjax.data.time.dates import Dates
from cartjax.data.time.grid import Grid
from cartjax.exceptions import InputError
from cartjax.messages import (
    Message,
    bare_option,
    listing,
    option,
    option_name,
    plural,
    quote,
    select_series,
    wording,
)

MAX_PERIODS = 1_000_000
# With more periods than this for each row, a date is mistyped or the frequency far too fine.
_SPARSEST = 50


def group_origins(grid: Grid, times: np.ndarray, groups: Groups) -> np.ndarray:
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
    origins = np.where(np.isnan(origins), group_origins(grid, times, groups), origins)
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


class Periods(NamedTuple):
    """Which rows of a table make up each period."""

    labels: pd.Index
    groups: Groups  # of each period
    rows: np.ndarray  # the rows in use, by period and then by time
    places: np.ndarray  # the period of each of `rows`
    notes: list[str]

    def first(self, values: np.ndarray, empty: object) -> np.ndarray:
        """The value of each period's earliest row, or `empty` where it has none."""
        result = np.full(len(self.labels), empty, dtype=values.dtype)
        places, earliest = np.unique(self.places, return_index=True)
        result[places] = values[self.rows[earliest]]
        return result

    def sources(self, index: pd.Index) -> pd.Index:
        """The label in the table of each period's earliest row, for messages."""
        return index[self.first(np.arange(len(index)), 0)]

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The mean of each period's values that are not NaN."""
        present = ~np.isnan(values[self.rows])
        places, kept = self.places[present], values[self.rows[present]]
        with np.errstate(invalid="ignore"):
            totals = np.bincount(places, kept, len(self.labels))
            means = totals / np.bincount(places, minlength=len(self.labels))
        # Rounding must not move the mean of equal values off that value.
        low, high = np.full((2, len(self.labels)), np.nan)
        np.fmin.at(low, places, kept)
        np.fmax.at(high, places, kept)
        return np.clip(means, low, high)

    def shared(self, values: np.ndarray, name: str) -> np.ndarray:
        """The category of each period, which its rows must agree on."""
        present = pd.notna(values[self.rows])
        filled = self._replace(rows=self.rows[present], places=self.places[present])
        result = filled.first(values, None)
        if (differ := values[filled.rows] != result[filled.places]).any():
            place = filled.places[differ][0]
            found = listing(pd.unique(values[filled.rows[filled.places == place]]))
            raise InputError(
                f"The samples of {name_period(self.labels, place)}{self.groups.of(place)} "
                f"differ in {quote(name)} ({found}), and a category has no mean. Give "
                + option("duplicates", "first")
                + " or "
                + option("duplicates", "last")
                + "."
            )
        return result


def row_by_row(index: pd.Index, groups: Groups) -> Periods:
    """Each row as a period of its own."""
    rows = np.arange(len(index))
    return Periods(index, groups, rows, rows, [])


def name_period(labels: pd.Index, place: int) -> str:
    return name_row(labels.rename(None), place).removeprefix("row ")


def period_of(times: pd.Index) -> list[str]:
    """The first and the last; dates without their hours."""
    if isinstance(times, pd.DatetimeIndex):
        return [f"{end:%Y-%m-%d}" for end in (times.min(), times.max())]
    return [name_period(times, int(place)) for place in (times.argmin(), times.argmax())]


def gather(
    index: pd.Index,
    labels: pd.Index,
    groups: Groups,
    places: np.ndarray,
    times: np.ndarray,
    sampled: np.ndarray,
    rule: str | None,
    *,
    instants: bool = False,
) -> Periods:
    """Choose the rows of each period, by `rule` where it has several samples.

    `labels` and `groups` are the periods'. `places` is negative for a row that belongs to none.
    A row that is not `sampled` has no value, so it competes with none that has; it only lends its
    covariates to a period with no sample.
    With `instants`, each period is one moment of continuous time.
    """
    within, noun = ("at", "time") if instants else ("in", "period")
    rows = np.lexsort((times, places))
    rows = rows[places[rows] >= 0]
    samples = np.bincount(places[rows[sampled[rows]]], minlength=len(labels))
    notes = []
    if empty := len(labels) - len(np.unique(places[rows])):
        notes.append(f"Added {plural(empty, 'missing row')} for periods with no sample.")
    if idle := int((~sampled[rows] & (samples[places[rows]] > 0)).sum()):
        notes.append(
            f"Passed over {plural(idle, 'row')} with no value {within} {noun}s that have one."
        )
    rows = rows[sampled[rows] | (samples[places[rows]] == 0)]

    crowded = samples > 1
    if crowded.any() and rule is None:
        place = int(crowded.argmax())
        one, other = (name_row(index, row) for row in rows[places[rows] == place][:2])
        raise InputError(
            f"There is more than one sample in {plural(int(crowded.sum()), 'period')}, first "
            f"in {name_period(labels, place)}{groups.of(place)} ({one} and {other}). Give "
            + option("duplicates", "mean")
            + " (or first, or last), or keep every sample with "
            + wording("noise=True", "--noise")
            + " and no "
            + option_name("freq")
            + "; if the rows are of several sites or substances, "
            + select_series(groups.labels is not None)
            + "."
        )
    if crowded.any():
        verb = "Averaged the samples" if rule == "mean" else f"Kept the {rule} sample"
        notes.append(
            f"{verb} {within} {plural(int(crowded.sum()), noun)} with several "
            f"({samples[crowded].sum():,} samples)."
        )
    if rule != "mean":
        rows, tied = _first_of_each_period(rows[::-1] if rule == "last" else rows, places, times)
        if ties := int(sampled[tied].sum()):
            notes.append(
                f"{within.title()} {plural(ties, noun)}, the rows' order decided between "
                "equal times."
            )
    return Periods(labels, groups, rows, places[rows], notes)


def _first_of_each_period(
    rows: np.ndarray, places: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first of `rows` in each period, and those of them that the next row ties with."""
    leading = np.unique(places[rows], return_index=True)[1]
    followed = leading[leading + 1 < len(rows)]
    kept, following = rows[followed], rows[followed + 1]
    tied = (places[kept] == places[following]) & (times[kept] == times[following])
    return rows[leading], kept[tied]
