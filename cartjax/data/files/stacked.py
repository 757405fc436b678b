"""Split a file's rows into tables, each under a header of its own, and choose one of them."""

from itertools import pairwise

import pandas as pd

from cartjax.data.cells import cell_text, fold
from cartjax.data.files.across import find_date_row, transpose_table
from cartjax.data.files.header import Row, header_position, is_value, table_under
from cartjax.data.notation.values import read_cell
from cartjax.data.time.dates import is_date
from cartjax.messages import Message, bare_option, listing

_ROWS_SEARCHED = 200  # for a header with no empty row above it
_TITLE_ROWS = 3  # between an empty row and a header
_ROWS_COMPARED = 5


def build_table(rows: list[Row], *, header: int | None, row_word: str) -> pd.DataFrame:
    """The table under `header`, or else the longest. `attrs` has notes and the others' columns."""
    if header is None and (across := find_date_row(rows)):
        return transpose_table(rows, across, row_word)
    start = header_position(rows, header, row_word)
    tables = split_tables(rows[start:])
    chosen = max(tables, key=len) if header is None else tables[0]
    table = table_under(rows[:start], chosen[0], chosen[1:], row_word)
    others = [each[0] for each in tables if each is not chosen]
    for other in others[:1]:
        table.attrs["notes"].append(
            Message(
                f"Read the table at {row_word} {chosen[0].number}; give ",
                bare_option("header", str(other.number)),
                f" for the one with {listing(filter(None, other.cells), 3)}.",
                f" The file has {len(tables)} tables." * (len(others) > 1),
            )
        )
    if others:
        table.attrs["other_headers"] = {
            fold(name): other.number for other in others[::-1] for name in other.cells
        }
    return table


def split_tables(rows: list[Row]) -> list[list[Row]]:
    """Each table with its header first, from `rows` that begin with a header."""
    starts, since_gap = [0], _TITLE_ROWS + 1
    for position, (above, row) in enumerate(pairwise(rows), start=1):
        since_gap = 0 if row.number > above.number + above.lines else since_gap + 1
        after_gap = since_gap <= _TITLE_ROWS
        if (after_gap or position < _ROWS_SEARCHED) and _is_names(row):
            earlier = rows[max(starts[-1] + 1, position - _TITLE_ROWS - _ROWS_COMPARED) : position]
            later = rows[position + 1 : position + 1 + _ROWS_COMPARED]
            if _begins_table(row, rows[starts[-1]], earlier, later, after_gap):
                starts.append(position)
    return [rows[start:end] for start, end in pairwise([*starts, len(rows)])]


def _is_names(row: Row) -> bool:
    filled = row.filled
    if len(filled) < 2 or len(set(filled)) < len(filled):
        return False
    return not any(is_value(cell) or (len(cell) > 1 and read_cell(cell)) for cell in filled)


def _begins_table(
    row: Row, header: Row, earlier: list[Row], later: list[Row], after_gap: bool
) -> bool:
    """Whether a row of words is a header, and not a record such as "W7, dry, not sampled"."""
    names, first_names = ([fold(cell) for cell in each.cells] for each in (row, header))
    earlier = [each for each in earlier if any(map(is_value, filter(None, each.cells)))]
    if names == first_names or not earlier or not later or not _kinds(later[:1]):
        return False
    # The same layout under other names, as for a second substance.
    if after_gap and set(names) & set(first_names) - {""}:
        return True
    above, below = _kinds(earlier), _kinds(later)
    named = all(place < len(names) and names[place] for place, _ in below)
    dates_above, dates_below = ({p for p, dated in kinds if dated} for kinds in (above, below))
    # Numbers come and go with the blanks of one table, but its dates stay in their column.
    if dates_above or dates_below:
        return named and not dates_above & dates_below and (after_gap or len(later) > 2)
    return named and after_gap and len(names) != len(first_names) and not above & below


def _kinds(rows: list[Row]) -> set[tuple[int, bool]]:
    """The places in which `rows` have values, and whether those are dates."""
    return {
        (place, is_date(cell))
        for row in rows
        for place, cell in enumerate(row.cells)
        if cell_text(cell) and is_value(cell)
    }
