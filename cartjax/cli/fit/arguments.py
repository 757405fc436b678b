"""The flags of `cartjax fit`, and the checks that need no data."""

import argparse
import math
import os
import re

from cartjax.cli.shared.flags import add_censoring, add_file_layout, add_selection, add_time
from cartjax.cli.shared.result_flags import (
    add_estimation,
    add_output,
    add_prediction,
    asks_posterior,
    check_flags,
)
from cartjax.cli.shared.values import between, path, whole
from cartjax.exceptions import InputError

_EXAMPLES = """\
examples:
  cartjax fit lab.csv "log(conc) ~ log(flow)"
  cartjax fit lab.xlsx "log(conc) ~ trend() + season()" --remark flag \\
      --time date --freq M --duplicates mean --forecast 12 --report conc.html
  cartjax fit lab.csv "log(conc) ~ trend() + season()" --time date --noise --method posterior
  cartjax fit sites.csv "log('Total P') ~ 1" --time date --freq W --by site
  cartjax fit sites.csv "log(conc) ~ trend()" --time date --groups site --random "1 + trend()"
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE FORMULA [options]"
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", metavar="FILE", help="the table, with a row for each sample")
    parser.add_argument("formula", metavar="FORMULA", help='such as "log(conc) ~ log(flow)"')
    groups = add_censoring, add_time, add_selection, _model, _output, add_prediction
    for add_group in (*groups, add_file_layout):
        add_group(parser)


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--order", metavar="P", type=_order, default=1, help="the AR order (default 1), or auto")
    add("--max-order", metavar="P", type=whole(0), help="the largest that auto tries (default 4)")
    add("--noise", action="store_true", help="add measurement noise; auto weighs it against none")
    add("--random", metavar="FORMULA", help="with --groups, the terms that vary (default 1)")
    add(
        "--initial",
        choices=("auto", "conditional", "stationary"),
        default="auto",
        help="how the first rows enter (default auto)",
    )
    add(
        "--method",
        choices=("ml", "posterior"),
        type=str.lower,
        default="ml",
        help="maximum likelihood (default), or sample the posterior: slower, but its intervals "
        "allow for a short or persistent series",
    )
    add(
        "--tol",
        metavar="X",
        type=between(0, math.inf),
        help="a fit's largest Monte Carlo error, in standard errors (default 0.05)",
    )
    add_estimation(add)


def _output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add_output(add)
    add("--imputed", metavar="OUT.csv", type=path, help="the series with its gaps filled in")
    add("--forecast", metavar="STEPS", type=whole(1, 10_000), help="forecast this many periods")
    add("--future", metavar="FILE", help="the covariates, and any dates, of the rows to forecast")
    add("--group", metavar="LABEL", action="append", default=[], help="a group to forecast")
    add("--new-group", action="store_true", help="forecast a group that has no data yet")
    add("--forecast-out", metavar="OUT.csv", type=path, help="the forecasts")


def check_arguments(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the fit."""
    if "~" in args.file[1:] and not os.path.exists(args.file) and "~" not in args.formula:
        raise InputError('The file comes before the formula: cartjax fit FILE "FORMULA".')
    if args.max_order is not None and args.order != "auto":
        raise InputError("--max-order applies to --order auto; give that too.")
    if args.noise and 0 in (args.order, args.max_order):
        raise InputError(
            "At order 0 the errors are already independent, and noise cannot be told from them. "
            "Allow order 1, or drop --noise."
        )
    _check_method(args)
    _check_groups(args)
    if args.forecast_out and not (args.forecast or args.future):
        raise InputError("--forecast-out needs --forecast STEPS or --future FILE.")
    outputs = {"--imputed": args.imputed, "--forecast-out": args.forecast_out}
    check_flags(args, {"--future": args.future}, outputs, sampling=args.method == "posterior")


def _check_method(args: argparse.Namespace) -> None:
    if args.method == "ml":
        if flag := asks_posterior(args):
            raise InputError(f"{flag} applies to --method posterior; give that too.")
        if args.ess is not None:
            raise InputError("--ess applies to --method posterior; give that too, or use --tol.")
        return
    if args.tol is not None and args.order != "auto":
        raise InputError("--tol applies to fits. With --method posterior, give --ess instead.")
    if args.initial == "conditional":
        raise InputError("A conditional start has no posterior. Drop --initial conditional.")


def _check_groups(args: argparse.Namespace) -> None:
    named = {"--random": args.random, "--group": args.group, "--new-group": args.new_group}
    for flag in (flag for flag, value in named.items() if value):
        if args.groups is None:
            raise InputError(f"{flag} needs --groups COLUMN, the column of sites or patients.")
        if flag != "--random" and not (args.forecast or args.future):
            raise InputError(f"{flag} says whose forecast; give --forecast STEPS or --future FILE.")


def _order(text: str) -> int | str:
    if not re.fullmatch(r"[0-9]{1,6}|auto", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto")
    return int(text) if text.isdigit() else "auto"
