"""How a message points at a row."""

import numpy as np
import pandas as pd

# `read_table` labels rows by their place in the file, under one of these index names.
FILE_INDEX_NAMES = ("line", "sheet row", "file column", "cell")


def name_row(index: pd.Index | None, position: int) -> str:
    """Such as "line 12" for a file's row, "row 2020-03" for a label, or "row 4" for a position."""
    if index is None:
        return f"row {position}"
    label = index[position]
    if index.name in FILE_INDEX_NAMES:
        return f"{index.name} {label}"
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        label = label.date()
    return f"row {label}"


def name_rows(index: pd.Index | None, mask: np.ndarray) -> str:
    """The first row of a mask, and how many others there are."""
    positions = np.flatnonzero(mask)
    first = name_row(index, int(positions[0]))
    return first if len(positions) == 1 else f"{first} (and {len(positions) - 1:,} more)"
