"""From the file and the flags to the rows of each series. Nothing here needs JAX."""

import argparse
import re
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import pandas as pd

from cartjax.cli.shared.selection import Key, selected, split_by, with_labels
from cartjax.data.cells import find_column, matching_columns
from cartjax.data.files.tables import convert_cells, read_cells
from cartjax.data.messages import quote
from cartjax.data.notation.numerals import NUMERAL, is_ambiguous, readings
from cartjax.data.options import FURTHER, Options
from cartjax.exceptions import InputError


class FileTable(NamedTuple):
    cells: pd.DataFrame  # as they were written
    table: pd.DataFrame  # with plain numbers and dates converted


def read_file(args: argparse.Namespace) -> FileTable:
    """FILE, laid out as the flags say."""
    layout = {name: getattr(args, name) for name in ("sheet", "header", "sep", "encoding")}
    return _converted(read_cells(args.file, **layout), args)


def read_other_file(path: str, args: argparse.Namespace) -> FileTable:
    """A second file, which shares FILE's way with numbers and dates but not its layout."""
    return _converted(read_cells(path), args)


def chosen_series(file: FileTable, args: argparse.Namespace) -> Iterator[tuple[Key, FileTable]]:
    """The rows that --where keeps, split by --by."""
    keep = selected(file.cells, file.table, args.where, args.dayfirst)
    cells, chosen = file.cells[keep], file.table[keep]
    if args.groups is not None:
        chosen = with_labels(cells, chosen, args.groups)
    for key, rows in split_by(cells, args.by):
        yield key, FileTable(cells.iloc[rows], chosen.iloc[rows])


def data_options(args: argparse.Namespace, table: pd.DataFrame) -> dict[str, Any]:
    """The flags as the options of `from_formula`, once the columns that they name are found."""
    for code, meaning in args.code:
        if dict(args.code)[code] != meaning:
            raise InputError(f"--code gives {quote(code)} two meanings; keep one.")
    given: dict[str, Any] = vars(args) | {"codes": dict(args.code)}
    options = {
        option.name: given[option.name] for option in fields(Options) if option.name in given
    }
    for name in FURTHER:
        options[name] = options[name][0] if len(options[name] or ()) == 1 else options[name]
    for name in ("limit", "floor", "ceiling"):
        text = options[name]
        if text is None or matching_columns(table, text):
            continue
        numeral = text.strip().lstrip("<>=≤≥ ")
        if not re.fullmatch(NUMERAL, numeral) or not (values := readings(numeral)):
            find_column(table, text)  # which says that there is none
        if is_ambiguous(numeral) and "," in numeral and args.decimal is None:
            raise InputError(
                f"--{name} {quote(text)} may be {values[',']:g} or {values['.']:g}; "
                "write one of them."
            )
        options[name] = values.get(args.decimal or ".", next(iter(values.values())))
    for name in (*(args.time or ()), *(args.remark or ()), args.lower, args.upper):
        if name is not None:
            find_column(table, name)
    return options


def _converted(cells: pd.DataFrame, args: argparse.Namespace) -> FileTable:
    given = {name: getattr(args, name) for name in ("decimal", "dayfirst", "yearfirst")}
    return FileTable(cells, convert_cells(cells, **given))
