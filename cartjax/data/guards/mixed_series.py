"""A column of labels that splits the rows into several series."""

import re
from collections.abc import Collection, Hashable, Iterable

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, fold, spelling_map, texts, usual_spellings
from cartjax.data.groups import Groups, number_pairs, repeats_within
from cartjax.data.guards.columns import unused
from cartjax.data.guards.times import time_like
from cartjax.data.notation.marks import SIDES, remark_meaning
from cartjax.data.notation.units import holds_units
from cartjax.data.notation.values import read_cell
from cartjax.data.time.dates import is_date
from cartjax.exceptions import warn
from cartjax.messages import listing, quote, select_series

# Such a name is cause enough. Any other column must show it by its cells.
_SERIES_NAME = re.compile(
    r"(wq|sample|monitoring)?(site|station|well|location|parameter|determinand|constituent"
    r"|characteristic|analyte|substance)(name|id|no|code|identifier)?"
)
_REPLICATE = re.compile(r"\brep|dup|swab|bottle|aliquot|\brun|trial")
_CALENDAR = re.compile(
    r"(jan|feb|mar|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz]|mon|tue|wed|thu|fri|sat|sun)[a-z]*"
    r"|q[1-4]|spring|summer|autumn|fall|winter|wet|dry|day|night|[ap]m|before|after|\d\d?:\d\d(:\d\d)?"
)
_CALENDAR_NAME = re.compile(
    r"(year|yr|quarter|qtr|month|mon?|week|wk|day|dow|hour|hr|minute|min)s?"
)
_CALENDAR_COUNTS = [set(range(1, 13)), set(range(24))]
_ROWS_JUDGED = 20_000  # at each end
_FEWEST_ROWS = 8


def warn_of_named_series(
    table: pd.DataFrame, sampled: np.ndarray, taken: Collection[Hashable], groups: Groups
) -> bool:
    """Warn if a column named such as "site" changes within a group. Returns whether it did."""
    return any(
        _SERIES_NAME.fullmatch(re.sub(r"[\W_]", "", fold(column.name)))
        and _warn_if_mixed(column[sampled], groups.take(sampled))
        for column in unused(table, taken)
    )


def warn_of_interleaved_series(
    table: pd.DataFrame,
    sampled: np.ndarray,
    values: np.ndarray,
    moments: np.ndarray | None,
    taken: Collection[Hashable],
    groups: Groups,
) -> bool:
    """Warn if any column of labels splits the rows into series. Returns whether it did.

    `moments` are the rows' periods or times, if a column of times was named.
    """
    rows = np.flatnonzero(sampled)
    if len(rows) > 2 * _ROWS_JUDGED:
        rows = np.append(rows[:_ROWS_JUDGED], rows[-_ROWS_JUDGED:])
    if len(rows) < _FEWEST_ROWS:
        return False
    table, groups = table.iloc[rows], groups.take(rows)
    within, ranks = groups.codes, pd.Series(values[rows]).groupby(groups.codes).rank(pct=True)
    used = [pd.factorize(column)[0] for name, column in table.items() if name in taken]
    used = [codes for codes in used if 3 * codes.max() < len(codes)]
    candidates = []
    for column in unused(table, taken):
        codes = _labels(column, within)
        # A label that the formula or the groups already tell apart is no fault.
        if codes is not None and not any(_determines(number_pairs(within, c), codes) for c in used):
            candidates.append((column, codes))
    if not candidates:
        return False
    clocks = [moments[rows]] if moments is not None else list(time_like(table))
    scores = [
        _score(*each, within, ranks.to_numpy(), clocks, moments is None) for each in candidates
    ]
    return max(scores) > 0 and _warn_if_mixed(candidates[int(np.argmax(scores))][0], groups)


def is_calendar(name: Hashable, cells: Iterable[str]) -> bool:
    """Whether a column holds months, seasons, hours or the like."""
    return bool(_CALENDAR_NAME.fullmatch(fold(name))) or all(
        _CALENDAR.fullmatch(fold(cell)) for cell in cells
    )


def _determines(given: np.ndarray, codes: np.ndarray) -> bool:
    return number_pairs(given, codes).max() == given.max()


def _labels(column: pd.Series, within: np.ndarray) -> np.ndarray | None:
    """The number of each row's label in its group, if the cells could be the names of series."""
    if column.dtype.kind in "mMb" or (column.dtype.kind == "f" and (column % 1 > 0).any()):
        return None
    try:
        positions, cells = pd.factorize(column, use_na_sentinel=False)
    except TypeError:
        return None
    if not 1 < len(cells) <= len(column) / 2:
        return None
    counted = column.dtype.kind != "O" and set(cells) in _CALENDAR_COUNTS
    if _CALENDAR_NAME.fullmatch(fold(column.name)) or (counted and np.diff(positions).all()):
        return None
    names = [cell_text(cell) for cell in cells]
    measured = [cell for name in names[:50] if (cell := read_cell(name)) and cell.mark]
    if measured or any(map(is_date, names[:5])) or holds_units(column):
        return None
    folded = np.array([fold(name) for name in names], dtype=object)
    marks = column.dtype.kind == "O" and any(
        remark_meaning(n) in SIDES and len(n) > 2 for n in names[:50]
    )
    if marks or np.mean(folded[positions] == "") > 0.2 or all(map(_CALENDAR.fullmatch, folded)):
        return None
    codes = number_pairs(within, pd.factorize(folded)[0][positions])
    return codes if codes.max() + 1 > len(np.unique(within)) else None


def _score(
    column: pd.Series,
    codes: np.ndarray,
    within: np.ndarray,
    ranks: np.ndarray,
    clocks: list[np.ndarray],
    guessed: bool,
) -> float:
    """The evidence that a column's labels separate several series; 0 if there is none."""
    sizes, worded = np.bincount(codes), column.dtype.kind == "O"
    if np.mean(sizes[codes] >= 3) < 0.7 or np.bincount(within).max() < 4:
        return 0
    means = np.bincount(codes, ranks) / sizes
    explained = float(np.var(means[codes]) / max(np.var(ranks), 1e-12))
    free = len(sizes) - len(np.unique(within))
    differ = len(codes) * explained > free + 8 * np.sqrt(free) + 3
    changes = np.count_nonzero(np.diff(codes))
    in_blocks, weight = changes <= 1.2 * len(sizes), 1 + worded + explained / 3 + 1 / len(sizes)
    short = all(len(cell_text(cell)) < 2 for cell in column.iloc[:20])
    replicates = not in_blocks and (_REPLICATE.search(fold(column.name)) or (short and not differ))
    for clock in clocks:
        # Within a block, sample numbers and the like may rise too; a time must restart.
        if not _is_ordered(clock, codes) and guessed:
            continue
        tied, left = (repeats_within(own, clock).mean() for own in (within, codes))
        if tied >= 0.25 and left <= tied / 4 and not replicates:
            return weight + 2 - left
        if in_blocks and _is_ordered(clock, codes) and _overlap(clock, codes, within) > 0.5:
            return weight + 1
    if any(_is_ordered(clock, within) for clock in clocks) or not guessed:
        return 0
    in_turn = len(sizes) < len(codes) / 3 and (codes[len(sizes) :] == codes[: -len(sizes)]).all()
    return weight * bool(worded and differ and explained > 0.3 and (in_blocks or in_turn))


def _is_ordered(clock: np.ndarray, codes: np.ndarray) -> bool:
    """Whether the times rise throughout, or fall throughout, within each label."""
    order = np.argsort(codes, kind="stable")
    steps = np.diff(clock[order])[np.diff(codes[order]) == 0]
    return (
        bool(steps.size)
        and (steps != 0).mean() > 0.3
        and min((steps > 0).mean(), (steps < 0).mean()) < 0.02
    )


def _overlap(clock: np.ndarray, codes: np.ndarray, within: np.ndarray) -> float:
    """How much the labels overlap in time: their total span over that of the groups, less 1."""

    def total(by: np.ndarray) -> float:
        members = pd.Series(clock).groupby(by)
        return float((members.quantile(0.85) - members.quantile(0.15)).sum())

    return total(codes) / max(total(within), 1e-300) - 1


def _warn_if_mixed(column: pd.Series, groups: Groups) -> bool:
    written = texts(column)
    usual = spelling_map(usual_spellings(pd.unique(written)))
    values = pd.Series(written).map(usual).to_numpy(object)
    new = (values != "") & ~repeats_within(groups.codes, values)
    if not (mixed := new & (np.bincount(groups.codes, new)[groups.codes] > 1)).any():
        return False
    row = int(mixed.argmax())
    found = usual_spellings(written[groups.codes == groups.codes[row]])
    warn(
        f"The rows{groups.of(row)} differ in column {quote(column.name)} "
        f"({listing([names[0] for names in found if names[0]], 3)}), but are taken as one. If "
        "they should not be, " + select_series(groups.labels is not None, column.name) + "."
    )
    return True
