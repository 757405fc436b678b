"""Predictions over a span of rows, inside the series and after it, as statsmodels gives them."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import next_labels
from cartjax.data.messages import quote
from cartjax.exceptions import InputError

_FURTHEST_LABEL = 10_000


def predict_span(
    fitted: pd.Series, start: Any, end: Any, forecast: Callable[[int], pd.Series]
) -> pd.Series:
    first = 0 if start is None else _positions(fitted.index, start, "start")[0]
    last = max(first, len(fitted) - 1) if end is None else _positions(fitted.index, end, "end")[-1]
    if last < first:
        raise InputError("end is before start; swap them.")
    ahead = [forecast(last + 1 - len(fitted))] if last >= len(fitted) else []
    return pd.concat([fitted, *ahead]).iloc[first : last + 1].rename("predicted_mean")


def _positions(index: pd.Index, key: Any, name: str) -> list[int]:
    if isinstance(key, Integral) and int(key) >= -len(index):
        return [int(key) + len(index) * (int(key) < 0)]
    for labels in (index, None):
        if labels is None and (later := next_labels(index, _FURTHEST_LABEL)) is not None:
            labels = index.append(later)
        if labels is not None and key in labels:
            return np.atleast_1d(np.arange(len(labels))[labels.get_loc(key)]).tolist()
    raise InputError(f"{name} is {quote(key)}, which is no row's label. Give one, or a position.")
