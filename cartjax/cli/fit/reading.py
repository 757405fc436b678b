"""The model frame of each series, and the plan of its forecast. Nothing here needs JAX."""

import argparse

from cartjax.cli.fit.forecasts import plan_forecasts
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.shared.reading import chosen_series, data_options, read_file, read_other_file
from cartjax.cli.shared.series.predicting import plan_predictions
from cartjax.data.formula.model_frame import build_design


def read_series(args: argparse.Namespace) -> tuple[list[FitSeries], int]:
    """Every series that the flags select, and the number of rows in the file."""
    file = read_file(args)
    options = data_options(args, file.table)
    future = None if args.future is None else read_other_file(args.future, args)
    places = None if args.predict is None else read_other_file(args.predict, args)
    options |= {
        "ties": args.noise or args.order == 0,
        "memory": args.order != 0,
        "groups": args.groups,
    }
    found = []
    for key, (_, rows) in chosen_series(file, args):
        series = FitSeries(key, len(rows))
        with series.attempt():
            series.frame = build_design(args.formula, rows, re_formula=args.random, **options)
            if args.forecast or future is not None:
                series.wanted = plan_forecasts(series.frame, key, future, args)
            plan_predictions(series, rows, places, args)
        found.append(series)
    return found, len(file.table)
