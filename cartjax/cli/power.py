"""`cartjax power`: how much sampling would show a trend."""

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING

import cartjax
from cartjax.cli import flags
from cartjax.cli.errors import errors_in_flags, printable
from cartjax.cli.flag_checks import check_paths
from cartjax.cli.outputs import command_outputs, save_figure
from cartjax.data.files.writing import write_csv
from cartjax.exceptions import InputError

if TYPE_CHECKING:
    from cartjax.trend.planning import Power

_EXAMPLES = """\
examples:
  cartjax power lab.csv nitrate --time date --percent -5 --per-year 4 12 --plot power.png
  cartjax power --percent -5 --noise-sd 0.3 --slow-sd 0.2 --memory 60 --years 5 10 15
  cartjax power --percent 10 --noise-sd 0.5 --level 0.04 --detection-limit 0.01 0.05
"""
_PASSED_ON = (
    *("years", "per_year", "noise_sd", "slow_sd", "memory", "nu", "season", "level"),
    *("target", "alpha", "replications", "seed"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [FILE COLUMN --time COLUMN] --percent X [options]"
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", metavar="FILE", nargs="?", help="a pilot series, for its scatter")
    parser.add_argument("column", metavar="COLUMN", nargs="?", help="its measured values")
    positive, share = flags.number_between(0, math.inf), flags.number_between(0, 1)

    add = parser.add_argument_group("the plans, of which every combination is tried").add_argument
    add("--percent", metavar="X", type=flags.number, required=True, help="the change a year")
    add("--years", metavar="N", nargs="+", type=positive, help="default 3 5 7 10 15")
    add("--per-year", metavar="N", nargs="+", type=positive, help="samples a year (default 12)")
    add("--detection-limit", metavar="X", nargs="+", type=flags.number, help="0 is none")

    add = parser.add_argument_group(
        "the scatter of the natural log, in place of a pilot's"
    ).add_argument
    add("--noise-sd", metavar="X", type=flags.number, help="from one sample to the next")
    add("--slow-sd", metavar="X", type=flags.number, help="of a slow process")
    add("--memory", metavar="DAYS", type=positive, help="in which that forgets by a factor of e")
    add("--nu", metavar="V", type=positive, help="the noise's degrees of freedom (default normal)")
    add("--season", metavar="X", type=flags.number, help="the amplitude of an annual wave")
    add("--level", metavar="X", type=positive, help="a typical value at the start, for the limit")

    add = parser.add_argument_group("simulation and output").add_argument
    add("--target", metavar="X", type=share, help="the power that is wanted (default 0.8)")
    add("--alpha", metavar="X", type=share, help="intervals cover 1 - X (default 0.05)")
    add("--replications", metavar="N", type=flags.whole_number(10), help="default 200")
    add("--seed", metavar="N", type=flags.whole_number(0), default=0, help="default 0")
    add("--table", metavar="OUT.csv", type=flags.path, help="a row for each plan")
    add("--plot", metavar="OUT.png", type=flags.path, help="the power against the years")

    add = parser.add_argument_group("the pilot").add_argument
    add("--adjust", metavar="TERMS", action="append", help="as for cartjax trend")
    flags.add_where(add)
    for add_group in (flags.add_time, flags.add_censoring, flags.add_file_layout):
        add_group(parser)
    parser.set_defaults(future=None, predict=None, groups=None, by=[])


def run(args: argparse.Namespace) -> int:
    with errors_in_flags():
        _check(args)
        cartjax.enable_cache()
        pilot = None if args.file is None else _pilot(args)
        options = flags.given(args, *_PASSED_ON)
        found = cartjax.power(args.percent, pilot, limit=args.detection_limit, **options)
    with command_outputs() as outputs:
        if args.table:
            outputs.write(args.table, lambda path: write_csv(found.table, path))
        if args.plot:
            outputs.write(args.plot, lambda path: _save_plot(found, path))
        print(printable(repr(found)))
        for path in outputs.written:
            print(f"Wrote {path}")
    return outputs.exit_code


def _check(args: argparse.Namespace) -> None:
    if args.file is not None and (args.column is None or args.time is None):
        raise InputError("A pilot needs its values and dates: give FILE COLUMN --time COLUMN.")
    if args.file is None and (args.limit or args.floor):
        raise InputError("--limit and --floor read a pilot. For a plan, give --detection-limit.")
    check_paths(args)


def _pilot(args: argparse.Namespace) -> "cartjax.Trend":
    from cartjax.cli.reading import chosen_series, read_inputs

    inputs = read_inputs(args)
    ((_, rows),) = chosen_series(inputs.file, args)
    adjust = " + ".join(args.adjust) if args.adjust else None
    return cartjax.trend(rows.table, args.column, adjust=adjust, seed=args.seed, **inputs.options)


def _save_plot(found: "Power", path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    found.plot(figure.add_subplot())
    save_figure(figure, path)
