"""Predictions from a posterior, which are checked before the sampling and made after it."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.prediction import periods
from cartjax.analysis.prediction.load_units import kilograms_a_day
from cartjax.cli.file_series import FileSeries
from cartjax.cli.printing import first_rows, json_rows
from cartjax.cli.reading import FileTable
from cartjax.cli.selection import with_labels
from cartjax.data.cells import find_column, matching_columns
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.data.time.timing import read_time_column
from cartjax.exceptions import InputError
from cartjax.report.tables import labelled
from cartjax.trend.sentences import coverage

_ROWS_SHOWN = 60


def plan_predictions(series: FileSeries, file: FileTable | None) -> None:
    frame, args = series.frame, series.args
    if frame is None or (file is None and not args.per) or _normalises(args):
        return
    if file is None:
        series.to_predict = _every_day(frame, series.data)
    else:
        cells, table = file.of_series(series.key)
        if not len(table):
            raise InputError("--predict has no rows for this series.")
        if args.groups and not matching_columns(table, args.groups):
            raise InputError("With --groups, the file of --predict needs that column too.")
        series.to_predict = with_labels(cells, table, args.groups) if args.groups else table
    index = frame.spec.at(series.to_predict).exog.index
    if args.per:
        periods.dates_of(index)
    if args.load:
        find_column(series.to_predict, args.load)
        kilograms_a_day(frame.spec, args.conc_unit, args.flow_unit)
        periods.check_has_mean(frame.y.transform, args.dist, "loads")
    elif args.per and args.statistic in (None, "mean", "total"):
        periods.check_has_mean(frame.y.transform, args.dist, f"{args.statistic or 'mean'}s")


def _normalises(args: argparse.Namespace) -> bool:
    """Whether the days of --predict are for `trend --normalise`, which makes its own table."""
    return getattr(args, "normalise", False)


def _every_day(frame: ModelFrame, rows: pd.DataFrame) -> pd.DataFrame:
    index, spec = frame.exog.index, frame.spec
    if spec.groups or any(kind != "time" for kind in spec.kinds.values()):
        raise InputError(
            "--per needs each day's covariates or group. Give them with --predict FILE."
        )
    if spec.continuous and getattr(index, "tz", None) is not None:
        # Rows with mixed offsets are labelled in UTC, which may be on another day.
        _, dates = read_time_column(rows, spec.options, np.zeros(len(rows), bool), spec.grid)
        index = pd.DatetimeIndex(dates.local)
    periodic = isinstance(index, pd.PeriodIndex)
    first, last = (index.start_time, index.end_time) if periodic else [periods.dates_of(index)] * 2
    days = pd.date_range(first.min().normalize(), last.max())
    return pd.DataFrame({spec.options.time: days})


def predict(series: FileSeries) -> None:
    args = series.args
    posterior: Any = series.results
    if not series.converged:
        return
    if args.loo:
        loo = posterior.loo(args.alpha, seed=args.seed)
        series.leave_one_out = labelled(loo, posterior.model.groups)
        # Rounded values are intervals, which leave no observed one to compare.
        if loo["value"].notna().any():
            series.loo_rmse = float(np.sqrt(((loo["value"] - loo["mean"]) ** 2).mean()))
    if series.to_predict is None:
        return
    prediction = posterior.predict(series.to_predict, seed=args.seed)
    period = (args.per or "water-year").replace("-", "_")
    if args.load:
        units = {"flow_unit": args.flow_unit, "conc_unit": args.conc_unit}
        table = prediction.loads(args.load, period, alpha=args.alpha, **units)
    elif args.per:
        table = prediction.by_period(
            period, args.statistic or "mean", alpha=args.alpha, threshold=args.threshold
        )
    else:
        table = prediction.summary_frame(args.alpha, original_scale=True)
        if args.threshold is not None:
            above = prediction.exceedance(args.threshold, original_scale=True)
            table["probability_above"] = above.to_numpy()
    series.predicted = labelled(table)


def prediction_title(args: argparse.Namespace) -> str:
    per = (args.per or "water-year").replace("-", " ")
    what = "Predicted values"
    if _normalises(args):
        what = "Flow-normalised concentration, and load in kg a day, by water year"
    elif args.load:
        what = f"Loads in kg by {per}, from {args.load} in {args.flow_unit}"
    elif args.per:
        name = periods.statistic_name(args.statistic or "mean")
        what = f"The {name} of the predicted values by {per}"
    return f"{what}, with {coverage(args.alpha)} intervals"


def prediction_keys(series: FileSeries) -> dict[str, Any]:
    """The last keys of a series' JSON."""
    rows = json_rows(series.predicted, grouped=bool(series.args.groups))
    return {"predicted": rows, "loo_rmse": series.loo_rmse}


def prediction_texts(series: FileSeries) -> list[str]:
    parts, args = [], series.args
    if series.predicted is not None and not (args.by and args.predict_out):
        name = f"{series.name}: " if args.by else ""
        rows = first_rows(series.predicted, _ROWS_SHOWN, "--predict-out and --json")
        parts.append(f"{name}{prediction_title(args)}\n{rows}")
    if (rmse := series.loo_rmse) is not None and not args.by:
        parts.append(f"Leave-one-out RMSE of the observed values, on the model's scale: {rmse:.3g}")
    return parts
