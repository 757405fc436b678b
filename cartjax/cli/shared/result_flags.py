"""The flags that say how a result is reached and what is wanted of it, and their checks."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from cartjax.cli.shared.paths import check_local, check_paths
from cartjax.cli.shared.values import between, number, path, whole
from cartjax.exceptions import InputError
from cartjax.limits import FEWEST_SWEEPS, MOST_ESS

_OUTPUTS = ("report", "table", "save", "predict_out", "loo")
# Each flag, and those of which it needs one.
_NEEDS = {
    "predict_out": ("predict", "per"),
    "threshold": ("predict",),
    "statistic": ("per",),
    "load": ("predict",),
    "flow_unit": ("load",),
    "conc_unit": ("load",),
}


def add_estimation(add: Callable[..., Any]) -> None:
    add("--dist", choices=("t", "normal"), type=str.lower, default="t", help="default t")
    add("--nu", metavar="V", type=between(0, math.inf), help="fix the t's degrees of freedom")
    add(
        "--ess",
        metavar="N",
        type=whole(1, MOST_ESS),
        help="the posterior's effective draws of each coefficient (default 1000)",
    )
    add("--seed", metavar="N", type=whole(0), default=0, help="default 0")
    add("--max-sweeps", metavar="N", type=whole(1), help="a cap on the work for each series")


def add_output(add: Callable[..., Any]) -> None:
    add("--json", action="store_true", help="print one JSON object for each series, and no more")
    add("--report", metavar="OUT.html", type=path, help="a page with the tables and plots")
    add("--table", metavar="OUT.csv", type=path, help="the results, a row for a series or group")
    add("--save", metavar="PATH", type=path, help="for cartjax.load; with --by, a folder")
    add(
        "--alpha",
        metavar="X",
        type=between(0, 1),
        default=0.05,
        help="intervals cover 1 - X (default 0.05)",
    )


def add_prediction(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("prediction from the posterior").add_argument
    add(
        "--predict", metavar="FILE", help="the dates and covariates of rows to predict, at any time"
    )
    add("--threshold", metavar="X", type=number, help="add the probability of a value above X")
    add(
        "--per",
        choices=("month", "year", "water-year"),
        type=lambda text: text.lower().replace("_", "-"),
        help="summarise the rows of --predict, or else every day of the record",
    )
    add("--statistic", choices=("mean", "median", "total"), help="for --per (default mean)")
    add("--load", metavar="COLUMN", help="loads in kg, from this daily flow in --predict")
    add("--flow-unit", metavar="UNIT", help="m3/s, L/s, ft3/s, m3/d or L/d")
    add("--conc-unit", metavar="UNIT", help="such as mg/L, if FILE does not give it")
    add("--predict-out", metavar="OUT.csv", type=path, help="the predictions, summaries or loads")
    add("--loo", metavar="OUT.csv", type=path, help="each row's prediction from all the others")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def asks_posterior(args: argparse.Namespace) -> str | None:
    """The first flag that needs one."""
    return next((_flag(name) for name in ("predict", "per", "loo") if getattr(args, name)), None)


def asks_files(args: argparse.Namespace) -> bool:
    return any(getattr(args, name, None) for name in (*_OUTPUTS, "imputed", "forecast_out"))


def check_flags(
    args: argparse.Namespace,
    sources: dict[str, str | None],
    targets: dict[str, Path | None],
    *,
    sampling: bool,
) -> None:
    """`sources` and `targets` are the command's own files, by their flags."""
    check_local(args.file)
    if args.nu is not None and args.dist == "normal":
        raise InputError("--nu belongs to the t. Drop it, or drop --dist normal.")
    if args.nu is not None and args.nu < 1:
        raise InputError(f"--nu is {args.nu:g}; give 1 or more, or drop it to have nu estimated.")
    if sampling and args.max_sweeps is not None and args.max_sweeps < FEWEST_SWEEPS:
        raise InputError(f"For a posterior, --max-sweeps must be {FEWEST_SWEEPS} or more.")
    for name, needed in _NEEDS.items():
        if getattr(args, name) is not None and not any(getattr(args, each) for each in needed):
            raise InputError(f"{_flag(name)} needs {' or '.join(map(_flag, needed))}.")
    if args.threshold is not None and (args.per or args.load):
        raise InputError("--threshold applies to single rows. Drop it, or drop --per and --load.")
    if args.load and args.statistic:
        raise InputError("A load is a total. Drop --statistic, or drop --load.")
    check_paths(
        {"FILE": args.file, "--predict": args.predict, **sources},
        {_flag(name): getattr(args, name) for name in _OUTPUTS} | targets,
        folders=["--save"] if args.by else [],
    )
