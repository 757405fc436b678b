"""Dates that lie so far from the rest that they are probably mistyped, or stand for no date."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, name_column, name_row, name_rows
from cartjax.data.time.clocks import as_numbers
from cartjax.data.time.grid import YEAR
from cartjax.exceptions import warn
from cartjax.messages import quote

# Day 0 or 1 of spreadsheets, databases and Unix, which a blank date turns into.
_PLACEHOLDERS = np.array(
    ["1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1969-12-31", "1970-01-01"], "M8[D]"
)
# In years: the least gap that sets dates apart, and those beyond which one date and a few are
# suspect whatever else is known of them.
_APART, _SUSPECT_GAP_FOR_ONE, _SUSPECT_GAP_FOR_FEW = 5, 20, 50
_USUAL_GAPS = 10  # dates are apart only beyond so many of the record's usual gaps
_FEW, _FEW_SHARE = 3, 0.05
_FEWEST_TO_JUDGE = 5
# On any scale, an end that is this many times further from the others than they span gets a note.
_FAR_END, _FEWEST_FOR_NOTE = 5, 8


def warn_of_outlying_times(
    column: pd.Series, times: np.ndarray, sampled: np.ndarray, groups: np.ndarray
) -> list[str]:
    """Warn of samples that are decades from the rest, or else give a note on a far end.

    One such sample flattens a trend. A real record may have a long gap too, so dates that are apart
    must also be very few, or out of place in the table, or in the future, or a placeholder.
    """
    rows = np.flatnonzero(sampled & pd.notna(times))
    dated, numbers = times.dtype.kind == "M", as_numbers(times)
    if len(rows) < _FEWEST_TO_JUDGE:
        return []
    years = 1970 + numbers / YEAR if dated else numbers
    if dated or ((years[rows] > 1800) & (years[rows] < 2200)).mean() > 0.75:
        placeholders = np.zeros(len(times), bool)
        if dated and (times[rows] == times[rows].astype("M8[Y]")).mean() < 0.5:
            placeholders = np.isin(times.astype("M8[D]"), _PLACEHOLDERS)
        distances = np.zeros(len(times))
        for own in _series(rows, years, groups):
            found = _distances(years[own], placeholders[own])
            distances[own] = np.where(distances[own] == 0, found, distances[own])
        if distances.any():
            _warn(column, times, distances)
            return []
    return _far_end_note(column, np.where(sampled, numbers, np.nan))


def _series(rows: np.ndarray, years: np.ndarray, groups: np.ndarray) -> Iterator[np.ndarray]:
    """All the rows, and then those of each group that is long enough to hold a stray."""
    yield rows
    if np.ptp(groups[rows]):
        rows = rows[np.argsort(groups[rows], kind="stable")]
        for own in np.split(rows, np.flatnonzero(np.diff(groups[rows])) + 1):
            if len(own) >= _FEWEST_TO_JUDGE and np.ptp(years[own]) > _APART:
                yield own


def _distances(years: np.ndarray, placeholders: np.ndarray) -> np.ndarray:
    """For each stray row, the years from the nearest of the rest to it; and 0 for the others."""
    distances, different = np.zeros(len(years)), np.unique(years)
    if len(different) < _FEWEST_TO_JUDGE:
        return distances
    gaps = np.diff(different)
    near = _USUAL_GAPS * np.median(gaps)
    clusters = np.split(different, np.flatnonzero(gaps > max(_APART, near)) + 1)
    today = 1970 + as_numbers(np.array("today", "M8[D]")) / YEAR
    largest, few = max(clusters, key=len), max(_FEW, _FEW_SHARE * len(different))

    def is_suspect(cluster: np.ndarray) -> bool:
        small = len(cluster) <= few and 2 * len(cluster) < len(largest)
        return small or cluster[0] > today > largest[-1]

    rest = np.concatenate([cluster for cluster in clusters if not is_suspect(cluster)])
    suspects = list(filter(is_suspect, clusters))
    for cluster in suspects:
        rows = (years >= cluster[0]) & (years <= cluster[-1])
        offsets = cluster[0] - rest
        offset = offsets[np.abs(offsets).argmin()]
        # Early samples that lead up to the record by steps are part of it.
        alone = (
            len(cluster) == 1 and np.sort(np.abs(different - cluster[0]))[1] >= _SUSPECT_GAP_FOR_ONE
        )
        if (
            abs(offset) >= max(_SUSPECT_GAP_FOR_FEW, np.ptp(rest) / 2)
            or (alone and abs(offset) > 2 * np.ptp(rest))
            or cluster[0] > today > largest[-1]
            or placeholders[rows].all()
            or (
                (rows.sum() == 1 or abs(offset) >= _SUSPECT_GAP_FOR_ONE)
                and _interrupts(years, rows, near)
            )
        ):
            distances[rows] = offset + years[rows] - cluster[0]
    return distances


def _interrupts(years: np.ndarray, rows: np.ndarray, near: float) -> bool:
    """Whether each of `rows` stands between two that follow each other, in an ordered table."""
    others = np.flatnonzero(~rows)
    close = np.abs(np.diff(years[others])) <= min(near, np.ptp(years[others]) / 2)
    after = np.searchsorted(others, np.flatnonzero(rows))
    inside = after.min() > 0 and after.max() < len(others)
    return bool(inside and close.mean() > 0.8 and close[after - 1].all())


def _warn(column: pd.Series, times: np.ndarray, distances: np.ndarray) -> None:
    strays = distances != 0
    row = int(strays.argmax())
    time = times[row].astype("M8[D]") if times.dtype.kind == "M" else f"{times[row]:g}"
    side = "before" if distances[row] < 0 else "after"
    warn(
        f"The time {time} in {name_column(column)} at {name_rows(column.index, strays)} is "
        f"{abs(distances[row]):,.0f} years {side} the others, and so can decide a trend by itself. "
        "If it is mistyped, in the wrong century or stands for an unknown date, correct it or "
        "remove the row."
    )


def _far_end_note(column: pd.Series, numbers: np.ndarray) -> list[str]:
    times = np.unique(numbers[~np.isnan(numbers)])
    if len(times) < _FEWEST_FOR_NOTE:
        return []
    for end, others in ((times[0], times[1:]), (times[-1], times[:-1])):
        if np.abs(others - end).min() > _FAR_END * np.ptp(others):
            row = int((numbers == end).argmax())
            return [
                f"{quote(cell_text(column.iloc[row]))} in {name_column(column)} at "
                f"{name_row(column.index, row)} is far from every other time; is it mistyped?"
            ]
    return []
