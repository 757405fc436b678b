"""The rows at which a posterior is to predict: their covariates, groups and times."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.design import check_known
from cartjax.analysis.prediction.future import as_frame, count_new_rows, next_exog
from cartjax.analysis.prediction.future_times import given_times
from cartjax.analysis.prediction.whose import Whose, chosen, code_of, next_exog_re
from cartjax.analysis.specification import Specification, panel_in
from cartjax.analysis.timing import elapsed
from cartjax.data.arguments import finite_array
from cartjax.data.cells import cell_text, matching_columns
from cartjax.data.formula.layout import local_times
from cartjax.data.formula.model_frame import Places
from cartjax.data.time.own_times import wall_clock
from cartjax.data.time.timeline import zone_name
from cartjax.exceptions import InputError


class Targets(NamedTuple):
    exog: np.ndarray  # (k, q)
    exog_re: np.ndarray  # (k, r); r is 0 for one series
    codes: np.ndarray  # (k,) those of new groups follow the model's own
    times: np.ndarray  # (k,) as `Specification.elapsed`, or in steps since the group's first row
    index: pd.Index  # of times, and in a panel of groups first
    calendar: pd.Index  # the same by each row's local clock, which says in what month it falls


def targets_of(model: Specification, data: Any, times: Any, whose: Whose) -> Targets:
    data = as_frame(data)
    places = (_of_arrays if model.spec is None else _of_formula)(model, data, times, whose)
    exog, index = check_known(places.exog).to_numpy(float), places.exog.index
    when = places.steps
    if model.continuous:
        assert model.times is not None
        when = elapsed(index, model.times.min())
    when = np.zeros(len(exog)) if when is None else when
    calendar = _by_local_clock(model, data, times, index)
    if places.groups is None or places.exog_re is None:
        return Targets(exog, exog[:, :0], np.zeros(len(exog), int), when, index, calendar)
    which, labels = pd.factorize(places.groups, use_na_sentinel=False)
    known = {cell_text(label) for label in panel_in(model).labels}
    codes = [
        len(known) + place
        if whose.new_group and cell_text(label) not in known
        else code_of(model, label)
        for place, label in enumerate(labels)
    ]
    owners, exog_re = places.groups.fillna("(new)"), check_known(places.exog_re).to_numpy(float)
    index, calendar = (pd.MultiIndex.from_arrays([owners, each]) for each in (index, calendar))
    return Targets(exog, exog_re, np.take(codes, which), when, index, calendar)


def _by_local_clock(model: Specification, data: Any, times: Any, index: pd.Index) -> pd.Index:
    """Continuous time labels all rows with one offset, unless the model has a zone by name."""
    if not (model.continuous and isinstance(index, pd.DatetimeIndex)):
        return index
    if model.spec is not None:
        return pd.DatetimeIndex(local_times(model.spec, data, times), name=index.name)
    if zone_name(index.to_series()) not in (None, "UTC"):
        return index
    return pd.DatetimeIndex(wall_clock(data.index if times is None else times), name=index.name)


def _of_formula(model: Specification, data: Any, times: Any, whose: Whose) -> Places:
    assert model.spec is not None
    if whose.exog_re is not None:
        raise InputError("A formula makes exog_re from the columns of data; leave it out.")
    column = model.spec.groups
    named = isinstance(data, pd.DataFrame) and column and matching_columns(data, column)
    if column is not None and not named:
        chosen(model, whose, None)
    return model.spec.at(data, times, whose.group)


def _of_arrays(model: Specification, data: Any, times: Any, whose: Whose) -> Places:
    count = count_new_rows(model, data, times)
    exog = pd.DataFrame(next_exog(model, count, data, "data"), columns=model.exog_names)
    code = 0 if model.panel is None else chosen(model, whose, None)
    steps = None
    if model.times is not None:
        labels = data.index if isinstance(data, pd.DataFrame) else exog.index
        exog.index = given_times(model, times, labels)
    else:
        following = np.sum(model.codes == code) + np.arange(count)
        steps = following if times is None else _row_numbers(times)
        exog.index = pd.Index(steps)
    if model.panel is None:
        return Places(exog, None, None, steps)
    exog_re = pd.DataFrame(next_exog_re(model, exog.to_numpy(), whose.exog_re))
    label = None if code is None else model.panel.labels[code]
    return Places(exog, exog_re, pd.Index([label] * count, name=model.panel.labels.name), steps)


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
