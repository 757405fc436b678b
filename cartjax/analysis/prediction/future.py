"""The labels, times and covariates of rows that come after the last."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import as_pandas, columns_in_order
from cartjax.data.time.own_times import match_fitted_times, read_times
from cartjax.data.time.zones import localised
from cartjax.exceptions import InputError
from cartjax.messages import listing, plural
from cartjax.specification.model import Specification


def next_labels(index: pd.Index, steps: int, given: pd.Index | None = None) -> pd.Index | None:
    """Labels for the next rows: an even `index` continued, or else those `given` with the rows."""
    expected = _continued(index, steps)
    if expected is not None or given is None or _is_default(given):
        return expected
    return None if out_of_step(index, given) else given


def out_of_step(index: pd.Index, given: pd.Index | None) -> str | None:
    """How the times `given` fail to be the next after `index`; a skipped row shifts every lag."""
    if given is None:
        return None
    expected = _continued(index, len(given))
    if expected is None:
        ordered = is_dated(index) and index.dtype == given.dtype and index.is_monotonic_increasing
        if ordered and not (given[0] > index[-1] and given.is_monotonic_increasing):
            return f"they run from {given[0]} to {given[-1]}"
    elif (is_dated(index) and is_dated(given)) or (_is_numbered(index) and _is_numbered(given)):
        wrong = np.flatnonzero(~_same_times(given, expected))
        if wrong.size:
            return f"expected {expected[wrong[0]]} but found {given[wrong[0]]}"
    return None


def as_frame(rows: Any) -> Any:
    """A mapping from names to columns, or to the values of one row, as a data frame."""
    if not isinstance(rows, Mapping):
        return as_pandas(rows)
    return pd.DataFrame(rows if any(map(np.ndim, rows.values())) else [rows])


def count_new_rows(model: Specification, exog: Any, times: Any) -> int:
    if times is not None:
        return int(np.size(times))
    one_row = np.ndim(exog) == 0 or (np.ndim(exog) == 1 and len(model.design_names) > 1)
    return 1 if one_row else len(exog)


def next_exog(model: Specification, steps: int, exog: Any, argument: str) -> np.ndarray:
    """The (steps, q) covariates of the next rows of a model that has no formula."""
    names = model.design_names
    if exog is None:
        varying = varying_columns(model)
        if varying.any():
            raise InputError(
                f"{argument} is needed: give {listing(names)} for {plural(steps, 'new row')}."
            )
        return np.tile(np.nanmax(model.design, axis=0), (steps, 1))

    if isinstance(exog, pd.Series) and steps == 1 and len(names) > 1:
        exog = exog.to_frame().T
    if isinstance(exog, pd.DataFrame):
        exog = columns_in_order(exog, names, argument).replace({pd.NA: np.nan})
    try:
        values = np.asarray(exog, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{argument} must hold numbers only: {error}") from None
    if values.ndim < 2 and values.size == steps * len(names) and 1 in (steps, len(names)):
        values = values.reshape(steps, len(names))
    if values.shape != (steps, len(names)):
        raise InputError(
            f"{argument} has shape {values.shape} but needs {(steps, len(names))}: a row for each "
            f"new time and a column for each of {listing(names)}. No constant is added."
        )
    return values


def varying_columns(model: Specification) -> np.ndarray:
    """True for each covariate that is not a constant."""
    return np.nanmin(model.design, axis=0) < np.nanmax(model.design, axis=0)


def is_dated(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _is_default(index: pd.Index) -> bool:
    """pandas numbers rows from 0 when nobody labels them."""
    return index.equals(pd.RangeIndex(len(index)))


def _is_numbered(index: pd.Index) -> bool:
    return index.dtype.kind in "iuf" and not _is_default(index)


def _same_times(given: pd.Index, expected: pd.Index) -> np.ndarray:
    if expected.dtype.kind == "f":
        return np.isclose(given, expected, rtol=1e-9, atol=0)
    if isinstance(given, pd.DatetimeIndex) and isinstance(expected, pd.PeriodIndex):
        given = given.tz_localize(None).to_period(expected.freq)
    elif isinstance(given, pd.PeriodIndex) and isinstance(expected, pd.DatetimeIndex):
        expected = expected.tz_localize(None).to_period(given.freq)
    return np.asarray(given == expected)


def _continued(index: pd.Index, steps: int) -> pd.Index | None:
    """The next labels of an evenly spaced index, or None for any other."""
    if isinstance(index, pd.DatetimeIndex):
        freq = _date_step(index)
        if freq is None:
            return None
        # Days and months follow the wall clock, at whose change a time may be skipped or repeated.
        by_clock = isinstance(freq, pd.offsets.Day) or not isinstance(freq, pd.offsets.Tick)
        last = index[-1].tz_localize(None) if by_clock else index[-1]
        dates = pd.date_range(last, periods=steps + 1, freq=freq, unit=index.unit)
        dates = localised(dates, index.tz) if by_clock and index.tz is not None else dates
        return dates[1:].rename(index.name)

    if isinstance(index, pd.PeriodIndex | pd.TimedeltaIndex):
        numbers = index.asi8
    elif index.dtype.kind in "iuf":
        numbers = index.to_numpy(float if index.dtype.kind == "f" else np.int64)
    else:
        return None
    gaps = np.diff(numbers)
    if not gaps.size or not gaps[0] > 0 or not np.allclose(gaps, gaps[0], rtol=1e-6, atol=0):
        return None
    following = numbers[-1] + gaps[0] * np.arange(1, steps + 1)
    if isinstance(index, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(following, freq=index.freq, name=index.name)
    if isinstance(index, pd.TimedeltaIndex):
        return pd.to_timedelta(following, unit=index.unit).rename(index.name)
    return pd.Index(following, name=index.name)


def _date_step(index: pd.DatetimeIndex) -> Any:
    if index.freq is not None or len(index) < 3 or index.hasnans:
        return index.freq
    if (inferred := pd.DatetimeIndex(index, freq="infer").freq) is not None:
        return inferred
    # pandas infers no frequency for a fixed day of the month other than the first or last.
    months = np.diff(12 * index.year + index.month)
    if index.day.nunique() == 1 and months[0] > 0 and (months == months[0]).all():
        return pd.DateOffset(months=int(months[0]))
    return None


def refuse_times(model: Specification, times: Any) -> None:
    if times is not None and model.times is None:
        raise InputError(
            "times was given, but this model's rows are evenly spaced, and new ones simply follow "
            "the last. Leave it out, or fit a model with times."
        )


def given_times(
    model: Specification, times: Any, labels: pd.Index | None, rows: int = 0
) -> pd.Index:
    """The `times` of new rows, or failing that their `labels`, if those are times too."""
    assert model.times is not None
    if times is None:
        # Numbers are as likely to count the rows, unless the model's own labels are its times.
        dated = labels is not None and labels.dtype.kind == model.times.dtype.kind == "M"
        numbered = labels is not None and not isinstance(labels, pd.RangeIndex)
        if not (dated or (numbered and model.index.equals(model.times))):
            raise InputError(
                "This model's rows are on their own times, so the new ones need theirs: give "
                f"times=[...], from {model.times.max()} on."
            )
        times = labels
    found = read_times(
        times if np.ndim(times) else [times], rows if labels is None else len(labels)
    )
    return match_fitted_times(found, model.times)
