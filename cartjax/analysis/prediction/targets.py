"""The rows that a forecast or a prediction is for: their covariates, groups and times."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.future import (
    as_frame,
    count_new_rows,
    given_times,
    next_exog,
    next_labels,
    out_of_step,
    refuse_times,
)
from cartjax.analysis.prediction.groups import (
    GroupChoice,
    chosen_group,
    code_of,
    model_of_group,
    next_exog_re,
    refuse_groups,
)
from cartjax.data.arguments import count, finite_array
from cartjax.data.cells import cell_text, matching_columns, name_rows
from cartjax.data.formula.layout import local_times
from cartjax.data.formula.model_frame import PredictionRows
from cartjax.data.groups import steps_within
from cartjax.data.time.clocks import zone_name
from cartjax.data.time.own_times import wall_clock
from cartjax.exceptions import InputError, warn
from cartjax.messages import quote
from cartjax.specification.model import Specification, panel_in
from cartjax.specification.rows import Clock, elapsed

_MOST_STEPS = 100_000


class Targets(NamedTuple):
    clock: Clock  # the codes of new groups follow the model's own
    exog_re: np.ndarray  # (k, r); r is 0 for one series
    exog: np.ndarray  # (k, q), and then any offset
    index: pd.Index  # of times; that of a panel's prediction has the groups first
    calendar: pd.Index | None = None  # the same by each row's local clock, to find its month


def next_rows(
    model: Specification, steps: int | None, exog: Any, times: Any, choice: GroupChoice
) -> Targets:
    """The rows that follow the last one of the series, or of one group."""
    refuse_groups(model, choice)
    code, label, past = 0, None, model
    if model.panel is not None and (known := chosen_group(model, choice, exog)) is not None:
        code, label, past = known, model.panel.labels[known], model_of_group(model, known)
    elif model.panel is not None:
        code, past = model.group_count, model.select(slice(0))
    design = _future_design(model, steps, exog, times, past, label)
    values, index = design.to_numpy(), design.index
    if model.panel is None:
        exog_re = values[:, :0]
    elif model.spec is None:
        exog_re = next_exog_re(model, values, choice.exog_re)
    elif choice.exog_re is None:
        exog_re = _check_known(model.spec.future_re(len(index), exog, times, label)).to_numpy(float)
    else:
        raise InputError("A formula makes exog_re from the columns of exog; leave it out.")
    when = len(past.y) + np.arange(len(index))
    if model.continuous:
        _check_increasing(past, index)
        when = _elapsed(model, index)
    return Targets(Clock(np.full(len(index), code), when), exog_re, values, index)


def _elapsed(model: Specification, times: pd.Index) -> np.ndarray:
    assert model.times is not None
    return elapsed(times, model.times.min())


def clock_times(model: Specification, times: Any) -> np.ndarray:
    """A user's `times` by the model's clock. On even time they are row numbers."""
    if not model.continuous:
        return _row_numbers(times)
    return _elapsed(model, given_times(model, times, None, np.size(times)))


def _check_increasing(past: Specification, times: pd.Index) -> None:
    assert past.times is not None
    fitted = past.times[~past.y.missing]
    last = fitted.max() if len(fitted) else None
    gaps = np.diff(elapsed(times, times[0] if last is None else last), prepend=0)
    gaps[0] = np.inf if last is None else gaps[0]
    if (early := gaps < 0 if past.noise else gaps <= 0).any():
        step = int(early.argmax())
        since = "" if last is None else f" from the last sample, {last}"
        raise InputError(
            f"The times of a forecast must increase{since}, but "
            f"{times[step]} follows {times[step - 1] if step else last}. Sort them; for a "
            "time inside the record, append a missing row there and read imputed."
        )


def _future_design(
    model: Specification,
    steps: int | None,
    exog: Any,
    times: Any,
    past: Specification,
    group: Any,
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
        design = pd.DataFrame(values, exog.index if labelled else None, model.design_names)
    if model.spec is None or not model.spec.has_time:
        design.index = _labels(model, past, design.index, times)
    return _check_known(design)


def _check_known(design: pd.DataFrame) -> pd.DataFrame:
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


def any_rows(model: Specification, data: Any, times: Any, choice: GroupChoice) -> Targets:
    """Rows at any times, inside the record or after it, and of any groups."""
    refuse_groups(model, choice)
    places = (_of_arrays if model.spec is None else _of_formula)(
        model, as_frame(data), times, choice
    )
    exog, index = _check_known(places.exog).to_numpy(float), places.exog.index
    calendar = _by_local_clock(model, as_frame(data), times, index)
    codes, exog_re = np.zeros(len(exog), int), exog[:, :0]
    when = _elapsed(model, index) if model.continuous else places.steps
    if places.groups is not None and places.exog_re is not None:
        which, labels = pd.factorize(places.groups, use_na_sentinel=False)
        known = {cell_text(label) for label in panel_in(model).labels}
        own = [
            len(known) + place
            if choice.new_group and cell_text(label) not in known
            else code_of(model, label)
            for place, label in enumerate(labels)
        ]
        codes, exog_re = np.take(own, which), _check_known(places.exog_re).to_numpy(float)
        owners = places.groups.fillna("(new)")
        index, calendar = (pd.MultiIndex.from_arrays([owners, each]) for each in (index, calendar))
    if when is None or not model.lags:
        # With no memory, a new measurement is like any later row of its group.
        order, when = np.argsort(codes, kind="stable"), np.empty(len(codes), int)
        when[order] = steps_within(codes[order])
        when += np.bincount(model.codes, minlength=codes.max() + 1)[codes]
    return Targets(Clock(codes, when), exog_re, exog, index, calendar)


def _by_local_clock(model: Specification, data: Any, times: Any, index: pd.Index) -> pd.Index:
    """Continuous time labels all rows with one offset, unless the model has a zone by name."""
    if not (model.continuous and isinstance(index, pd.DatetimeIndex)):
        return index
    if model.spec is not None:
        return pd.DatetimeIndex(local_times(model.spec, data, times), name=index.name)
    if zone_name(index.to_series()) not in (None, "UTC"):
        return index
    return pd.DatetimeIndex(wall_clock(data.index if times is None else times), name=index.name)


def _of_formula(model: Specification, data: Any, times: Any, choice: GroupChoice) -> PredictionRows:
    assert model.spec is not None
    if choice.exog_re is not None:
        raise InputError("A formula makes exog_re from the columns of data; leave it out.")
    column = model.spec.groups
    named = isinstance(data, pd.DataFrame) and column and matching_columns(data, column)
    if column is not None and not named:
        chosen_group(model, choice, None)
    return model.spec.at(data, times, choice.group)


def _of_arrays(model: Specification, data: Any, times: Any, choice: GroupChoice) -> PredictionRows:
    rows = count_new_rows(model, data, times)
    exog = pd.DataFrame(next_exog(model, rows, data, "data"), columns=model.design_names)
    code = 0 if model.panel is None else chosen_group(model, choice, None)
    steps = None
    if model.times is not None:
        labels = data.index if isinstance(data, pd.DataFrame) else exog.index
        exog.index = given_times(model, times, labels)
    else:
        following = np.sum(model.codes == code) + np.arange(rows)
        steps = following if times is None else _row_numbers(times)
        exog.index = pd.Index(steps)
    if model.panel is None:
        return PredictionRows(exog, None, None, steps)
    exog_re = pd.DataFrame(next_exog_re(model, exog.to_numpy(), choice.exog_re))
    label = None if code is None else model.panel.labels[code]
    return PredictionRows(
        exog, exog_re, pd.Index([label] * rows, name=model.panel.labels.name), steps
    )


def _row_numbers(times: Any) -> np.ndarray:
    numbers = (
        np.ravel(finite_array("times", times)) if np.asarray(times).dtype.kind in "iuf" else None
    )
    if numbers is None or (numbers % 1).any() or numbers.min() < 0:
        raise InputError(
            "This model's rows are evenly spaced, so times must be row numbers, from 0. For dates, "
            "fit a model with times."
        )
    return numbers.astype(np.int64)
