"""`cartjax trend`: its flags."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from cartjax.cli import flags
from cartjax.cli.errors import errors_in_flags
from cartjax.cli.flag_checks import check_flags
from cartjax.exceptions import InputError

if TYPE_CHECKING:
    from cartjax.cli.trend.trend_pipeline import TrendPipeline

_EXAMPLES = """\
examples:
  cartjax trend lab.csv nitrate --time date
  cartjax trend lab.csv nitrate --time date --adjust "log(flow)" --start 2010 --report nitrate.html
  cartjax trend lab.csv nitrate --time date --recent 5y --step 2013-01
  cartjax trend sites.xlsx "Total P" --time date --remark flag --by site --table trends.csv
  cartjax trend lab.csv nitrate --time date --standard 11.3 --statistic p95 --over 3y --goal 5
  cartjax trend lab.csv nitrate --time date --normalise \\
      --predict daily.csv --load flow --flow-unit m3/s --conc-unit mg/L
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE COLUMN --time COLUMN [options]"
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", metavar="FILE", help="the table, with a row for each sample")
    parser.add_argument("column", metavar="COLUMN", help="the measured values")
    question = parser.add_argument_group("the question")
    add = question.add_argument
    add("--adjust", metavar="TERMS", action="append", help='allow for terms such as "log(flow)"')
    add("--linear", action="store_true", help="units a year, for values that may be 0 or negative")
    add("--start", metavar="DATE", help="the first day, month or year to use")
    add("--end", metavar="DATE", help="the last day, month or year to use")
    add("--recent", metavar="LENGTH", help="also give the change over the last 5y, 6m, 8w or 10d")
    add("--step", metavar="DATE", help="give the size of a step at this date, and the trend apart")
    add("--exact", action="store_true", help="never take equal values as rounded")
    shape = question.add_mutually_exclusive_group().add_argument
    shape("--smooth", action="store_const", const=True, help="take every figure from a curve")
    shape(
        "--straight",
        action="store_const",
        const=False,
        dest="smooth",
        help="sample no curve, and so do not ask whether the trend bends",
    )
    _add_assessment(parser)
    for add_group in (flags.add_time, flags.add_censoring, flags.add_selection):
        add_group(parser)
    flags.add_output(add := parser.add_argument_group("output").add_argument)
    add("--title", metavar="TEXT", help="of the report; by default the substance and the site")
    flags.add_prediction(parser)
    flags.add_estimation(parser.add_argument_group("model").add_argument)
    flags.add_file_layout(parser)
    parser.set_defaults(method="posterior", future=None)  # the pipeline reads these flags of `fit`
    parser.set_defaults(dist=None)  # so that `_settle_flags` can tell whether it was chosen


def _add_assessment(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("standards, goals and normal flow").add_argument
    add(
        "--standard",
        metavar="X",
        help="is the mean, or another --statistic, above this number or column?",
    )
    add("--over", metavar="LENGTH", help="the standard's window, such as 3y (default 1y)")
    add(
        "--goal",
        metavar="X",
        help="when will it reach this number or column, if the --recent trend goes on?",
    )
    add(
        "--normalise",
        "--normalize",
        action="store_true",
        help="concentration and load by water year at normal flow; it needs --predict and --load",
    )
    add("--between", metavar="YEAR", nargs=2, help="the normalised change between these years")


def _settle_flags(args: argparse.Namespace) -> None:
    """Check the flags, and fill in the defaults that depend on other flags."""
    if args.time is None:
        raise InputError("A trend needs the column of dates: give --time COLUMN.")
    if args.exact and args.rounded:
        raise InputError("--exact and --rounded contradict each other. Drop one.")
    args.rounded = False if args.exact else args.rounded
    if args.normalise and not (args.predict and args.load):
        raise InputError(
            "--normalise needs the daily flows and their column, as in --predict flows.csv "
            "--load Q --flow-unit m3/s."
        )
    if args.normalise and args.per not in (None, "water-year"):
        raise InputError("--normalise gives water years. Drop --per.")
    args.dist_chosen = args.dist is not None or args.nu is not None
    args.dist = args.dist or ("normal" if args.normalise and args.nu is None else "t")
    check_flags(args)


def pipeline_for(args: argparse.Namespace) -> TrendPipeline:
    _settle_flags(args)
    # Imported here so that --help and a mistyped path need not wait for pandas.
    from cartjax.cli.trend.trend_pipeline import TrendPipeline

    return TrendPipeline(args)


def run(args: argparse.Namespace) -> int:
    with errors_in_flags():
        return pipeline_for(args).main()
