"""Extend a fitted series without fitting it again."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import as_frame, next_exog, next_labels, out_of_step
from cartjax.analysis.prediction.future_times import given_times, refuse_times
from cartjax.analysis.specification import Specification
from cartjax.data.censored import Censored, as_censored
from cartjax.data.messages import warn


def lengthened(model: Specification, y_new: Any, exog_new: Any, times: Any) -> dict[str, Any]:
    """What the new rows change in the model: `y`, `exog`, perhaps `times`, `spec` and `notes`."""
    exog_new = as_frame(exog_new)
    refuse_times(model, times)
    y, exog, changes = _read_rows(model, as_frame(y_new), exog_new, times)
    labelled_by_time = model.spec is not None and model.spec.has_time
    if model.times is not None:
        labels = exog.index if labelled_by_time else _new_labels(y, exog_new)
        added = given_times(model, None if labelled_by_time else times, labels, len(y))
        changes["times"] = model.times.append(added)
        by_time = model.index.equals(model.times)
        index = changes["times"] if by_time else _joined_index(model, len(y), labels)
    elif labelled_by_time:
        _check_follows(model, y.index)
        index = model.index.append(exog.index)
    else:
        index = _joined_index(model, len(y), _new_labels(y, exog_new))

    longer = Censored(
        np.append(model.y.lower, y.lower),
        np.append(model.y.upper, y.upper),
        index=index,
        name=model.y.name,
        transform=model.y.transform,
    )
    frame = pd.DataFrame(np.vstack([model.exog, exog]), index, list(model.exog_names))
    return {"y": longer, "exog": frame, **changes}


def _read_rows(
    model: Specification, y_new: Any, exog_new: Any, times: Any
) -> tuple[Censored, pd.DataFrame, dict[str, Any]]:
    """The new rows' series and covariates, and what else they change in the model."""
    if model.spec is not None and isinstance(y_new, pd.DataFrame):
        if exog_new is not None or times is not None:
            raise ValueError(
                "y_new is a data frame, so covariates and times are read from it too; leave out "
                "exog_new and times."
            )
        frame = model.spec.extend(y_new)
        notes = list(dict.fromkeys([*model.notes, *frame.notes]))
        return frame.y, frame.exog, {"spec": frame.spec, "notes": notes}
    y = as_censored(y_new)
    if not len(y):
        raise ValueError("y_new has no rows; give at least one.")
    _check_scale(model.y, y)
    if model.spec is None:
        return y, pd.DataFrame(next_exog(model, len(y), exog_new, "exog_new")), {}
    exog, spec = model.spec.advance(len(y), exog_new, times)
    return y, exog, {"spec": spec}


def _check_scale(old: Censored, new: Censored) -> None:
    if new.transform not in (None, old.transform):
        raise ValueError(
            f"y_new has had {new.transform} applied, but the fitted series has had "
            f"{old.transform or 'no transform'}; give the new rows on the same scale."
        )
    if new.transform != old.transform:
        warn(
            f"The fitted series has had {old.transform} applied, and y_new is taken to be on that "
            "scale already. If it is not, transform it first, as with Censored.log()."
        )


def _new_labels(y: Censored, exog: Any) -> pd.Index | None:
    if not isinstance(exog, pd.DataFrame):
        return y.index
    if y.index is not None and not y.index.equals(exog.index):
        raise ValueError(
            "y_new and exog_new have different indexes, so their rows may not match. "
            "Align them, or pass arrays to pair the rows by position."
        )
    return exog.index


def _check_follows(model: Specification, given: pd.Index | None) -> None:
    if fault := out_of_step(model.index, given):
        raise ValueError(
            f"The new rows must follow the last one, {model.index[-1]}: {fault}. Give a row for "
            "every later time, in order, or drop their labels to take them as the next ones."
        )


def _joined_index(model: Specification, steps: int, given: pd.Index | None) -> pd.Index:
    _check_follows(model, given)
    labels = next_labels(model.index, steps, given)
    if labels is None:
        raise ValueError(
            "The fitted rows are not evenly labelled, so the new rows need labels of their own: "
            "give y_new an index."
        )
    return model.index.append(labels.rename(model.index.name))
