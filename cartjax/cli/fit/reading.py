"""The model frame of each series, and the plan of its forecast. Nothing here needs JAX."""

import argparse

import pandas as pd

from cartjax.cli.fit.series import FileSeries
from cartjax.cli.shared.reading import chosen_series, data_options, read_file, read_other_file
from cartjax.cli.shared.selection import rows_of
from cartjax.data.formula.model_frame import ModelFrame, build_design
from cartjax.data.messages import quote
from cartjax.data.rows import name_rows
from cartjax.data.time.periods import name_period


def read_series(args: argparse.Namespace) -> tuple[list[FileSeries], int]:
    """Every series that the flags select, and the number of rows in the file."""
    file = read_file(args)
    options = data_options(args, file.table)
    future = None if args.future is None else read_other_file(args.future, args)
    found, ties = [], args.noise or args.order == 0
    for key, rows in chosen_series(file, args):
        series = FileSeries(key, len(rows))
        with series.attempt():
            series.frame = build_design(args.formula, rows, ties=ties, **options)
            if future is not None:
                series.future = future.table[rows_of(key, future.cells)]
            _plan_forecast(series, args)
        found.append(series)
    return found, len(file.table)


def _plan_forecast(series: FileSeries, args: argparse.Namespace) -> None:
    """Set the number of steps, and see before the fit that their covariates are all there."""
    assert series.frame is not None
    series.steps = args.forecast or (0 if series.future is None else len(series.future))
    if series.future is not None and not len(series.future):
        raise ValueError("--future has no rows for this series.")
    if series.steps:
        exog = series.frame.spec.future(series.steps, series.future)
        if (unknown := exog.isna().to_numpy()).any():
            raise ValueError(
                f"--future has no value of {quote(exog.columns[unknown.any(axis=0).argmax()])} at "
                f"{name_rows(exog.index, unknown.any(axis=1))}; a forecast needs every covariate."
            )
        if series.frame.times is not None and series.future is not None:
            series.future = series.future.iloc[exog.index.argsort(kind="stable")]
            _check_ahead(series.frame, exog.index.sort_values(), noise=args.noise)


def _check_ahead(frame: ModelFrame, future: pd.Index, *, noise: bool) -> None:
    """With noise, a sample may share the time of the one before."""
    times = frame.exog.index[~frame.y.missing].sort_values()[-1:].append(future)
    early = times[1:] < times[:-1] if noise else times[1:] <= times[:-1]
    if early.any():
        raise ValueError(
            f"--future has {name_period(future, int(early.argmax()))}, but its times must each be "
            f"new, and after the last sample, {name_period(times, 0)}. For a time inside the "
            "record, add a row with no value to FILE, and give --imputed OUT.csv."
        )
