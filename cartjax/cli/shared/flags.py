"""The flags that say how a file is read, and which of its series are wanted."""

import argparse

from cartjax.cli.shared.values import code, condition, whole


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
    add(
        "--where",
        metavar="COLUMN=VALUE",
        type=condition,
        action="append",
        default=[],
        help="keep the rows with this text; also !=, and >= or <= for numbers and dates",
    )
    add("--by", metavar="COLUMN", action="append", default=[], help="fit each series on its own")
    add("--groups", metavar="COLUMN", help="pool the series of these sites or patients")


def add_file_layout(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (each is found from the file if it can be)")
    add = group.add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--header", metavar="LINE", type=whole(1), help="the line of the column names, from 1")
    add("--sep", metavar="CHARACTER", help="the separator; also tab or space")
    add("--encoding", metavar="NAME", help="such as cp1252")
    add("--decimal", metavar="MARK", choices=(".", ","), help="the decimal mark: . or ,")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="03/04/2020 is 3 April")
    order("--monthfirst", action="store_const", const=False, dest="dayfirst", help="or 4 March")
    order("--yearfirst", action="store_const", const=True, help="13-01-10 is 10 January 2013")
    units = group.add_mutually_exclusive_group().add_argument
    units("--units", metavar="COLUMN", help="the unit of each result")
    units("--ignore-units", action="store_const", const=False, dest="units", help="do not check it")
    add("--to-unit", metavar="UNIT", help="convert the results to a unit such as mg/L")
