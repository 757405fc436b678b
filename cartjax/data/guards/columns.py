"""The columns that a guard looks at."""

from collections.abc import Collection, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

_CELLS_SAMPLED = 2000


def unused(table: pd.DataFrame, taken: Collection[Hashable]) -> Iterator[pd.Series]:
    for place, label in enumerate(table.columns):
        if label not in taken:
            yield table.iloc[:, place]


def few_levels(column: pd.Series, most: int) -> tuple[np.ndarray, list[Any]] | None:
    """As `distinct`, for a column of two to `most` different cells. A sample rules most out."""
    if column.dtype.kind in "mM":
        return None
    try:
        if len(pd.unique(column.iloc[:: 1 + len(column) // _CELLS_SAMPLED])) > most:
            return None
        positions, cells = pd.factorize(column, use_na_sentinel=False)
    except TypeError:  # cells such as lists
        return None
    return (positions, list(cells)) if 1 < len(cells) <= most else None
