"""Write tables that a spreadsheet can open without running any of their text."""

import re
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pandas as pd

from cartjax.data.files.atomic import replacing

# A spreadsheet that assumes another separator ignores our quotes, and begins a cell after these.
_FORMULA_START = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[=+@＝＋－＠-])|^(?=[\t\r\n])""")
_COMPRESSION = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip", ".zst": "zstd"}


def escape_cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula, with an apostrophe put before it."""
    return _FORMULA_START.sub(r"\g<0>'", value) if isinstance(value, str) else value


def write_csv(table: pd.DataFrame, target: str | PathLike[str] | IO[str], **options: Any) -> None:
    """Write the columns of `table` (not its index) as UTF-8 CSV, with all its text escaped.

    A file appears whole or not at all, and is compressed if its name ends as in `table.csv.gz`.
    `options` go to `DataFrame.to_csv`.
    """
    safe = table.rename(columns=escape_cell)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(escape_cell))
    options |= {"index": False, "lineterminator": "\n"}
    if not isinstance(target, str | PathLike):
        safe.to_csv(target, **options)
        return
    path = Path(target)
    method = _COMPRESSION.get(path.suffix.lower())
    compression = {"method": method, "archive_name": path.stem} if method == "zip" else method
    with replacing(target) as file:
        safe.to_csv(file, compression=compression, errors="backslashreplace", **options)
