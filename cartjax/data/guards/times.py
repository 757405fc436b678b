"""Columns that may be the time, where none was named."""

import re
from collections.abc import Collection, Hashable, Iterator
from contextlib import suppress

import numpy as np
import pandas as pd

from cartjax.data.cells import fold
from cartjax.data.groups import Groups
from cartjax.data.guards.columns import unused
from cartjax.data.time.clocks import as_numbers
from cartjax.data.time.dates import read_dates
from cartjax.data.time.timing import holds_dates, time_column
from cartjax.exceptions import warn
from cartjax.messages import option, quote

_IDENTIFIER = re.compile(r"id$|\b(id|no|nr|num\w*|index|row|line|code|key|serial|cum\w*|total)\b")
_FEWEST_GAPS = 7
_ROWS_JUDGED = 20_000


def time_like(table: pd.DataFrame) -> Iterator[np.ndarray]:
    """The columns that could be the time, as numbers: dates, and numbers other than IDs."""
    index = time_column(table, None)
    for column in [*unused(table, ()), *([] if index is None else [index])]:
        if column.dtype.kind in "iuf" and not _is_identifier(column):
            yield column.to_numpy(float, na_value=np.nan)
        elif holds_dates(column):
            for dayfirst in (True, False):
                with suppress(ValueError):
                    yield as_numbers(read_dates(column, dayfirst=dayfirst).universal)


def _is_identifier(column: pd.Series) -> bool:
    return bool(_IDENTIFIER.search(fold(column.name).replace("_", " ")))


def warn_of_uneven_times(table: pd.DataFrame, taken: Collection[Hashable], groups: Groups) -> None:
    """Warn of a column that rises by uneven steps, unless dates draw their own warning."""
    table, codes = table.iloc[:_ROWS_JUDGED], groups.codes[:_ROWS_JUDGED]
    if time_column(table, None) is not None or any(map(holds_dates, unused(table, ()))):
        return
    order = np.argsort(codes, kind="stable")
    inside, uneven = np.diff(codes[order]) == 0, []
    for column in unused(table, taken):
        if column.dtype.kind not in "iuf" or _is_identifier(column):
            continue
        gaps = np.diff(column.to_numpy(float, na_value=np.nan)[order])[inside]
        if len(gaps) >= _FEWEST_GAPS and (gaps >= 0).all() and (gaps > 0).mean() > 0.9:
            usual = pd.Series(gaps).groupby(codes[order][1:][inside]).transform("median").to_numpy()
            # Months differ by a tenth, and are even all the same.
            if (np.abs(gaps - usual) > 0.15 * usual).any():
                uneven.append((column.name, gaps))
            elif (usual != 1).any() or column.iloc[0] not in (0, 1):  # more than a count of rows
                return
    for name, gaps in uneven[:1]:
        warn(
            f"Column {quote(name)} rises by uneven steps, of {gaps.min():.4g} to "
            f"{gaps.max():.4g}, but the rows are taken as consecutive. If it is the time, "
            "give " + option("time", str(name)) + "."
        )
