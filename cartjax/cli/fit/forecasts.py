"""The forecasts that the flags ask for, which are checked before the fit and tabled after it."""

import argparse
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.cli.reading import FileTable
from cartjax.data.cells import cell_text, find_column, fold, matching_columns, name_rows, texts
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.data.time.placing import name_period
from cartjax.exceptions import InputError
from cartjax.messages import quote
from cartjax.report.tables import labelled

if TYPE_CHECKING:
    from cartjax.analysis.prediction.forecast import Forecast

_NEW_GROUP = "(new)"


class ForecastRequest(NamedTuple):
    steps: int
    future: pd.DataFrame | None
    group: Any  # None for a single series, and for a panel's new group


def plan_forecasts(
    frame: ModelFrame, future: FileTable | None, args: argparse.Namespace
) -> list[ForecastRequest]:
    """One request for a series, or one for each chosen group of a panel."""
    if frame.groups is None:
        return [_plan(frame, None if future is None else future.table, None, args)]
    column = str(frame.spec.groups)
    written = None
    if future is not None and matching_columns(future.cells, column):
        written = texts(find_column(future.cells, column))
    known = {fold(label): label for label in frame.groups.unique()}
    names = args.group or ([] if written is None else pd.unique(written).tolist())
    if args.new_group and not args.group:
        names = [name for name in names if fold(name) in known]
    if not (names or args.new_group):
        raise InputError(
            "A panel's forecast is for a group. Give --group LABEL or --new-group, or a --future "
            f"FILE with the column {quote(column)}."
        )
    plans = []
    for label in dict.fromkeys([*(known.get(fold(n), n) for n in names), *[None] * args.new_group]):
        rows = None if future is None else future.table
        if rows is not None and written is not None:
            folded = np.array([fold(text) for text in written])
            own = ~np.isin(folded, list(known)) if label is None else folded == fold(label)
            rows = rows[own].drop(columns=matching_columns(rows, column))
        plans.append(_plan(frame, rows, label, args))
    return plans


def _plan(
    frame: ModelFrame, future: pd.DataFrame | None, group: Any, args: argparse.Namespace
) -> ForecastRequest:
    """Set the number of steps, and see that their covariates are all there."""
    if future is not None and not len(future):
        label = quote(cell_text(group) or _NEW_GROUP)
        subject = f"the group {label}" if args.groups else "this series"
        raise InputError(f"--future has no rows for {subject}.")
    steps = args.forecast or len([] if future is None else future)
    exog = frame.spec.future(steps, future, group=group)
    if (unknown := exog.isna().to_numpy()).any():
        raise InputError(
            f"--future has no value of {quote(exog.columns[unknown.any(axis=0).argmax()])} at "
            f"{name_rows(exog.index, unknown.any(axis=1))}; a forecast needs every covariate."
        )
    if frame.times is not None and future is not None:
        future = future.iloc[exog.index.argsort(kind="stable")]
        past = ~frame.y.missing & (True if frame.groups is None else frame.groups == group)
        _check_after_record(frame.times[past], exog.index.sort_values(), noise=args.noise)
    return ForecastRequest(steps, future, group)


def _check_after_record(past: pd.Index, future: pd.Index, *, noise: bool) -> None:
    """With noise, a sample may share the time of the one before."""
    times = past.sort_values()[-1:].append(future)
    early = times[1:] < times[:-1] if noise else times[1:] <= times[:-1]
    if early.any():
        last = f", and after the last sample, {name_period(times, 0)}" if len(past) else ""
        raise InputError(
            f"--future has {name_period(times, int(early.argmax()) + 1)}, but its times must each "
            f"be new{last}. For a time inside the record, add a row with no value to FILE, and "
            "give --imputed OUT.csv; or give --method posterior and --predict FILE."
        )


def forecast_rows(
    frame: ModelFrame, forecast: "Forecast", group: Any, alpha: float
) -> pd.DataFrame:
    """Each step's mean and interval, and after a transform its quantiles on the original scale."""
    table = forecast.summary_frame(alpha).set_axis(["mean", "se", "lower", "upper"], axis=1)
    if frame.y.transform is not None:
        original = forecast.summary_frame(alpha, original_scale=True).add_prefix("original_")
        table = table.assign(**{name: values.to_numpy() for name, values in original.items()})
    if not frame.spec.has_time:
        table.index = pd.RangeIndex(1, len(table) + 1, name="step")
    table = labelled(table)
    if frame.spec.groups is not None:
        table.insert(0, frame.spec.groups, cell_text(group) or _NEW_GROUP, allow_duplicates=True)
    return table
