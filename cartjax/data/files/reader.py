"""Read a laboratory's file as a data frame."""

import gzip
import io
import os
import re
import warnings
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct
from cartjax.data.files.delimited import decode, split_rows
from cartjax.data.files.stacked import build_table
from cartjax.data.files.workbooks import is_workbook, sheet_rows
from cartjax.data.notation.numerals import check_decimal, evident_marks
from cartjax.data.notation.values import BLANK, read_cell, read_results
from cartjax.data.time.dates import is_date, read_dates, year_remarks
from cartjax.data.time.years import read_named_years
from cartjax.exceptions import DataWarning, InputError
from cartjax.messages import Message, quote

MAX_BYTES = 100_000_000
_GZIP_SIGNATURE = b"\x1f\x8b"
_CELLS_SAMPLED = 20_000
# A leading zero, or more digits than a float keeps, makes a number a name.
_IDENTIFIER = re.compile(r"0[0-9]+|[0-9]{16,}")

Path = str | os.PathLike[str]


def read_table(
    path: Path,
    *,
    sheet: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    yearfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel or USGS RDB file of up to 100 MB, for `CensoredAR.from_formula`.

    A column of plain numbers or of dates is converted. Any other stays as text: results such as
    ``<0.05``, codes with leading zeros, and whatever is ambiguous, which is an error only if a
    model uses it. The index is each row's line in the file, so that messages can point there, and
    ``attrs["notes"]`` lists what was skipped. Of several tables, the longest is read. One whose
    dates run across the columns is turned, so that each sample has a row.

    Every option is found from the file when it is not given.

    Parameters
    ----------
    path : a file on disk, which may be compressed with gzip
    sheet : the name of a workbook's sheet; by default the first that holds a table
    header : the line of the column names, counted from 1
    sep, encoding : the separator and the encoding of a text file
    decimal : "." or ",", to settle numbers such as 2.300
    dayfirst : whether 03/04/2020 is 3 April
    yearfirst : whether 13-01-10 is 10 January 2013

    Examples
    --------
    >>> with open("lab.csv", "w") as file:
    ...     print("flow;lead", "12,5;0,31", "9,1;<0,05", sep="\\n", file=file)
    >>> table = cj.read_table("lab.csv")
    >>> table["flow"].tolist(), table["lead"].tolist()
    ([12.5, 9.1], ['0,31', '<0,05'])
    """
    check_decimal(decimal)
    if not isinstance(yearfirst, bool | None):
        raise InputError(f"yearfirst is {quote(yearfirst)}; use True or False.")
    cells = read_cells(path, sheet=sheet, header=header, sep=sep, encoding=encoding)
    return convert_cells(cells, decimal=decimal, dayfirst=dayfirst, yearfirst=yearfirst)


def convert_cells(
    cells: pd.DataFrame,
    *,
    decimal: str | None,
    dayfirst: bool | None,
    yearfirst: bool | None = None,
) -> pd.DataFrame:
    """The table of `read_cells` with its plain numbers and dates converted."""
    cells.attrs |= {"decimal": decimal, "yearfirst": yearfirst}
    converted = [_convert(column, dayfirst) for _, column in cells.items()]
    table = pd.DataFrame({place: values for place, (values, _) in enumerate(converted)})
    table = table.set_axis(cells.columns, axis=1).set_axis(cells.index)
    pairs = zip(cells.columns, converted, strict=True)
    table.attrs = {
        **cells.attrs,
        "blank_words": {name: found for name, (_, found) in pairs if found},
        "year_remarks": {
            name: remarks
            for (name, column), (values, _) in zip(cells.items(), converted, strict=True)
            if getattr(values, "dtype", None) == "M8[s]"
            and any(remarks := year_remarks(column, dayfirst))
        },
    }
    return table


def read_cells(
    path: Path,
    *,
    sheet: str | None = None,
    header: int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """The table of a file with every cell as it was written, and "" where blank."""
    try:
        content = _read_bytes(path)
        if is_workbook(content):
            rows, notes = sheet_rows(content, sheet, MAX_BYTES)
            table = build_table(rows, header=header, row_word="sheet row")
        else:
            if sheet is not None:
                raise InputError("This is a text file, which has no sheets.")
            text, notes = decode(content, encoding)
            rows, sep = split_rows(text, sep)
            table = build_table(rows, header=header, row_word="line")
    except InputError as error:
        raise InputError(Message(os.fspath(path), ": ", error)) from None
    table.attrs["notes"] = notes + table.attrs["notes"]
    table.attrs["decimal_marks"] = _decimal_marks(table, sep)
    return table


def _read_bytes(path: Path) -> bytes:
    with open(os.path.expanduser(path), "rb") as file:
        # A pipe has no size to ask for, so the read itself is capped too.
        too_large = os.fstat(file.fileno()).st_size > MAX_BYTES
        content = b"" if too_large else file.read(MAX_BYTES + 1)
    if content.startswith(_GZIP_SIGNATURE):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"The gzip file is damaged ({error}). Fetch it again.") from None
    if too_large or len(content) > MAX_BYTES:
        raise InputError(
            f"The file is over the limit of {MAX_BYTES // 10**6} MB. Export only the rows needed."
        )
    return content


def _decimal_marks(table: pd.DataFrame, sep: str | None) -> list[str]:
    """The decimal marks that the file may be using, as far as a sample of its cells shows."""
    written = pd.unique(table.to_numpy().ravel())
    sample = written[:: 1 + len(written) // _CELLS_SAMPLED]
    cells = (
        read_cell(text) for text in sample if isinstance(text, str) and re.search("[.,]", text)
    )
    marks = evident_marks(cell.number for cell in cells if cell and isinstance(cell.number, str))
    # Semicolons are what spreadsheets write where the comma is the decimal mark.
    return sorted(marks or (".," if sep == ";" else ""))


def _convert(column: pd.Series, dayfirst: bool | None) -> tuple[Any, list[str]]:
    """A column as numbers or dates if that is beyond doubt, and the words that became blanks."""
    filled = [cell for cell in distinct(column)[1] if cell != ""]
    if not filled:
        return np.full(len(column), np.nan), []
    if is_date(filled[0]):
        with suppress(ValueError):
            dates = read_dates(column, dayfirst=dayfirst)
            zoneless = np.array_equal(dates.local, dates.universal, equal_nan=True)
            if zoneless and read_named_years(column) is None:
                return dates.local, []
    elif all(map(_is_plain_number, filled)):
        with suppress(ValueError, DataWarning), warnings.catch_warnings():
            warnings.simplefilter("error", DataWarning)
            values = read_results(column).values
            words = [
                cell for cell in filled if str(cell)[-1].isalpha() and read_cell(cell) == BLANK
            ]
            if len(words) < len(filled):
                is_whole = (np.abs(values) < 2**53).all() and (values % 1 == 0).all()
                return (values.astype(np.int64) if is_whole else values), words
    if all(isinstance(cell, str) for cell in filled):
        return column.to_numpy(), []
    # A workbook's numbers stay numbers among its text, since their decimal mark is not in doubt.
    return [cell if isinstance(cell, float) else cell_text(cell) for cell in column], []


def _is_plain_number(cell: Any) -> bool:
    result = read_cell(cell)
    return result is not None and not result.mark and not _IDENTIFIER.fullmatch(str(cell))
