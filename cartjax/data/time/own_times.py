"""Times that are given as arguments: the `times` of a model, and the ends of a range of dates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.cells import name_rows
from cartjax.data.time.dates import is_date, read_dates, year_remarks
from cartjax.data.time.zones import localised
from cartjax.exceptions import InputError

_KINDS = {"M": "dates", "m": "durations"}


def read_times(times: Any, rows: int, labels: pd.Index | None = None) -> pd.Index:
    """`times` as an index, checked. `labels` name the rows in a message."""
    if np.ndim(times) != 1 or len(times) != rows:
        raise InputError(
            f"times must hold a time for each of the {rows} rows, but its shape is "
            f"{np.shape(times)}. For a column's name, use from_formula with time=COLUMN."
        )
    index = _as_index(times)
    unusable = (
        ~np.isfinite(index.to_numpy()) if index.dtype.kind == "f" else np.asarray(index.isna())
    )
    if unusable.any():
        raise InputError(
            f"times is {index[unusable][0]} at {name_rows(labels, unusable)}. Give every row a "
            "finite time, or remove the row."
        )
    return index


def _as_index(times: Any) -> pd.Index:
    index = pd.Index(
        times if isinstance(times, pd.Series | pd.Index) else list(times)
    ).infer_objects()
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind in "Mm":
        return index
    if index.dtype.kind not in "iuf" and any(map(is_date, index[:20])):
        return pd.Index(read_dates(pd.Series(index, name="times")).universal, name=index.name)
    try:
        if index.dtype.kind in "bc":
            raise TypeError
        whole = index.dtype.kind in "iu" and not index.hasnans
        values = index.to_numpy(np.int64) if whole else index.to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"times must hold dates or numbers, but holds {index.dtype} such as {index[0]!r}."
        ) from None
    return pd.Index(values, name=index.name)


def wall_clock(times: Any) -> np.ndarray:
    """Dates, each as the clock of its own offset from UTC shows it."""
    given = pd.Series(list(times) if np.ndim(times) else [times], name="times")
    return read_dates(given.infer_objects()).local


def match_fitted_times(times: pd.Index, fitted: pd.Index) -> pd.Index:
    """New `times` in the zone and under the name of the `fitted` ones, whose kind they must be."""
    kinds = [_KINDS.get(index.dtype.kind, "numbers") for index in (times, fitted)]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"The new times are {kinds[0]}, but the model's are {kinds[1]}. Give those."
        )
    if isinstance(times, pd.DatetimeIndex):
        zone = getattr(fitted, "tz", None)
        if times.tz is None and zone is not None:
            times = localised(times, zone)
        else:
            times = times.tz_localize(None) if zone is None else times.tz_convert(zone)
    return times.rename(fitted.name)


def dates_and_cutoff(
    column: pd.Series, edge: str, name: str, dayfirst: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """The dates and a typed `edge`, both cut to its precision, so that 2020 is the whole year."""
    if re.fullmatch(r"\d\d\D\d\d?\D\d\d", edge) and any(year_remarks(column, dayfirst)):
        raise InputError(f"{name} is {edge}; write its year with four digits, as in 2020-01-31.")
    span = {4: "Y", 7: "M"}.get(len(edge), "s" if ":" in edge else "D")
    dates = read_dates(column, dayfirst=dayfirst).local.astype(f"M8[{span}]")
    given = pd.Series([f"{edge}-01" if span == "Y" else edge], name=name)
    given.attrs = column.attrs
    return dates, read_dates(given, dayfirst=dayfirst).local.astype(dates.dtype)
