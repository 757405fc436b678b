"""The times of rows that come after the last, for a model that has `times`."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.specification import Specification
from cartjax.analysis.timing import elapsed
from cartjax.data.time.own_times import like, read_times
from cartjax.exceptions import InputError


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
    return like(found, model.times)


def gaps_after(model: Specification, times: pd.Index) -> np.ndarray:
    """The time to each of `times` from the one before, beginning at the last row with a value."""
    assert model.times is not None
    fitted = model.times[~model.y.missing]
    last = fitted.max() if len(fitted) else None
    gaps = np.diff(elapsed(times, times[0] if last is None else last), prepend=0)
    gaps[0] = np.inf if last is None else gaps[0]
    if (early := gaps < 0 if model.noise else gaps <= 0).any():
        step = int(early.argmax())
        since = "" if last is None else f" from the last sample, {last}"
        raise InputError(
            f"The times of a forecast must increase{since}, but "
            f"{times[step]} follows {times[step - 1] if step else last}. Sort them; for a "
            "time inside the record, append a missing row there and read imputed."
        )
    return gaps
