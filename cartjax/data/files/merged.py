"""Merged cells, whose value a workbook stores in the first alone."""

from collections import Counter
from typing import NamedTuple

from cartjax.data.cells import cell_text
from cartjax.data.files.header import Row, is_value, make_row
from cartjax.data.messages import plural
from cartjax.exceptions import InputError

_HEADER_ROWS = 30


class Merge(NamedTuple):
    """Rows by their numbers and columns by their places, the ends included."""

    top: int
    bottom: int
    left: int
    right: int


def unmerge(rows: list[Row], merges: list[Merge]) -> tuple[list[Row], list[str]]:
    """Repeat a value down the rows that it spans, and put a heading before the names under it
    that would otherwise be alike."""
    if not merges:
        return rows, []
    cells, filled = {row.number: list(row.cells) for row in rows}, 0
    budget = 4 * sum(len(row.cells) + 1 for row in rows) + 2**21  # merges do not overlap
    for top, bottom, left, _ in merges:
        value = _at(cells, top, left)
        last = min(bottom, rows[-1].number) if value != "" else top
        if (budget := budget - (last - top)) < 0:
            raise InputError("The sheet's merged cells overlap. Save it again as .xlsx or CSV.")
        for number in range(top + 1, last + 1):
            if number in cells:
                cells[number] += [""] * (left + 1 - len(cells[number]))
                cells[number][left], filled = value, filled + 1
    for top in sorted({m.top for m in merges if m.right > m.left and m.top <= _HEADER_ROWS}):
        _join_headings(cells, top, [merge for merge in merges if merge.top == top])
    notes = [f"Repeated the value of merged cells in {plural(filled, 'cell')} under them."]
    return [make_row(number, own) for number, own in cells.items()], notes * bool(filled)


def _at(cells: dict[int, list], number: int, place: int) -> object:
    row = cells.get(number, [])
    return row[place] if place < len(row) else ""


def _join_headings(cells: dict[int, list], top: int, merges: list[Merge]) -> None:
    upper, lower = cells.get(top), cells.get(top + 1)
    if not upper or not lower or any(is_value(cell) for cell in lower if cell != ""):
        return
    wide = [merge for merge in merges if merge.right > merge.left and merge.bottom == top]
    if len(wide) == 1 and wide[0].right - wide[0].left + 1 >= len(lower):
        return  # a title
    repeats = Counter(lower)
    lower += [""] * (len(upper) - len(lower))
    for _, _, left, right in wide:
        for place in range(left, min(right + 1, len(lower))):
            if lower[place] != "" and repeats[lower[place]] > 1:
                lower[place] = f"{cell_text(_at(cells, top, left))} {lower[place]}"
    for place, heading in enumerate(upper):
        lower[place] = lower[place] or heading
    if any(count > 1 for name, count in repeats.items() if name != ""):
        del cells[top]
