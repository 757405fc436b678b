"""Whether dates lie before or after an edge that a user typed."""

import re

import numpy as np
import pandas as pd

from cartjax.data.time.dates import read_dates, year_remarks
from cartjax.exceptions import InputError


def against_edge(
    column: pd.Series, edge: str, name: str, dayfirst: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """The dates and the `edge`, both cut to its precision: a year, month or day is meant whole."""
    if re.fullmatch(r"\d\d\D\d\d?\D\d\d", edge) and any(year_remarks(column, dayfirst)):
        raise InputError(f"{name} is {edge}; write its year with four digits, as in 2020-01-31.")
    span = {4: "Y", 7: "M"}.get(len(edge), "s" if ":" in edge else "D")
    dates = read_dates(column, dayfirst=dayfirst).local.astype(f"M8[{span}]")
    given = pd.Series([f"{edge}-01" if span == "Y" else edge], name=name)
    given.attrs = column.attrs
    return dates, read_dates(given, dayfirst=dayfirst).local.astype(dates.dtype)
