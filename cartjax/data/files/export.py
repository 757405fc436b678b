"""Write tables that a spreadsheet can open without running any of their text."""

from os import PathLike
from typing import IO, Any

import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def escape_cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula, with an apostrophe put before it."""
    if not isinstance(value, str):
        return value
    risky = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r", "\n"))
    return f"'{value}" if risky else value


def write_csv(table: pd.DataFrame, target: str | PathLike[str] | IO[str], **options: Any) -> None:
    """Write the columns of `table` (not its index) as UTF-8 CSV, with all its text escaped.

    `options` go to `DataFrame.to_csv`.
    """
    safe = table.rename(columns=escape_cell)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, table.iloc[:, position].map(escape_cell))
    safe.to_csv(target, index=False, lineterminator="\n", **options)
