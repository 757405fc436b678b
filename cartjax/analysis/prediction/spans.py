"""Predictions over a span of rows, inside the series and after it, as statsmodels gives them."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import is_dated, next_labels
from cartjax.data.arguments import choice
from cartjax.exceptions import InputError, warn
from cartjax.messages import quote

_FURTHEST_LABEL = 10_000
# A forecast of this many steps is ordinary, however short the series.
_ORDINARY_STEPS = 100
_FAR_LONGER = 10
_YEARS = range(1000, 10_000)


def predict_span(
    fitted: pd.Series, start: Any, end: Any, by: str | None, forecast: Callable[[int], pd.Series]
) -> pd.Series:
    index, keys = fitted.index, {"start": start, "end": end}
    keys = {name: key for name, key in keys.items() if key is not None}
    if by is None:
        numbers = {name: int(key) for name, key in keys.items() if isinstance(key, Integral)}
        labels = set(keys) - set(numbers if _are_positions(index, numbers) else ())
    else:
        labels = set(keys if choice("by", by, ("label", "position")) == "label" else ())
    rows = {name: _rows(index, key, name, label=name in labels) for name, key in keys.items()}
    first = rows["start"][0] if "start" in rows else 0
    last = rows["end"][-1] if "end" in rows else max(first, len(index) - 1)
    if labels and labels == set(keys) and last < len(index) and _times_out_of_order(index):
        low = index[rows["start"]].min() if "start" in rows else index.min()
        high = index[rows["end"]].max() if "end" in rows else index.max()
        span = fitted[(index >= low) & (index <= high)]
    else:
        ahead = [forecast(last + 1 - len(index))] if last >= max(first, len(index)) else []
        span = pd.concat([fitted, *ahead]).iloc[first : last + 1]
    if span.empty:
        raise InputError("end is before start; swap them.")
    return span.rename("predicted_mean")


def _times_out_of_order(index: pd.Index) -> bool:
    """As in a panel, where the rows between two times are not one block."""
    ordered = index.is_monotonic_increasing or index.is_monotonic_decreasing
    return not ordered and (is_dated(index) or index.dtype.kind in "iuf")


def _are_positions(index: pd.Index, numbers: dict[str, int]) -> bool:
    """Whether whole numbers are meant as positions, where they could be labels, such as years.

    A reading is ruled out if it needs a far longer forecast than the other, and than the series.
    """
    if not numbers or not (is_dated(index) or index.dtype.kind in "iuf"):
        return True
    if min(numbers.values()) < -len(index):
        return False
    found = [_rows_labelled(index, number) for number in numbers.values()]
    ordinary, largest = max(len(index), _ORDINARY_STEPS), max(numbers.values())
    steps = largest + 1 - len(index)
    given = " and ".join(f"{name}={number}" for name, number in numbers.items())
    times = index.year if is_dated(index) else index
    if not all(found):
        beyond = max(times.min() - largest, largest - times.max())
        if steps > max(ordinary, _FAR_LONGER * beyond):
            raise InputError(
                f"With {given}, {largest} looks like a label, but the rows run from {index.min()} "
                f"to {index.max()}, and the span must begin and end on one of them or on a later "
                f"step. Give such labels, or by='position' to forecast {steps:,} rows."
            )
        return True
    if found == [[number] for number in numbers.values()]:
        return True
    label_steps = max(map(max, found)) + 1 - len(index)
    if steps > max(ordinary, _FAR_LONGER * label_steps):
        return False
    if label_steps <= max(ordinary, _FAR_LONGER * steps):
        warn(
            f"With {given}, the span is taken by position, from 0, but the rows also have such "
            f"{'years' if is_dated(index) else 'labels'}. Give by='label' or by='position'.",
            UserWarning,
        )
    return True


def _rows(index: pd.Index, key: Any, name: str, *, label: bool) -> list[int]:
    if label:
        if found := _rows_labelled(index, key):
            return found
        raise InputError(
            f"{name} is {quote(key)}, which is no row's label. Give one, or a position."
        )
    if not isinstance(key, Integral) or int(key) < -len(index):
        raise InputError(
            f"{name} is {quote(key)}, but a position is a whole number, from {-len(index)} up."
        )
    return [int(key) + len(index) * (int(key) < 0)]


def _rows_labelled(index: pd.Index, key: Any) -> list[int]:
    """The rows with this label, in the series or after it. Among dates, 2005 is a year."""
    if isinstance(key, Integral) and is_dated(index):
        if int(key) not in _YEARS:
            return []
        key = str(key)
    for labels in (index, None):
        if labels is None and (later := _later_labels(index)) is not None:
            labels = index.append(later)
        if labels is not None and key in labels:
            return np.atleast_1d(np.arange(len(labels))[labels.get_loc(key)]).tolist()
    return []


def _later_labels(index: pd.Index, steps: int = _FURTHEST_LABEL) -> pd.Index | None:
    try:
        return next_labels(index, steps)
    except (ValueError, OverflowError):
        # So many years or months run past the last date that pandas can hold.
        return _later_labels(index, steps // 2) if steps > 1 else None
