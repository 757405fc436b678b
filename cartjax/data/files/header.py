"""Find the table among the rows of a file: under titles, above totals, between empty rows."""

import re
import statistics
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, fold
from cartjax.data.notation.numerals import NUMERAL
from cartjax.data.notation.values import BLANK, read_cell
from cartjax.data.time.dates import is_date
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, plural, quote

MAX_CELLS = 30_000_000
TOO_MANY_CELLS = f"The table has over {MAX_CELLS:,} cells. Export only the rows needed."
_ROWS_SEARCHED = 200
# The US Geological Survey sometimes leaves out the tab between two of its column types.
_RDB_TYPE = re.compile(r"(\d+[sdn])+", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*[)\]]|.{0,8}[/%°].{0,10}|[mµuk]?[glm]|pp[mbt]|cfs|ntu|units?|-", re.I)
_NON_DATA_ROWS = ("units", "a repeated header", "a comment", "a closing row")
_SUMMARY = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average|median|min|max|count):?")


class Row(NamedTuple):
    """A row that is not empty: its number in the file, and its cells up to the last filled one."""

    number: int
    cells: list[Any]
    fields: int  # how many cells the file gives it, blank ones included
    lines: int = 1  # more where a quoted cell holds line breaks

    @property
    def filled(self) -> list[Any]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def quoted(self) -> str:
        """The row's text, for a note."""
        return quote(" ".join(filter(None, map(cell_text, self.cells))))


def make_row(number: int, cells: list[Any]) -> Row:
    """A `Row` from cells in which a blank is ""."""
    end = len(cells)
    while end and cells[end - 1] == "":
        end -= 1
    return Row(number, cells[:end], len(cells))


def is_value(cell: Any) -> bool:
    """Whether a cell holds a number, a result such as <0.05, or a date."""
    if not isinstance(cell, str):
        return True
    if cell[:1].isalpha() and len(cell) <= 3 and cell.upper() != "ND":
        return False  # names such as "u" and "e1" would pass for marks
    return is_date(cell) or read_cell(cell) not in (None, BLANK)


def find_header(rows: list[Row]) -> int | None:
    """The position of the row of column names: the one with most names before the values begin."""
    rows = rows[:_ROWS_SEARCHED]
    if not rows:
        return None
    usual_width = statistics.median_low(len(row.cells) for row in rows)
    best, best_names = 0, -1
    run: list[int] = []  # the widths of the latest rows of values
    for position, row in enumerate(rows):
        values = sum(map(is_value, row.cells))
        names = len({cell for cell in row.filled if not is_value(cell)})
        # Of two rows that are as good, the upper is a title, unless the lower gives units.
        # A record with no number, such as "BDL,mg/L", is no header either.
        follows = position > 0 and row.number == rows[position - 1].number + 1
        supersedes = names == best_names and not values and not _gives_units(row)
        supersedes = supersedes and not (follows and any(map(read_cell, filter(None, row.cells))))
        if names > best_names or (supersedes and not run and row.cells != rows[best].cells):
            best, best_names = position, names
        run = [*run, len(row.cells)] if values else run if follows else []
        if len(rows[best].cells) < usual_width and not values:
            run = []
        if len(run) >= 3 and max(run) >= usual_width:
            break
        if position + 1 < len(rows) and rows[position + 1].number > row.number + 1:
            run = []
    return best if 2 * best_names > len(rows[best].filled) else None


def table_under(above: list[Row], names: Row, body: list[Row], row_word: str) -> pd.DataFrame:
    """The cells under the header, labelled by their rows' numbers, with notes in `attrs`."""
    titles, taken = [row for row in above if not _is_comment(row)], {row.number for row in body}
    body, skipped = _data_rows(names, body)
    notes = [
        f"Skipped {what} at {row_word} {found[0].number}"
        + (f" and {len(found) - 1} more" if len(found) > 1 else "")
        + f": {found[0].quoted}."
        for what, found in {"text above the header": titles, **skipped}.items()
        if found
    ]
    if not body:
        raise InputError(
            f"There are no rows of data under the header at {row_word} {names.number}."
        )
    _check_widths(names, body, row_word)
    width = max(len(row.cells) for row in (names, *body))
    if width * len(body) > MAX_CELLS:
        raise InputError(TOO_MANY_CELLS)

    grid = np.full((len(body), width), "", dtype=object)
    for place, row in enumerate(body):
        grid[place, : len(row.cells)] = row.cells
    labels = [" ".join(cell_text(cell).split()) for cell in names.cells]
    labels += [""] * (width - len(labels))
    kept = [place for place, label in enumerate(labels) if label or (grid[:, place] != "").any()]
    table = pd.DataFrame(
        grid[:, kept],
        index=pd.Index([row.number for row in body], name=row_word),
        columns=[labels[place] or f"column {place + 1}" for place in kept],
        dtype=object,
    )
    gaps = (range(a.number + a.lines, b.number) for a, b in pairwise(body))
    empty = [number for gap in gaps for number in gap if number not in taken]
    if empty and len(kept) == 1:
        # With one column, an empty row is how a missing value looks.
        table = table.reindex(table.index.union(empty).rename(row_word), fill_value="")
    elif empty:
        notes.append(f"Skipped {plural(len(empty), 'empty row')}, from {row_word} {empty[0]}.")
    if short := [row.number for row in body if row.fields < len(names.cells)]:
        notes.append(
            f"Read the absent cells of {plural(len(short), 'short row')} as blank, "
            f"from {row_word} {short[0]}."
        )
    table.attrs["notes"] = notes
    return table


def header_position(rows: list[Row], header: int | None, row_word: str) -> int:
    if not rows:
        raise InputError("The file is empty.")
    if header is not None:
        for position, row in enumerate(rows):
            if row.number == header:
                return position
        raise InputError(f"header is {header}, but that {row_word} is empty; they count from 1.")
    start = find_header(rows)
    if start is None:
        raise InputError(
            f"Found no row of column names. Add one, or give its {row_word} as "
            + bare_option("header", "NUMBER")
            + ". If dates run across the columns, write them as in 2020-01-31."
        )
    return start


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return isinstance(first, str) and (first == "#" or first.startswith(("# ", "```")))


def _gives_units(row: Row) -> bool:
    filled = row.filled
    if any(is_value(cell) or read_cell(cell) is not None for cell in filled):
        return False
    return all(map(_RDB_TYPE.fullmatch, filled)) or any(map(_UNIT.fullmatch, filled))


def _data_rows(names: Row, body: list[Row]) -> tuple[list[Row], dict[str, list[Row]]]:
    """The rows of data, and by kind those of the others that deserve a mention."""
    skipped: dict[str, list[Row]] = {kind: [] for kind in _NON_DATA_ROWS}
    several_columns = len(names.cells) > 1
    kept: list[Row] = []
    under_header = True
    for row, below in pairwise([*body, Row(0, [], 0)]):
        if row.cells == names.cells:
            skipped["a repeated header"].append(row)
            under_header = True
            continue
        if under_header and several_columns and _gives_units(row) and not _alike(row, below):
            if not _RDB_TYPE.fullmatch(row.cells[-1]):
                skipped["units"].append(row)
        elif _is_comment(row) and row.fields != names.fields:
            skipped["a comment"].append(row)
        else:
            kept.append(row)
        under_header = False
    while several_columns and len(kept) > 1 and _is_closing(kept[-1], kept[-2]):
        skipped["a closing row"].insert(0, kept.pop())
    return kept, skipped


def _alike(row: Row, other: Row) -> bool:
    """Whether two rows share a cell, as records do with their site or unit."""
    pairs = zip(row.cells, other.cells, strict=False)
    return any(cell == twin and cell not in ("", "-") for cell, twin in pairs)


def _is_closing(row: Row, above: Row) -> bool:
    """Whether a last row is a total or a footnote, and not one more record."""
    filled = row.filled
    words = [cell for cell in filled if not is_value(cell) and read_cell(cell) is None]
    if len(filled) == 1 and words and not re.match(NUMERAL, words[0]):
        return not _alike(row, above)
    is_summary = len(words) == 1 and _SUMMARY.fullmatch(fold(words[0]))
    return bool(is_summary) and words[0] not in above.cells and not any(map(is_date, filled))


def _check_widths(names: Row, body: list[Row], row_word: str) -> None:
    for row in body:
        if len(row.cells) > names.fields:
            raise InputError(
                f"There are {len(row.cells)} cells at {row_word} {row.number}, under a header "
                f"of {names.fields} at {row_word} {names.number}. Put quotes around a cell "
                "that holds the separator (such as a decimal comma), or give "
                + bare_option("sep", "CHARACTER")
                + " or "
                + bare_option("header", "NUMBER")
                + "."
            )
