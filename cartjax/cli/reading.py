"""Read a command's files, and find the rows of each series. Nothing here needs JAX."""

import argparse
import re
from collections.abc import Iterator
from dataclasses import fields
from typing import Any, NamedTuple

import pandas as pd

from cartjax.cli.selection import Key, rows_of, selected, split_by, with_labels
from cartjax.data.cells import find_column, matching_columns
from cartjax.data.files.reader import convert_cells, read_cells
from cartjax.data.notation.numerals import NUMERAL, is_ambiguous, readings
from cartjax.data.options import EXTRA_COLUMN_FIELDS, Options
from cartjax.exceptions import InputError
from cartjax.messages import quote


class FileTable(NamedTuple):
    cells: pd.DataFrame  # as they were written
    table: pd.DataFrame  # with plain numbers and dates converted

    def of_series(self, key: Key) -> "FileTable":
        """The rows of a second file that belong to a series."""
        rows = rows_of(key, self.cells)
        return FileTable(self.cells[rows], self.table[rows])


class Inputs(NamedTuple):
    """What the flags give to every series."""

    file: FileTable
    options: dict[str, Any]  # those of `from_formula`
    future: FileTable | None  # the file of --future
    to_predict: FileTable | None  # the file of --predict


def read_inputs(args: argparse.Namespace) -> Inputs:
    def read(path: str, **layout: Any) -> FileTable:
        cells = read_cells(path, **layout)
        formats = {name: getattr(args, name) for name in ("decimal", "dayfirst", "yearfirst")}
        return FileTable(cells, convert_cells(cells, **formats))

    file = read(
        args.file, sheet=args.sheet, header=args.header, sep=args.sep, encoding=args.encoding
    )
    options = _data_options(args, file.table)
    # A second file shares FILE's format of numbers and dates, but not its layout.
    future, to_predict = (None if p is None else read(p) for p in (args.future, args.predict))
    return Inputs(file, options, future, to_predict)


def chosen_series(file: FileTable, args: argparse.Namespace) -> Iterator[tuple[Key, FileTable]]:
    """The rows that --where keeps, split by --by."""
    keep = selected(file.cells, file.table, args.where, args.dayfirst)
    cells, chosen = file.cells[keep], file.table[keep]
    if args.groups is not None:
        chosen = with_labels(cells, chosen, args.groups)
    for key, rows in split_by(cells, args.by):
        yield key, FileTable(cells.iloc[rows], chosen.iloc[rows])


def number_or_column(text: str, flag: str, table: pd.DataFrame, decimal: str | None) -> float | str:
    if matching_columns(table, text):
        return text
    numeral = text.strip().lstrip("<>=≤≥ ")
    if not re.fullmatch(NUMERAL, numeral) or not (values := readings(numeral)):
        find_column(table, text)  # raises the error for an unknown column
    if is_ambiguous(numeral) and "," in numeral and decimal is None:
        raise InputError(
            f"--{flag} {quote(text)} may be {values[',']:g} or {values['.']:g}; write one of them."
        )
    return values.get(decimal or ".", next(iter(values.values())))


def _data_options(args: argparse.Namespace, table: pd.DataFrame) -> dict[str, Any]:
    """The flags as the options of `from_formula`, once the columns that they name are found."""
    for code, meaning in args.code:
        if dict(args.code)[code] != meaning:
            raise InputError(f"--code gives {quote(code)} two meanings; keep one.")
    names = [option.name for option in fields(Options) if hasattr(args, option.name)]
    options = {name: getattr(args, name) for name in names}
    options["codes"] = dict(args.code)
    for name in EXTRA_COLUMN_FIELDS:
        options[name] = options[name][0] if len(options[name] or ()) == 1 else options[name]
    for name in ("limit", "floor", "ceiling"):
        if options[name] is not None:
            options[name] = number_or_column(options[name], name, table, args.decimal)
    for name in (*(args.time or ()), *(args.remark or ()), args.lower, args.upper):
        if name is not None:
            find_column(table, name)
    return options
