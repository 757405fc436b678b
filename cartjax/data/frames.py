"""Tables of polars, Arrow and the like, as pandas holds them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_NATIVE = (pd.DataFrame, pd.Series, pd.Index, np.ndarray, Mapping, list, tuple, type(None))


def as_pandas(table: Any) -> Any:
    """Anything that is no such table is returned as it is."""
    if isinstance(table, _NATIVE):
        return table
    import narwhals

    frame = narwhals.from_native(table, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return table
    # Column by column, since the libraries' own conversions need pyarrow.
    return pd.DataFrame(
        {
            column.name: column.to_numpy() if column.dtype.is_numeric() else column.to_list()
            for column in frame.iter_columns()
        }
    )
