"""The predictions that the flags ask of a posterior: checked before it is sampled, made after."""

import argparse
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.posterior import periods
from cartjax.analysis.posterior.load_units import kilograms_a_day
from cartjax.cli.shared.printing import aligned
from cartjax.cli.shared.reading import FileTable
from cartjax.cli.shared.selection import rows_of, with_labels
from cartjax.cli.shared.series.record import FileSeries
from cartjax.data.cells import find_column, matching_columns
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.data.time.timing import read_time_column
from cartjax.exceptions import InputError
from cartjax.report.tables import labelled

_ROWS_SHOWN = 60


def plan_predictions(
    series: FileSeries, rows: pd.DataFrame, file: FileTable | None, args: argparse.Namespace
) -> None:
    frame = series.frame
    if frame is None or (file is None and not args.per):
        return
    if file is None:
        series.places = _every_day(frame, rows)
    else:
        cells, table = (part[rows_of(series.key, file.cells)] for part in file)
        if not len(table):
            raise InputError("--predict has no rows for this series.")
        if args.groups and not matching_columns(table, args.groups):
            raise InputError("With --groups, the file of --predict needs that column too.")
        series.places = with_labels(cells, table, args.groups) if args.groups else table
    index = frame.spec.at(series.places).exog.index
    if args.per:
        periods.dates_of(index)
    if args.load:
        find_column(series.places, args.load)
        kilograms_a_day(frame.spec, args.conc_unit, args.flow_unit)
        periods.check_has_mean(frame.y.transform, args.dist, "loads")
    elif args.per and args.statistic != "median":
        periods.check_has_mean(frame.y.transform, args.dist, f"{args.statistic or 'mean'}s")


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


def predict_series(series: FileSeries, args: argparse.Namespace) -> None:
    posterior: Any = series.results
    if not series.converged:
        return
    if args.loo:
        series.left_out = labelled(posterior.loo(args.alpha, seed=args.seed))
        if (groups := posterior.model.groups) is not None:
            series.left_out.insert(0, groups.name, np.asarray(groups), allow_duplicates=True)
    if series.places is None:
        return
    prediction = posterior.predict(series.places, seed=args.seed)
    period = (args.per or "water-year").replace("-", "_")
    if args.load:
        units = {"flow_unit": args.flow_unit, "conc_unit": args.conc_unit}
        table = prediction.loads(args.load, period, alpha=args.alpha, **units)
    elif args.per:
        table = prediction.by_period(period, args.statistic or "mean", alpha=args.alpha)
    else:
        table = prediction.summary_frame(args.alpha, original_scale=True)
        if args.threshold is not None:
            above = prediction.exceedance(args.threshold, original_scale=True)
            table["probability_above"] = above.to_numpy()
    series.predicted = labelled(table)


def prediction_title(args: argparse.Namespace) -> str:
    per = (args.per or "water-year").replace("-", " ")
    what = "Predicted values"
    if args.load:
        what = f"Loads in kg by {per}, from {args.load} in {args.flow_unit}"
    elif args.per:
        what = f"The {args.statistic or 'mean'} of the predicted values by {per}"
    return f"{what}, with {100 * (1 - args.alpha):g}% intervals"


def loo_rmse(series: FileSeries) -> float | None:
    """Over the observed rows, on the model's scale."""
    if series.left_out is None:
        return None
    # The labels come first, and one of them may have the name of a later column.
    table = series.left_out.loc[:, ~series.left_out.columns.duplicated(keep="last")]
    return float(np.sqrt(((table["value"] - table["mean"]) ** 2).mean()))


def prediction_record(series: FileSeries, args: argparse.Namespace) -> dict[str, Any]:
    """The keys of the JSON."""
    rows = None
    if (table := series.predicted) is not None:
        labels = ["group", "time"] if args.groups else ["time"]
        rows = table.set_axis([*labels, *table.columns[len(labels) :]], axis=1).to_dict("records")
    return {"predicted": rows, "loo_rmse": loo_rmse(series)}


def prediction_texts(series: FileSeries, args: argparse.Namespace) -> list[str]:
    parts, name = [], f"{series.name}: " * bool(args.by)
    if series.predicted is not None and not (args.by and args.predict_out):
        text = f"{name}{prediction_title(args)}\n{aligned(series.predicted[:_ROWS_SHOWN])}"
        if (more := len(series.predicted) - _ROWS_SHOWN) > 0:
            text += f"\n{more:,} more; --predict-out and --json have them all."
        parts.append(text)
    if (rmse := loo_rmse(series)) is not None and not args.by:
        parts.append(f"Leave-one-out RMSE of the observed values, on the model's scale: {rmse:.3g}")
    return parts
