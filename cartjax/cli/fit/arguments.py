"""The flags of `cartjax fit`, and the checks that need no data."""

import argparse
import math
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

_EXAMPLES = """\
examples:
  cartjax fit lab.csv "log(conc) ~ log(flow)"
  cartjax fit lab.xlsx "log(conc) ~ trend() + season()" --remark flag \\
      --time date --freq M --duplicates mean --forecast 12 --report conc.html
  cartjax fit sites.csv "log('Total P') ~ 1" --time date --freq W --by site
"""
_OUTPUTS = ("report", "table", "imputed", "forecast_out", "save")


class Condition(NamedTuple):
    """One --where."""

    column: str
    operator: str
    value: str


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE FORMULA [options]"
    parser.epilog, parser.formatter_class = _EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument("file", metavar="FILE", help="the table, with a row for each sample")
    parser.add_argument("formula", metavar="FORMULA", help='such as "log(conc) ~ log(flow)"')
    for add_group in (_censoring, _time, _series, _model, _output, _file):
        add_group(parser)


def _censoring(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("censoring (cells such as <0.05 need no flag)").add_argument
    add("--remark", metavar="COLUMN", help="marks such as <, >, 1 or 'Not Detected'")
    add(
        "--code",
        metavar="CODE=MEANING",
        type=_code,
        action="append",
        default=[],
        help="what a mark means: left, right, observed, missing, or a result such as <0.05",
    )
    add("--limit", metavar="X", help="the limit of marked rows: a number or a column")
    add("--floor", metavar="X", help="values at or below this number or column are censored")
    add("--ceiling", metavar="X", help="values at or above this number or column are censored")
    add("--lower", metavar="COLUMN", help="the lower bound of each row")
    add("--upper", metavar="COLUMN", help="the upper bound of each row")
    add("--missing", metavar="TEXT", action="append", default=[], help="a cell that means no value")


def _time(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("time").add_argument
    add("--time", metavar="COLUMN", help="the date or time of each row")
    add("--freq", metavar="PERIOD", help="Y, Q, M, W, D, B, h, a multiple such as 2W, or a number")
    add(
        "--duplicates",
        choices=("first", "last", "mean"),
        type=str.lower,
        help="what to do with several samples in one period",
    )


def _series(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choice of series").add_argument
    add(
        "--where",
        metavar="COLUMN=VALUE",
        type=_condition,
        action="append",
        default=[],
        help="keep the rows with this text; also !=, and >= or <= for numbers and dates",
    )
    add("--by", metavar="COLUMN", action="append", default=[], help="fit each series on its own")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model").add_argument
    add("--order", metavar="P", type=_order, default=1, help="the AR order (default 1), or auto")
    add("--max-order", metavar="P", type=_whole(0), help="the largest that auto tries (default 4)")
    add("--dist", choices=("t", "normal"), type=str.lower, default="t", help="default t")
    add("--nu", metavar="V", type=_between(0, math.inf), help="fix the t's degrees of freedom")
    add(
        "--initial",
        choices=("auto", "conditional", "stationary"),
        default="auto",
        help="how the first rows enter (default auto)",
    )
    add("--seed", metavar="N", type=_whole(0), default=0, help="default 0")
    add(
        "--tol",
        metavar="X",
        type=_between(0, math.inf),
        default=0.05,
        help="the largest Monte Carlo error, in standard errors (default 0.05)",
    )
    add("--max-sweeps", metavar="N", type=_whole(1), help="a cap on the work of each fit")


def _output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object for each series, and no more")
    add("--report", metavar="OUT.html", type=_path, help="a page with the tables and plots")
    add("--table", metavar="OUT.csv", type=_path, help="the estimates, a row for each series")
    add("--imputed", metavar="OUT.csv", type=_path, help="the series with its gaps filled in")
    add("--save", metavar="PATH", type=_path, help="the fit, for cartjax.load; with --by, a folder")
    add("--forecast", metavar="STEPS", type=_whole(1, 10_000), help="forecast this many periods")
    add("--future", metavar="FILE", help="the covariates of the periods to forecast")
    add("--forecast-out", metavar="OUT.csv", type=_path, help="the forecasts")
    add(
        "--alpha",
        metavar="X",
        type=_between(0, 1),
        default=0.05,
        help="intervals cover 1 - X (default 0.05)",
    )


def _file(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (each is found from the file if it can be)")
    add = group.add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", metavar="LINE", type=_whole(1), help="the line of the column names, from 1")
    add("--sep", metavar="CHARACTER", help="the separator; also tab or space")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="03/04/2020 is 3 April")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="or 4 March")
    units = group.add_mutually_exclusive_group().add_argument
    units("--units", metavar="COLUMN", help="the unit of each result")
    units("--ignore-units", action="store_const", const=False, dest="units", help="do not check it")
    add("--to-unit", metavar="UNIT", help="convert the results to a unit such as mg/L")


def check_arguments(args: argparse.Namespace) -> None:
    """Refuse now what would otherwise fail after the fit."""
    if "~" in args.file[1:] and not os.path.exists(args.file) and "~" not in args.formula:
        raise ValueError('The file comes before the formula: cartjax fit FILE "FORMULA".')
    if re.match(r"https?://", args.file):
        raise ValueError("FILE must be on this computer; download it first.")
    if args.max_order is not None and args.order != "auto":
        raise ValueError("--max-order applies to --order auto; give that too.")
    if args.nu is not None and args.dist == "normal":
        raise ValueError("--nu belongs to the t. Drop it, or drop --dist normal.")
    if args.nu is not None and args.nu < 1:
        raise ValueError(f"--nu is {args.nu:g}; give 1 or more, or drop it to have nu estimated.")
    if args.forecast_out and not (args.forecast or args.future):
        raise ValueError("--forecast-out needs --forecast STEPS or --future FILE.")
    sources = {"FILE": args.file, "--future": args.future}
    taken = {name: _path(path) for name, path in sources.items() if path is not None}
    for path in taken.values():
        path.stat()
    for name in _OUTPUTS:
        if (path := getattr(args, name)) is not None:
            flag = f"--{name.replace('_', '-')}"
            _check_target(flag, path, taken, folder=name == "save" and bool(args.by))
            taken[flag] = path


def _check_target(flag: str, path: Path, taken: dict[str, Path], *, folder: bool) -> None:
    for other, used in taken.items():
        both_exist = path.exists() and used.exists()
        if path.samefile(used) if both_exist else path.resolve() == used.resolve():
            raise ValueError(f"{flag} would overwrite {other}, {path}. Give it another name.")
    if not path.parent.is_dir():
        raise ValueError(f"{flag} {path}: there is no folder {path.parent}. Create it first.")
    if path.exists() and path.is_dir() != folder:
        needed = "a folder, since --by saves a file for each series" if folder else "a file"
        raise ValueError(f"{flag} {path} must name {needed}.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise ValueError(f"{flag} {path} cannot be written; check its permissions.")
    if flag != "--save" and path.suffix.lower() in (".xlsx", ".xls", ".pdf", ".docx"):
        kind = "html" if flag == "--report" else "csv"
        raise ValueError(f"{flag} writes {kind.upper()}; name it {path.with_suffix(f'.{kind}')}.")


def _path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _whole(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,10}", text) or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most:,}"
            )
        return int(text)

    return read


def _between(low: float, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        try:
            if low < (value := float(text)) < high:
                return value
        except ValueError:
            pass
        below = f" and below {high:g}" if math.isfinite(high) else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above {low:g}{below}")

    return read


def _order(text: str) -> int | str:
    if not re.fullmatch(r"[0-9]{1,6}|auto", text.lower()):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a whole number nor auto")
    return int(text) if text.isdigit() else "auto"


def _code(text: str) -> tuple[str, str]:
    # Either side may hold an equals sign of its own, as in "<==left" and "L=<=0.5".
    match = re.fullmatch(r"(.*)=([a-zA-Z]+)", text) or re.fullmatch(r"(.+?)=(.+)", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not CODE=MEANING, as in L=left")
    return match[1], match[2]


def _condition(text: str) -> Condition:
    match = re.fullmatch(r"(.+?)(!=|>=|<=|==?)(.*)", text)
    if match is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not COLUMN=VALUE; !=, >= and <= also work, inside quotes"
        )
    return Condition(match[1].strip(), match[2].replace("==", "="), match[3].strip())
