"""The model frame of each series, and the plan of its forecast. Nothing here needs JAX."""

import argparse

from cartjax.cli.fit.series import FileSeries
from cartjax.cli.shared.reading import chosen_series, data_options, read_file, read_other_file
from cartjax.cli.shared.selection import rows_of
from cartjax.data.formula.model_frame import build_design
from cartjax.data.messages import quote
from cartjax.data.rows import name_rows


def read_series(args: argparse.Namespace) -> tuple[list[FileSeries], int]:
    """Every series that the flags select, and the number of rows in the file."""
    file = read_file(args)
    options = data_options(args, file.table)
    future = None if args.future is None else read_other_file(args.future, args)
    found = []
    for key, rows in chosen_series(file, args):
        series = FileSeries(key, len(rows))
        with series.attempt():
            series.frame = build_design(args.formula, rows, **options)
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
