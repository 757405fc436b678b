"""Extend a fitted series without fitting it again."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import (
    as_frame,
    given_times,
    next_exog,
    next_labels,
    out_of_step,
    refuse_times,
)
from cartjax.analysis.prediction.groups import GroupChoice, next_exog_re, refuse_groups
from cartjax.data.censored import Censored, as_censored
from cartjax.exceptions import InputError, warn
from cartjax.specification.model import Specification


def lengthened(
    model: Specification, y_new: Any, exog_new: Any, times: Any, choice: GroupChoice
) -> dict[str, Any]:
    """What the new rows change in the model: `y`, `exog`, perhaps others, `spec` and `notes`."""
    exog_new = as_frame(exog_new)
    refuse_times(model, times)
    refuse_groups(model, choice)
    y, exog, changes = _read_rows(model, as_frame(y_new), exog_new, times, choice)
    labelled_by_time = model.spec is not None and model.spec.has_time
    if model.panel is not None:
        changes["groups"] = np.append(np.asarray(model.panel.groups, object), changes["groups"])
        changes["groups"] = pd.Index(list(changes["groups"]), name=model.panel.groups.name)
        exog_re = np.vstack([model.panel.exog, changes["exog_re"]])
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
    frame = pd.DataFrame(np.vstack([model.design, exog]), index, model.design_names)
    if model.panel is not None:
        changes["exog_re"] = pd.DataFrame(exog_re, index, model.panel.names)
    return {"y": longer, "exog": frame, **changes}


def _read_rows(
    model: Specification, y_new: Any, exog_new: Any, times: Any, choice: GroupChoice
) -> tuple[Censored, pd.DataFrame, dict[str, Any]]:
    """The new rows' series and covariates, and what else they change in the model."""
    if model.spec is not None and isinstance(y_new, pd.DataFrame):
        if any(each is not None for each in (exog_new, times, choice.group, choice.exog_re)):
            raise InputError(
                "y_new is a data frame, so covariates, times and groups are read from it too; "
                "leave out exog_new and the rest."
            )
        frame = model.spec.extend(y_new)
        notes = list(dict.fromkeys([*model.notes, *frame.notes]))
        return (
            frame.y,
            frame.exog,
            {"spec": frame.spec, "notes": notes} | _of_panel(frame.groups, frame.exog_re),
        )
    y = as_censored(y_new)
    if not len(y):
        raise InputError("y_new has no rows; give at least one.")
    _check_scale(model.y, y)
    if model.panel is not None and (choice.group is None or np.ndim(choice.group)):
        raise InputError("The new rows of a panel need their group: give one label as group.")
    groups = None if model.panel is None else [choice.group] * len(y)
    if model.spec is None:
        values = next_exog(model, len(y), exog_new, "exog_new")
        exog_re = groups and next_exog_re(model, values, choice.exog_re)
        return y, pd.DataFrame(values), _of_panel(groups, exog_re)
    exog_re = groups and model.spec.future_re(len(y), exog_new, times, choice.group)
    exog, spec = model.spec.advance(len(y), exog_new, times, choice.group)
    return y, exog, {"spec": spec} | _of_panel(groups, exog_re)


def _of_panel(groups: Any, exog_re: Any) -> dict[str, Any]:
    return {} if groups is None else {"groups": np.asarray(groups, object), "exog_re": exog_re}


def _check_scale(old: Censored, new: Censored) -> None:
    if new.transform not in (None, old.transform):
        raise InputError(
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
        raise InputError(
            "y_new and exog_new have different indexes, so their rows may not match. "
            "Align them, or pass arrays to pair the rows by position."
        )
    return exog.index


def _check_follows(model: Specification, given: pd.Index | None) -> None:
    if model.panel is None and (fault := out_of_step(model.index, given)):
        raise InputError(
            f"The new rows must follow the last one, {model.index[-1]}: {fault}. Give a row for "
            "every later time, in order, or drop their labels to take them as the next ones."
        )


def _joined_index(model: Specification, steps: int, given: pd.Index | None) -> pd.Index:
    _check_follows(model, given)
    labels = next_labels(model.index, steps, given)
    if labels is None and model.panel is not None:
        labels = given
    if labels is None:
        raise InputError(
            "The fitted rows are not evenly labelled, so the new rows need labels of their own: "
            "give y_new an index."
        )
    return model.index.append(labels.rename(model.index.name))
