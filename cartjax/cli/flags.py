"""The flags that the commands share, and the parsers of their values."""

import argparse
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cartjax.limits import MOST_ESS, PERCENTILE


def add_censoring(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("censoring (cells such as <0.05 need no flag)").add_argument
    add(
        "--remark",
        metavar="COLUMN",
        action="append",
        help="marks such as <, >, 1 or 'Not Detected'",
    )
    add(
        "--code",
        metavar="CODE=MEANING",
        type=code,
        action="append",
        default=[],
        help="what a mark means: left, right, observed, missing, or a result such as <0.05; "
        "--code='-X=<X' reads -0.05 as <0.05",
    )
    add("--limit", metavar="X", help="the limit of marked rows: a number or a column")
    add("--floor", metavar="X", help="values at or below this number or column are censored")
    add("--ceiling", metavar="X", help="values at or above this number or column are censored")
    add("--lower", metavar="COLUMN", help="the lower bound of each row")
    add("--upper", metavar="COLUMN", help="the upper bound of each row")
    add(
        "--rounded",
        metavar="STEP",
        nargs="?",
        const=True,
        type=number_between(0, math.inf),
        help="take each value as the interval that its last digit implies, or this step",
    )
    add("--missing", metavar="TEXT", action="append", default=[], help="a cell that means no value")


def add_time(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("time").add_argument
    add(
        "--time",
        metavar="COLUMN",
        action="append",
        help="each row's date or time; repeat it to join parts",
    )
    add("--freq", metavar="PERIOD", help="Y, Q, M, W, D, B, h, a multiple such as 2W, or a number")
    add(
        "--duplicates",
        choices=("first", "last", "mean"),
        type=str.lower,
        help="what to do with several samples in one period, or at one time",
    )


def add_selection(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("choice of series").add_argument
    add_where(add)
    add("--by", metavar="COLUMN", action="append", default=[], help="fit each series on its own")
    add("--groups", metavar="COLUMN", help="pool the series of these sites or patients")


def add_where(add: Callable[..., Any]) -> None:
    add(
        "--where",
        metavar="COLUMN=VALUE",
        type=condition,
        action="append",
        default=[],
        help="keep the rows with this text; also !=, and >= or <= for numbers and dates",
    )


def add_file_layout(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (each is detected where possible)")
    add = group.add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add(
        "--header",
        metavar="LINE",
        type=whole_number(1),
        help="the line of the column names, from 1",
    )
    add("--sep", metavar="CHARACTER", help="the separator; also tab or space")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="03/04/2020 is 3 April")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="or 4 March")
    order("--yearfirst", action="store_const", const=True, help="13-01-10 is 10 January 2013")
    units = group.add_mutually_exclusive_group().add_argument
    units("--units", metavar="COLUMN", help="the unit of each result")
    units(
        "--ignore-units", action="store_const", const=False, dest="units", help="do not check units"
    )
    add("--to-unit", metavar="UNIT", help="convert the results to a unit such as mg/L")


def add_estimation(add: Callable[..., Any]) -> None:
    add("--dist", choices=("t", "normal"), type=str.lower, default="t", help="default t")
    add(
        "--nu", metavar="V", type=number_between(0, math.inf), help="fix the t's degrees of freedom"
    )
    add(
        "--ess",
        metavar="N",
        type=whole_number(1, MOST_ESS),
        help="the effective sample size to reach for each coefficient (default 1000)",
    )
    add("--seed", metavar="N", type=whole_number(0), default=0, help="default 0")
    add(
        "--max-sweeps",
        metavar="N",
        type=whole_number(1),
        help="the most Gibbs sweeps for each series",
    )


def add_output(add: Callable[..., Any]) -> None:
    add("--json", action="store_true", help="print only a JSON object for each series")
    add("--report", metavar="OUT.html", type=path, help="a page with the tables and plots")
    add("--table", metavar="OUT.csv", type=path, help="the results, a row for a series or group")
    add("--save", metavar="PATH", type=path, help="a file for cartjax.load; with --by, a folder")
    add(
        "--alpha",
        metavar="X",
        type=number_between(0, 1),
        default=0.05,
        help="intervals cover 1 - X (default 0.05)",
    )


def add_prediction(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("prediction from the posterior").add_argument
    add(
        "--predict", metavar="FILE", help="the dates and covariates of rows to predict, at any time"
    )
    add(
        "--threshold",
        metavar="X",
        type=number,
        help="add the probability of a value, or with --per of a statistic, above X",
    )
    add(
        "--per",
        choices=("month", "year", "water-year"),
        type=lambda text: text.lower().replace("_", "-"),
        help="summarise the rows of --predict, or else every day of the record",
    )
    add(
        "--statistic",
        metavar="NAME",
        type=statistic,
        help="mean (the default), median, total, or a percentile such as p90",
    )
    add("--load", metavar="COLUMN", help="loads in kg, from this daily flow in --predict")
    add("--flow-unit", metavar="UNIT", help="m3/s, L/s, ft3/s, m3/d or L/d")
    add("--conc-unit", metavar="UNIT", help="such as mg/L, if FILE does not give it")
    add("--predict-out", metavar="OUT.csv", type=path, help="the predictions, summaries or loads")
    add("--loo", metavar="OUT.csv", type=path, help="each row's leave-one-out prediction")


class Condition(NamedTuple):
    """One --where."""

    column: str
    operator: str
    value: str

    def as_typed(self) -> str:
        """One line that `condition` reads back, even if the value begins with an equals sign."""
        operator = "==" if self.operator == "=" and self.value.startswith("=") else self.operator
        return re.sub(r"\s", " ", f"{self.column}{operator}{self.value}")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The flags that have a value, so that the others take the library's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def path(text: str) -> Path:
    return Path(os.path.expanduser(text))


def whole_number(least: int, most: int = 2**31 - 1) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,10}", text) or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most:,}"
            )
        return int(text)

    return read


def number_between(low: float, high: float) -> Callable[[str], float]:
    def read(text: str) -> float:
        with suppress(ValueError):
            if low < (value := float(text)) < high:
                return value
        below = f" and below {high:g}" if math.isfinite(high) else ""
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above {low:g}{below}")

    return read


def number(text: str) -> float:
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    raise argparse.ArgumentTypeError(f"{text!r} is not a number")


def statistic(text: str) -> str:
    if not re.fullmatch(f"mean|median|total|{PERCENTILE}", text.lower()):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not mean, median, total, or a percentile under 100 such as p90"
        )
    return text.lower()


def code(text: str) -> tuple[str, str]:
    # Either side may hold an equals sign of its own, as in "<==left", "L=<=0.5" and "a=b=<1".
    by_word = re.fullmatch(r"(.*)=([a-zA-Z]+)", text)
    match = by_word or re.fullmatch(r"(.+?)=((?:[^=]*[<>])?=?[^=]+)", text)
    if match is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not CODE=MEANING, as in L=left")
    return match[1], match[2]


def condition(text: str) -> Condition:
    match = re.fullmatch(r"(.+?)(!=|>=|<=|==?)(.*)", text)
    if match is None:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not COLUMN=VALUE; !=, >= and <= also work, inside quotes"
        )
    return Condition(match[1].strip(), match[2].replace("==", "="), match[3].strip())
