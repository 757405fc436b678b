"""The rows of an Excel workbook, with numbers and dates kept as such."""

import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from cartjax.data.cells import cell_text, clean, fold
from cartjax.data.files.across import find_date_row
from cartjax.data.files.header import (
    MAX_CELLS,
    TOO_MANY_CELLS,
    Row,
    find_header,
    is_value,
    make_row,
)
from cartjax.data.files.number_formats import shown_number
from cartjax.data.notation.values import UNCALCULATED
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, listing, plural, quote, suggestion

_XLSX_SIGNATURE, _XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_ROWS = 2**20
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell [^>]*ref="([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})"')
# A formula that gave no text has the type "str".
_NO_VALUE = re.compile(
    rb'<c(?![^>]*t="str")[^>]*? r="([A-Z]+\d+)"[^>]*>'
    rb"<f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)
_HEADER_ROWS = 30


class Merge(NamedTuple):
    """Merged cells, by row numbers and column positions, ends included. One holds the value."""

    top: int
    bottom: int
    left: int
    right: int


class Sheet(NamedTuple):
    rows: Iterable[list[Any]]
    merges: Callable[[], list[Merge]]
    hidden: bool


Sheets = dict[str, Sheet]


def is_workbook(content: bytes) -> bool:
    return content.startswith((_XLSX_SIGNATURE, _XLS_SIGNATURE))


def sheet_rows(content: bytes, sheet: str | None, max_bytes: int) -> tuple[list[Row], list[str]]:
    """The rows of the named sheet, or of the first that holds a table, and a note on the choice."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            is_xlsx = content.startswith(_XLSX_SIGNATURE)
            sheets = _xlsx_sheets(content, max_bytes) if is_xlsx else _xls_sheets(content)
            return _choose(sheets, sheet)
    except (InputError, ImportError):
        raise
    # The two libraries report a damaged file through many unrelated exception classes.
    except Exception as error:
        raise InputError(
            f"Cannot open this as an Excel workbook ({error}). It may be damaged, locked or "
            "another format; save it again as .xlsx or CSV."
        ) from error


def _choose(sheets: Sheets, wanted: str | None) -> tuple[list[Row], list[str]]:
    budget = MAX_CELLS  # for all the sheets that are looked at
    if wanted is not None:
        for name, sheet in sheets.items():
            if fold(name) == fold(wanted):
                return _rows(sheet, budget)[:2]
        raise InputError(
            f"There is no sheet {quote(wanted)}. {suggestion(str(wanted), sheets, 'sheets')}"
        )
    fallback: tuple[list[Row], list[str]] = [], []
    for name, sheet in sheets.items():
        if sheet.hidden:
            continue
        rows, notes, budget = _rows(sheet, budget)
        if _contains_table(rows):
            others = [other for other in sheets if other != name]
            note = Message(
                f"Read sheet {quote(name)}; give ",
                bare_option("sheet", "NAME"),
                f" for {listing(others)}.",
            )
            return rows, [note] * bool(others) + notes
        fallback = fallback if fallback[0] else (rows, notes)
    hidden = [name for name, sheet in sheets.items() if sheet.hidden]
    if hidden and len(fallback[0]) < 2:
        raise InputError(
            f"No visible sheet holds a table. For a hidden one ({listing(hidden)}), give "
            + bare_option("sheet", "NAME")
            + "."
        )
    return fallback


def _contains_table(rows: list[Row]) -> bool:
    if find_date_row(rows):
        return True
    header = find_header(rows)
    body = [] if header is None else rows[header + 1 : header + 20]
    return sum(any(map(is_value, row.cells)) for row in body) > max(1, len(body) / 2)


def _rows(sheet: Sheet, budget: int) -> tuple[list[Row], list[str], int]:
    """The rows, notes on them, and what is left of the `budget` of cells."""
    rows = []
    for number, cells in enumerate(sheet.rows, start=1):
        budget -= len(cells) or 8  # an empty row takes as long as a few cells
        if number > _MOST_ROWS:
            raise InputError(f"A cell lies past the limit of {_MOST_ROWS:,} rows. Delete it.")
        if budget < 0:
            raise InputError(TOO_MANY_CELLS)
        if cells and (row := make_row(number, cells)).cells:
            rows.append(row)
    rows, notes = unmerge(rows, sheet.merges() if rows else [])
    # A sheet has no separators to miscount, so no row is too short or too long.
    width = max((len(row.cells) for row in rows), default=0)
    return [row._replace(fields=width) for row in rows], notes, budget


def _xlsx_sheets(content: bytes, max_bytes: int) -> Sheets:
    import openpyxl
    from openpyxl.cell.read_only import EMPTY_CELL
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise InputError(
                f"The workbook unpacks to over {max_bytes // 10**6} MB. "
                "Export only the rows needed."
            )

    # Read only, openpyxl says nothing of merged cells, nor of the formula behind a blank.
    @cache
    def markup(sheet: Any) -> bytes:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.read(sheet._worksheet_path)

    def merges(sheet: Any) -> list[Merge]:
        ends = (range_boundaries(ref.decode()) for ref in _MERGE.findall(markup(sheet)))
        return [Merge(top, bottom, left - 1, right - 1) for left, top, right, bottom in ends]

    def cells(sheet: Any) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # the stored extent is often wrong
        formulas = _NO_VALUE.findall(markup(sheet)) if b"<f" in markup(sheet) else []
        uncalculated = {ref.decode() for ref in formulas}

        def value(cell: Any) -> Any:
            if cell.value is None and uncalculated and cell.coordinate in uncalculated:
                return UNCALCULATED
            return _shown(cell.value, cell.number_format)

        for row in sheet.iter_rows():
            yield ["" if cell is EMPTY_CELL else value(cell) for cell in row]

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {
        sheet.title: Sheet(cells(sheet), partial(merges, sheet), sheet.sheet_state != "visible")
        for sheet in book.worksheets
    }


def _xls_sheets(content: bytes) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    def cells(sheet: Any) -> Iterator[list[Any]]:
        for row in sheet.get_rows():
            yield [value(cell) for cell in row]

    def merges(sheet: Any) -> list[Merge]:
        return [Merge(top + 1, end, left, past - 1) for top, end, left, past in sheet.merged_cells]

    return {
        sheet.name: Sheet(cells(sheet), partial(merges, sheet), bool(sheet.visibility))
        for sheet in book.sheets()
    }


def _shown(value: Any, number_format: str | None) -> Any:
    if value is None or isinstance(value, str):
        return clean(value or "")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and number_format not in (None, "General"):
        return shown_number(value, str(number_format))
    return value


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
