"""The covariates and the labels of the rows that a forecast is for."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import (
    as_frame,
    count_new_rows,
    next_exog,
    next_labels,
    out_of_step,
)
from cartjax.analysis.prediction.future_times import given_times, refuse_times
from cartjax.analysis.specification import Specification
from cartjax.data.arguments import count
from cartjax.data.messages import quote, warn
from cartjax.data.rows import name_rows
from cartjax.exceptions import InputError

_MOST_STEPS = 100_000


def future_design(
    model: Specification,
    steps: int | None,
    exog: Any,
    times: Any,
    past: Specification | None = None,
    group: Any = None,
) -> pd.DataFrame:
    """A row for each step. In continuous time, its index is their times. In a panel they follow
    the rows `past` of a `group`."""
    exog = as_frame(exog)
    refuse_times(model, times)
    steps = count_new_rows(model, exog, times) if steps is None else steps
    steps = count("steps", steps, most=_MOST_STEPS)
    if model.spec is not None:
        design = model.spec.future(steps, exog, times, group).astype(float)
    else:
        labelled = isinstance(exog, pd.DataFrame | pd.Series) and len(exog) == steps
        values = next_exog(model, steps, exog, "exog")
        design = pd.DataFrame(values, exog.index if labelled else None, model.exog_names)
    if model.spec is None or not model.spec.has_time:
        design.index = _labels(model, past or model, design.index, times)
    return check_known(design)


def check_known(design: pd.DataFrame) -> pd.DataFrame:
    unknown = ~np.isfinite(design.to_numpy(float))
    if unknown.any():
        column = int(unknown.any(axis=0).argmax())
        raise InputError(
            f"exog has no finite value of {quote(design.columns[column])} at "
            f"{name_rows(design.index, unknown[:, column])}; a forecast needs every covariate."
        )
    return design


def _labels(model: Specification, past: Specification, given: pd.Index, times: Any) -> pd.Index:
    if model.continuous or times is not None:
        return given_times(model, times, given)
    if not len(past.y):
        return given
    if fault := out_of_step(past.index, given):
        warn(
            f"The labels of exog do not follow the last row, {past.index[-1]}: {fault}. "
            "Its rows are taken, in order, as the next ones."
        )
    index = next_labels(past.index, len(given), given)
    return pd.RangeIndex(len(past.y), len(past.y) + len(given)) if index is None else index
