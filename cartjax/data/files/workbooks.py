"""The rows of an Excel workbook, with numbers and dates kept as such."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

from cartjax.data.cells import cell_text, clean, fold
from cartjax.data.files.header import MAX_CELLS, Row, find_header, is_value, make_row
from cartjax.data.messages import listing, quote, suggestion
from cartjax.messages import Message, bare_option

_XLSX_SIGNATURE, _XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
# Some laboratories store the limit as a number, and show the sign through the cell's format.
_SIGN_FORMAT = re.compile(r'["\\]?([<>≤≥])')

Sheets = dict[str, Iterable[list[Any]]]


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
    except (ValueError, ImportError):
        raise
    # The two libraries report a damaged file through many unrelated exception classes.
    except Exception as error:
        raise ValueError(
            f"Cannot open this as an Excel workbook ({error}). It may be damaged, locked or "
            "another format; save it again as .xlsx or CSV."
        ) from error


def _choose(sheets: Sheets, wanted: str | None) -> tuple[list[Row], list[str]]:
    if wanted is not None:
        for name, cells in sheets.items():
            if fold(name) == fold(wanted):
                return _rows(cells), []
        raise ValueError(
            f"There is no sheet {quote(wanted)}. {suggestion(str(wanted), sheets, 'sheets')}"
        )
    fallback: list[Row] = []
    for name, cells in sheets.items():
        rows = _rows(cells)
        if _holds_table(rows):
            others = [other for other in sheets if other != name]
            note = Message(
                f"Read sheet {quote(name)}; give ",
                bare_option("sheet", "NAME"),
                f" for {listing(others)}.",
            )
            return rows, [note] if others else []
        fallback = fallback or rows
    return fallback, []


def _holds_table(rows: list[Row]) -> bool:
    header = find_header(rows)
    body = [] if header is None else rows[header + 1 : header + 20]
    return sum(any(map(is_value, row.cells)) for row in body) > max(1, len(body) / 2)


def _rows(sheet: Iterable[list[Any]]) -> list[Row]:
    rows, total = [], 0
    for number, cells in enumerate(sheet, start=1):
        total += len(cells)
        if total > MAX_CELLS:
            raise ValueError(
                f"The sheet has over {MAX_CELLS:,} cells. Export only the rows needed."
            )
        if (row := make_row(number, cells)).cells:
            rows.append(row)
    # A sheet has no separators to miscount, so no row is too short or too long.
    width = max((len(row.cells) for row in rows), default=0)
    return [row._replace(fields=width) for row in rows]


def _xlsx_sheets(content: bytes, max_bytes: int) -> Sheets:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > max_bytes:
            raise ValueError(
                f"The workbook unpacks to over {max_bytes // 10**6} MB. "
                "Export only the rows needed."
            )

    def cells(sheet: Any) -> Iterator[list[Any]]:
        sheet.reset_dimensions()  # the stored extent is often wrong
        for row in sheet.iter_rows():
            yield [_shown(cell.value, cell.number_format) for cell in row]

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {sheet.title: cells(sheet) for sheet in book.worksheets}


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

    return {sheet.name: cells(sheet) for sheet in book.sheets()}


def _shown(value: Any, number_format: str | None) -> Any:
    """A cell's value, with what its format adds to the meaning: a sign, or leading zeros."""
    if value is None or isinstance(value, str):
        return clean(value or "")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float) and number_format:
        if sign := _SIGN_FORMAT.match(number_format):
            return f"{sign[1]}{value:.15e}"
        if re.fullmatch("00+", number_format) and value == int(value):
            return cell_text(value).zfill(len(number_format))
    return value
