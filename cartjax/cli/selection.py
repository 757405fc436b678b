"""Choose the rows of a file with --where, and split them with --by."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cartjax.cli.flags import Condition
from cartjax.data.cells import (
    distinct,
    find_column,
    fold,
    name_column,
    spelling_map,
    texts,
    usual_spellings,
)
from cartjax.data.notation.values import read_numbers
from cartjax.data.time.dates import is_date
from cartjax.data.time.own_times import dates_and_cutoff
from cartjax.data.time.timing import holds_dates
from cartjax.exceptions import InputError, warn
from cartjax.messages import listing, quote, suggestion

MAX_SERIES = 10_000
Key = dict[str, str]  # the text of each --by column


def selected(
    cells: pd.DataFrame, table: pd.DataFrame, conditions: Sequence[Condition], dayfirst: bool | None
) -> np.ndarray:
    """True on the rows that meet every condition. Several values of one column are alternatives.

    = and != compare the `cells` as they were written, and >= and <= the converted `table`.
    """
    keep = np.ones(len(cells), dtype=bool)
    wanted: dict[str, np.ndarray] = {}
    for condition in conditions:
        column = find_column(cells, condition.column)
        if condition.operator == "=":
            name = str(column.name)
            wanted[name] = wanted.get(name, False) | _equal(column, condition.value)
        elif condition.operator == "!=":
            keep &= ~_equal(column, condition.value)
    keep = np.all([keep, *wanted.values()], axis=0)
    for condition in conditions:
        if condition.operator in (">=", "<=") and keep.any():
            keep[keep] = _meets_bound(
                find_column(table, condition.column)[keep], condition, dayfirst
            )
    if not keep.any():
        given = " and ".join(quote("".join(condition)) for condition in conditions)
        raise InputError(f"No row has {given}. Loosen or drop a --where.")
    return keep


def split_by(cells: pd.DataFrame, names: Sequence[str]) -> Iterator[tuple[Key, np.ndarray]]:
    """Each series that the columns `names` tell apart, in order, with the positions of its rows."""
    if not names:
        yield {}, np.arange(len(cells))
        return
    columns = [find_column(cells, name) for name in names]
    keys = pd.DataFrame({str(column.name): _one_spelling(column) for column in columns})
    found = keys.groupby(list(keys.columns), sort=False).indices
    if len(found) > MAX_SERIES:
        raise InputError(
            f"--by makes {len(found):,} series, and the limit is {MAX_SERIES:,}. Name a column of "
            "sites or substances, or select fewer with --where."
        )
    labelled = [(keys.iloc[rows[0]].to_dict(), rows) for rows in found.values()]
    yield from sorted(
        labelled, key=lambda group: [_natural_order(text) for text in group[0].values()]
    )


def conditions_for(key: Key, cells: pd.DataFrame, given: Sequence[Condition]) -> list[Condition]:
    """The --where conditions that select only this series, whose rows are `cells`.

    Values of one column are alternatives, so the key replaces any `given` for a --by column.
    """
    conditions = [
        each
        for each in given
        if each.operator != "=" or find_column(cells, each.column).name not in key
    ]
    for name, text in key.items():
        # --by joins "Well 1" and "Well 1.", which --where tells apart.
        spellings = {fold(each): each for each in (*pd.unique(texts(cells[name])), text)}
        conditions += [Condition(name, "=", each) for each in spellings.values()]
    return conditions


def with_labels(cells: pd.DataFrame, table: pd.DataFrame, name: str) -> pd.DataFrame:
    """`table` with the column of groups as it was written, and each label in one spelling."""
    column = find_column(cells, name)
    labels = _one_spelling(column)
    if (texts(table[column.name]) == labels).all():
        return table  # numbers stay numbers, and sort as such
    table = table.copy()
    table[column.name] = labels
    return table


def rows_of(key: Key, cells: pd.DataFrame) -> np.ndarray:
    """True on the rows of another file that belong to a series, by the --by columns it has."""
    keep = np.ones(len(cells), dtype=bool)
    for name, text in key.items():
        for label in (label for label in cells.columns if fold(label) == fold(name)):
            keep &= _folded(cells[label]) == fold(text)
    return keep


def _folded(column: pd.Series) -> np.ndarray:
    positions, cells = distinct(column)
    return np.array([fold(cell) for cell in cells], dtype=object)[positions]


def _equal(column: pd.Series, value: str) -> np.ndarray:
    rows = _folded(column) == fold(value)
    if not rows.any():
        values = [text for text in pd.unique(texts(column)) if text]
        raise InputError(
            f"No row has {quote(value)} in {name_column(column)}. "
            + (suggestion(value, values, "values") if values else "The column is blank.")
        )
    _one_spelling(column[rows])
    return rows


def _one_spelling(column: pd.Series) -> np.ndarray:
    written = texts(column)
    spellings = usual_spellings(written)
    for names in [names for names in spellings if len(names) > 1][:3]:
        warn(f"{listing(names)} in {name_column(column)} are taken as the same.")
    usual = spelling_map(spellings)
    return np.array([usual[text] for text in written], dtype=object)


def _meets_bound(column: pd.Series, condition: Condition, dayfirst: bool | None) -> np.ndarray:
    value, at_least = condition.value, condition.operator == ">="
    is_year = re.fullmatch(r"(19|20)\d\d", value)
    if is_date(value) or (holds_dates(column) and (is_year or column.dtype.kind not in "iuf")):
        values, edge = dates_and_cutoff(column, value, "--where", dayfirst)
    else:
        values, edge = read_numbers(column), read_numbers(pd.Series([value], name="--where"))
    return values >= edge if at_least else values <= edge


def _natural_order(text: str) -> list[tuple[int, str]]:
    """A key that sorts "well 9" before "well 10"."""
    parts = re.findall(r"([0-9]+)|([^0-9]+)", fold(text))
    return [(len(digits.lstrip("0")), digits.lstrip("0") or word) for digits, word in parts]
