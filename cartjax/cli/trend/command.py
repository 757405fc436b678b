"""The `cartjax fit` that gives the same posterior."""

import argparse
import shlex

from cartjax.cli.trend.series import TrendSeries
from cartjax.data.cells import cell_text, find_column, matching_columns
from cartjax.messages import option_name

_PASSED_ON = (
    *("freq", "duplicates", "limit", "floor", "ceiling", "lower", "upper"),
    *("sheet", "header", "sep", "encoding", "decimal", "to_unit", "groups", "nu", "ess"),
    "max_sweeps",
)


def fit_command(series: TrendSeries, args: argparse.Namespace, file: str) -> str:
    assert series.posed is not None
    period = [(">=", args.start), ("<=", args.end)]
    if len(args.time) == 1 and matching_columns(series.posed.data, args.time[0]):
        times = find_column(series.posed.data, args.time[0])
        if times.dtype.kind in "iuf":
            # --where would compare a year with a day's number, or with 2015.7, as plain numbers.
            ends = zip(period, (times.min(), times.max()), strict=True)
            period = [(sign, edge and cell_text(end)) for (sign, edge), end in ends]
    where = [
        *(condition.typed() for condition in series.where),
        *(f"{args.time[0]}{sign}{edge}" for sign, edge in period if edge),
    ]
    values = [
        *((name, each) for name in ("time", "remark") for each in getattr(args, name) or ()),
        *((name, getattr(args, name)) for name in _PASSED_ON),
        *(("code", "=".join(pair)) for pair in args.code),
        *(("missing", text) for text in args.missing),
        *(("where", text) for text in where),
        ("units", args.units or None),
        ("random", series.posed.question.re_formula),
        ("dist", None if args.dist == "t" else args.dist),
        ("seed", args.seed or None),
    ]
    words = ["cartjax", "fit", file, series.posed.formula]
    for name, value in values:
        if value is not None:
            flag, text = option_name(name).command_line, str(value)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    words += {True: ["--dayfirst"], False: ["--monthfirst"], None: []}[args.dayfirst]
    words += ["--yearfirst"] * bool(args.yearfirst)
    words += ["--ignore-units"] * (args.units is False)
    return shlex.join([*words, "--noise", "--method", "posterior"])
