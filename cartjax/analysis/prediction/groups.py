"""The group that a forecast or a figure is for, and its own rows."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import as_frame
from cartjax.data.arguments import columns_in_order, finite_array
from cartjax.data.cells import cell_text, matching_columns
from cartjax.exceptions import InputError
from cartjax.messages import listing, quote, suggestion, wording
from cartjax.specification.model import Specification, panel_in
from cartjax.specification.panel import same_columns

_NEW = wording("new_group=True", "--new-group")


class GroupChoice(NamedTuple):
    """The arguments of a forecast that say which group it is for."""

    group: Any = None
    new_group: bool = False
    exog_re: Any = None


def refuse_groups(model: Specification, choice: GroupChoice) -> None:
    if choice.group is not None or choice.new_group or choice.exog_re is not None:
        panel_in(model)


def code_of(model: Specification, label: Any) -> int:
    """Labels are matched by their text, as they were read."""
    texts = [cell_text(each) for each in panel_in(model).labels]
    if np.ndim(label) or (text := cell_text(label)) not in texts:
        hint = suggestion(str(label), texts, "groups")
        raise InputError(f"There is no group {quote(str(label))}. {hint}")
    return texts.index(text)


def chosen_group(model: Specification, choice: GroupChoice, exog: Any) -> int | None:
    """The code of a known group, or None for a new one. A formula's table may name it."""
    label, table = choice.group, as_frame(exog)
    if choice.new_group and label is not None:
        raise InputError("Give a known group, or " + _NEW + ", but not both.")
    if choice.new_group:
        return None
    if model.spec is not None and isinstance(table, pd.DataFrame):
        columns = matching_columns(table, str(model.spec.groups))
        given = [] if label is None else [label]
        named = {cell_text(cell) for cell in [*given, *table[columns].to_numpy().ravel()]}
        if len(named) > 1:
            raise InputError(
                f"A forecast is for one group, but the rows name {listing(sorted(named))}. Ask for "
                "each in turn."
            )
        label = named.pop() if named else None
    if label is None:
        raise InputError(
            "A panel's forecast is for one group. Give "
            + wording("group=LABEL", "--group LABEL")
            + ", or "
            + _NEW
            + " for one that has no data yet."
        )
    return code_of(model, label)


def model_of_group(model: Specification, code: int) -> Specification:
    """The model of one group's rows. Rows that had no labels are numbered afresh."""
    own = model.select(np.flatnonzero(model.codes == code), drop_groups=True)
    unlabelled = model.index.equals(pd.RangeIndex(len(model.y)))
    return replace(own, index=pd.RangeIndex(len(own.y))) if unlabelled else own


def next_exog_re(model: Specification, exog: np.ndarray, given: Any) -> np.ndarray:
    """Z (steps, r) on the new rows of a model with no formula, whose X is `exog`."""
    panel = panel_in(model)
    shape = len(exog), len(panel.names)
    if given is not None:
        given = as_frame(given)
        if isinstance(given, pd.Series) and shape[0] == 1 < shape[1]:
            given = given.to_frame().T
        if isinstance(given, pd.DataFrame):
            given = columns_in_order(given, panel.names, "exog_re")
        values = finite_array("exog_re", given)
        if values.shape != shape and not (values.shape == (max(shape),) and min(shape) == 1):
            raise InputError(
                f"exog_re has shape {values.shape} but needs {shape}: a row for each new time and "
                f"a column for each of {listing(panel.names)}."
            )
        return values.reshape(shape)
    least, most = np.nanmin(panel.exog, axis=0), np.nanmax(panel.exog, axis=0)
    values = np.tile(np.where(least == most, most, np.nan), (len(exog), 1))
    for column, place in enumerate(same_columns(panel.exog, model.exog)):
        if place is not None:
            values[:, column] = exog[:, place]
        elif least[column] < most[column]:
            raise InputError(f"exog_re is needed: give {listing(panel.names)} for each new row.")
    return values
