"""Extend a fitted series without fitting it again."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.data.alerts import warn
from cartjax.data.censored import Censored, as_censored
from cartjax.model.future import next_exog, next_labels

if TYPE_CHECKING:
    from cartjax.model.censored_ar import CensoredAR
    from cartjax.model.results import CensoredARResults


def append(results: CensoredARResults, y_new: Any, exog_new: Any = None) -> CensoredARResults:
    """Results for the longer series, with the same estimate and the same kind of start.

    `y_new` is on the model's scale and may be censored; `exog_new` holds its covariates. For a
    formula model, pass instead one data frame with the new rows in the columns of the first.
    The `fittedvalues` of the result predict each new row from the rows before it.
    """
    model, changes = results.model, {}
    if model.spec is None:
        y = as_censored(y_new)
        if not len(y):
            raise ValueError("y_new has no rows; give at least one.")
        _check_scale(model.y, y)
        exog = next_exog(model, len(y), exog_new, "exog_new")
        index = _joined_index(model, len(y), _new_labels(y, exog_new))
    else:
        if not isinstance(y_new, pd.DataFrame) or exog_new is not None:
            raise ValueError(
                "This model was built from a formula: pass append one data frame that holds the "
                "new rows, in the same columns as the data that were fitted."
            )
        design = model.spec.extend(y_new)
        y, exog = design.y, design.exog.to_numpy(float)
        index = model.index.append(design.exog.index)
        changes = {"spec": design.spec, "notes": [*model.notes, *design.notes]}

    longer = Censored(
        np.append(model.y.lower, y.lower),
        np.append(model.y.upper, y.upper),
        index=index,
        name=model.y.name,
        transform=model.y.transform,
    )
    frame = pd.DataFrame(np.vstack([model.exog, exog]), index, list(model.exog_names))
    extended = model._replace(y=longer, exog=frame, initial=model.initial, **changes)
    return type(results)(extended, results._estimate)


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


def _joined_index(model: CensoredAR, steps: int, given: pd.Index | None) -> pd.Index:
    labels = next_labels(model.index, steps, given)
    if labels is None:
        raise ValueError(
            "The fitted rows are not evenly labelled, so the new rows need labels of their own: "
            "give y_new an index."
        )
    return model.index.append(labels.rename(model.index.name))
