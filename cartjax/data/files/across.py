"""A table whose dates run across its columns, turned so that each sample has a row."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, fold
from cartjax.data.files.header import MAX_CELLS, TOO_MANY_CELLS, Row, find_header, is_value
from cartjax.data.time.dates import is_date, read_dates
from cartjax.data.time.years import named_year
from cartjax.exceptions import InputError
from cartjax.messages import listing, plural, quote

_ROWS_SEARCHED = 30
_FEWEST_DATES, _FEWEST_YEARS = 3, 4
# The cell before the dates may name them, or else the labels under it.
_NAMES_LABELS = re.compile(
    r"(param|analy|substan|determinand|constituent|compound|chemical|characteristic|variab|element"
    r"|site|station|well|location|name|stoff|mess(stelle|größe))[\w .]*"
)


class DateRow(NamedTuple):
    position: int  # of the row of dates
    places: list[int]  # of the dates in it


def find_date_row(rows: list[Row]) -> DateRow | None:
    """A row that is mostly dates, above rows that each have a label and then results."""
    for position, row in enumerate(rows[:_ROWS_SEARCHED]):
        places = _times_in(row)
        if not places or not places[0] or 2 * len(places) <= len(row.filled):
            continue
        below = [r for r in rows[position + 1 : position + _ROWS_SEARCHED] if _under(r, places)]
        results = [
            r
            for r in below
            if any(map(is_value, _under(r, places)))
            and not any(map(is_date, _under(r, places)))
            and not is_date(r.cells[0])
            and len(r.cells) <= max(row.fields, len(row.cells))
        ]
        # Under a header that names each of its cells, it is only a record with many dates.
        header = find_header(rows[: position + 1]) if position else None
        if 2 * len(results) > len(below) and (header is None or _is_named_by_row(row, below)):
            return DateRow(position, places)
        return None
    return None


def _is_named_by_row(dates: Row, below: list[Row]) -> bool:
    labels = [row.cells[0] for row in below]
    return dates.cells[0] not in labels and not any(map(is_value, filter(None, labels)))


def _times_in(row: Row) -> list[int]:
    dates = [place for place, cell in enumerate(row.cells) if is_date(cell)]
    years = {
        place: year
        for place, text in enumerate(map(cell_text, row.cells))
        if (year := int(text) if re.fullmatch(r"(1[89]|2[01])\d\d", text) else named_year(text))
    }
    steps = np.diff(list(years.values()))
    if len(years) >= max(_FEWEST_YEARS, len(dates)) and ((steps > 0).all() or (steps < 0).all()):
        # Results too may be numbers near 2000, but they do not mostly go by ones.
        return list(years) if np.median(np.abs(steps)) == 1 else []
    return dates if len(dates) >= _FEWEST_DATES else []


def _at(row: Row, places: Sequence[int]) -> list[Any]:
    return [row.cells[place] if place < len(row.cells) else "" for place in places]


def _under(row: Row, places: Sequence[int]) -> list[Any]:
    return [cell for cell in _at(row, places) if cell != ""]


def transpose_table(rows: list[Row], across: DateRow, row_word: str) -> pd.DataFrame:
    """The cells, with notes in `attrs`.

    Where one label tells the rows apart, each becomes a column of that name. Otherwise the labels
    stay in their columns, and every result gets a row.
    """
    dates, places = rows[across.position], across.places
    headings = _headings(rows[: across.position], dates, places, row_word)
    body = [row for row in rows[across.position + 1 :] if _under(row, places)]
    _check_rest(dates, body, places, row_word)
    if len(places) * len(body) * (places[0] + len(headings) + 2) > MAX_CELLS:
        raise InputError(TOO_MANY_CELLS)
    width = max(len(row.cells) for row in (dates, *body))
    before, after = range(places[0]), range(places[-1] + 1, width)
    labelled = [place for place in before if any(_under(row, [place]) for row in body)]
    labels = [_name(" ".join(map(cell_text, _at(row, labelled)))) for row in body]
    corner = _name(_at(dates, labelled[:1] or [0])[0])
    time = "date" if is_date(dates.cells[places[0]]) else "year"
    samples = list(headings.values())
    used = {*headings, dates.number, *(row.number for row in body)}
    notes = []
    if skipped := [row for row in rows if row.number not in used]:
        count, where = plural(len(skipped), "row"), f"{row_word} {skipped[0].number}"
        notes = [f"Skipped {count} with no results, from {where}: {skipped[0].quoted}."]

    if len(labelled) <= 1 and len(set(map(fold, labels))) == len(labels):
        time = corner if corner and not _NAMES_LABELS.fullmatch(fold(corner)) else time
        columns = [*samples, (time, _at(dates, places))]
        columns += [
            (label or f"{row_word} {row.number}", _at(row, places))
            for label, row in zip(labels, body, strict=True)
        ]
        index = pd.Index([place + 1 for place in places], name="file column")
        done = "each column is read as a sample, and each row as a column"
        if after:
            notes.append(f"Skipped {plural(len(after), 'column')} after the last date.")
    else:
        columns = [
            (
                _name(_at(dates, [place])[0]) or f"column {place + 1}",
                [_at(row, [place])[0] for row in body for _ in places],
            )
            for place in (*labelled, *after)
        ]
        samples.append((time, _at(dates, places)))
        columns += [(name, cells * len(body)) for name, cells in samples]
        columns.append(("value", [cell for row in body for cell in _at(row, places)]))
        cells = [f"{_letters(place)}{row.number}" for row in body for place in places]
        index, done = pd.Index(cells, name="cell"), "each result is read as a row"
    names = [name for name, _ in columns]
    table = pd.DataFrame(dict(enumerate(cells for _, cells in columns)), index, dtype=object)
    table = table.set_axis(names, axis=1)
    table.attrs["notes"] = [
        f"The dates run across {row_word} {dates.number}, so {done}. The columns are "
        f"{listing(names)}.",
        *notes,
    ]
    return table


def _name(cell: Any) -> str:
    return " ".join(cell_text(cell).split()).removesuffix(":")


def _letters(place: int) -> str:
    """A column as a spreadsheet names it."""
    return (_letters(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def _headings(
    above: list[Row], dates: Row, places: list[int], row_word: str
) -> dict[int, tuple[str, list[Any]]]:
    """The name and cells of each row above the dates that describes them, by its row number."""
    found = {}
    for row in above:
        cells = _at(row, places)
        starts = [n for n, cell in enumerate(cells) if cell != ""]
        if len(starts) > 1 and starts[0] == 0 and _dates_restart(_at(dates, places), starts[1:]):
            # A well's name is often written once, or merged, over all its dates.
            cells = [
                cells[start]
                for start, end in pairwise([*starts, len(cells)])
                for _ in range(start, end)
            ]
        elif 2 * len(starts) <= len(cells):
            continue  # a title
        name = _name(" ".join(map(cell_text, _at(row, range(places[0])))))
        found[row.number] = name or f"row {row.number}", cells
    return found


def _dates_restart(cells: list[Any], starts: list[int]) -> bool:
    """Whether the dates turn back at most of `starts`, as they do where a new series begins."""
    try:
        steps = np.sign(np.diff(read_dates(pd.Series(cells, dtype=object)).local).astype(float))
    except InputError:
        return False
    return bool((steps[np.array(starts) - 1] != np.sign(steps.sum())).mean() >= 0.5)


def _check_rest(dates: Row, body: list[Row], places: list[int], row_word: str) -> None:
    """A column between the dates may hold the marks of non-detects, and so cannot be skipped."""
    for place in sorted(set(range(places[0], places[-1])) - set(places)):
        if any(_under(row, [place]) for row in body):
            heading = cell_text(dates.cells[place])
            raise InputError(
                f"The dates run across {row_word} {dates.number}, but column {place + 1} has "
                f"{quote(heading) if heading else 'nothing'} in place of one. Give it its date; "
                "or if it holds marks, write them in the results' own cells, as in <0.05, and "
                "remove it."
            )
