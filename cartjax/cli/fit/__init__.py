"""`cartjax fit`: its flags, and the checks of them that need no data."""

import argparse
import math
import os
import re

from cartjax.cli import flags
from cartjax.cli.errors import errors_in_flags
from cartjax.cli.flag_checks import check_flags
from cartjax.cli.flags import number_between, path, whole_number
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
    flags.add_censoring(parser)
    flags.add_time(parser)
    flags.add_selection(parser)
    _add_model(parser)
    _add_output(parser)
    flags.add_prediction(parser)
    flags.add_file_layout(parser)


def run(args: argparse.Namespace) -> int:
    with errors_in_flags():
        _check_arguments(args)
        # Imported here so that --help and a mistyped path need not wait for pandas.
        from cartjax.cli.fit.fit_pipeline import FitPipeline

        return FitPipeline(args).main()


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--order", metavar="P", type=_order, default=1, help="the AR order (default 1), or auto")
    add(
        "--max-order",
        metavar="P",
        type=whole_number(0),
        help="the largest that auto tries (default 4)",
    )
    add(
        "--seasonal",
        metavar="S",
        type=whole_number(2),
        help="add a seasonal AR term at lag S, as in 12",
    )
    add("--noise", action="store_true", help="add measurement noise; --order auto tests it")
    add("--smooth", action="store_true", help="let the trend bend; it needs --method posterior")
    add("--random", metavar="FORMULA", help="with --groups, the terms that vary (default 1)")
    add(
        "--initial",
        choices=("auto", "conditional", "stationary"),
        default="auto",
        help="how the likelihood treats the first rows (default auto)",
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
        type=number_between(0, math.inf),
        help="a fit's largest Monte Carlo error, in standard errors (default 0.05)",
    )
    flags.add_estimation(add)


def _add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    flags.add_output(add)
    add("--imputed", metavar="OUT.csv", type=path, help="the series with its gaps filled in")
    add(
        "--forecast",
        metavar="STEPS",
        type=whole_number(1, 10_000),
        help="forecast this many periods",
    )
    add("--future", metavar="FILE", help="the covariates, and any dates, of the rows to forecast")
    add("--group", metavar="LABEL", action="append", default=[], help="a group to forecast")
    add("--new-group", action="store_true", help="forecast a group that has no data yet")
    add("--forecast-out", metavar="OUT.csv", type=path, help="the forecasts")


def _check_arguments(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the fit."""
    if "~" in args.file[1:] and not os.path.exists(args.file) and "~" not in args.formula:
        raise InputError('The file comes before the formula: cartjax fit FILE "FORMULA".')
    if args.max_order is not None and args.order != "auto":
        raise InputError("--max-order applies to --order auto; give that too.")
    if args.noise and 0 in (args.order, args.max_order) and not args.seasonal:
        raise InputError(
            "At order 0 the errors are already independent, and noise cannot be told from them. "
            "Allow order 1, or drop --noise."
        )
    _check_method(args)
    args.noise |= args.smooth
    _check_groups(args)
    if args.forecast_out and not (args.forecast or args.future):
        raise InputError("--forecast-out needs --forecast STEPS or --future FILE.")
    check_flags(args)


def _check_method(args: argparse.Namespace) -> None:
    if args.smooth and args.method == "ml":
        raise InputError(
            "--smooth applies to --method posterior; give that too, or in its place fit a spline, "
            "with the term cr(trend(), df=4)."
        )
    if args.smooth and args.order == "auto":
        raise InputError("--order auto compares fits, which a curve has not. Give --order 1.")
    if args.method == "ml":
        for name in ("predict", "per", "loo"):
            if getattr(args, name):
                raise InputError(f"--{name} applies to --method posterior; give that too.")
        if args.ess is not None:
            raise InputError("--ess applies to --method posterior; give that too, or use --tol.")
        return
    if args.tol is not None and args.order != "auto":
        raise InputError("--tol applies to fits. With --method posterior, give --ess instead.")
    if args.initial == "conditional":
        raise InputError("A posterior needs the stationary start. Drop --initial conditional.")


def _check_groups(args: argparse.Namespace) -> None:
    named = {"--random": args.random, "--group": args.group, "--new-group": args.new_group}
    for flag in (flag for flag, value in named.items() if value):
        if args.groups is None:
            raise InputError(f"{flag} needs --groups COLUMN, the column of sites or patients.")
        if flag != "--random" and not (args.forecast or args.future):
            raise InputError(
                f"{flag} applies to forecasts; give --forecast STEPS or --future FILE."
            )


def _order(text: str) -> int | str:
    if not re.fullmatch(r"[0-9]{1,6}|auto", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto")
    return int(text) if text.isdigit() else "auto"
