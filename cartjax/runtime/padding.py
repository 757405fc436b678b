"""A few padded shapes, so that many series and formulas share compiled programs."""

from typing import Any

import numpy as np

_SHORT = (128, 208, 320, 448, 640, 1024)
_FINER = (40, 64, 160, 256)
_COLUMNS = 8
# Beyond this many rows, fitting takes longer than compiling, so less padding is used.
LONG_SERIES = 8192


def bucket(count: int) -> int:
    """The padded size for `count` rows. Padding adds at most a quarter beyond 1,024 rows, and at
    most a sixteenth beyond `LONG_SERIES`."""
    for size in _SHORT:
        if count <= size:
            return size
    step = 2 ** (int(count).bit_length() - (3 if count <= LONG_SERIES else 5))
    return -(-count // step) * step


def fine_bucket(count: int) -> int:
    """`bucket` with more sizes for short series, for work that takes longer than compiling."""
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
