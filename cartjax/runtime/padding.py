"""A few padded shapes, so that many series and formulas share compiled programs."""

from typing import Any

import numpy as np

_SHORT = (128, 208, 320, 448, 640, 1024)
_FINER = (40, 64, 160, 256)
_COLUMNS = 8
# Past this many rows, a fit is no longer brief beside its compilation.
LONG_SERIES = 8192


def bucket(count: int) -> int:
    """The padded size for `count` rows. Past 1,024 it adds at most a quarter, and past
    `LONG_SERIES` a sixteenth."""
    for size in _SHORT:
        if count <= size:
            return size
    step = 2 ** (int(count).bit_length() - (3 if count <= LONG_SERIES else 5))
    return -(-count // step) * step


def fine_bucket(count: int) -> int:
    """`bucket` with more sizes for short series, for work that is long beside its compilation."""
    return min([bucket(count), *(size for size in _FINER if count <= size)])


def column_bucket(columns: int, size: int) -> int:
    """The padded number of covariates, in a fit of `size` rows."""
    return columns if size > LONG_SERIES else -(-columns // _COLUMNS) * _COLUMNS


def as_input(value: Any, dtype: Any = None) -> Any:
    """A NumPy array for a compiled program, whose records are annotated with JAX's arrays."""
    return np.asarray(value, dtype)


def pad(array: np.ndarray, size: int, fill: float) -> Any:
    """`array` lengthened to `size` rows, `as_input`."""
    padded = np.full((size, *array.shape[1:]), fill, array.dtype)
    padded[: len(array)] = array
    return padded
