"""From the file and the flags to the design of each series. Nothing here needs JAX."""

import argparse
import re
from dataclasses import fields
from typing import Any

import pandas as pd

from cartjax.cli.fit.series import Series
from cartjax.cli.shared.selection import groups, rows_of, selected
from cartjax.data.cells import find_column, matching_columns
from cartjax.data.files.tables import convert_cells, read_cells
from cartjax.data.formula.model_frame import build_design
from cartjax.data.messages import quote
from cartjax.data.notation.numerals import NUMERAL, is_ambiguous, readings
from cartjax.data.options import Options
from cartjax.data.rows import name_rows


def read_series(args: argparse.Namespace) -> tuple[list[Series], int]:
    """Every series that the flags select, and the number of rows in the file."""
    cells, table = _read(args.file, args, sheet=args.sheet, header=args.header, sep=args.sep)
    options = _options(args, table)
    for name in (args.time, args.remark, args.lower, args.upper):
        if name is not None:
            find_column(table, name)
    future = None if args.future is None else _read(args.future, args)
    keep, found = selected(cells, table, args.where, args.dayfirst), []
    chosen = table[keep]
    for key, rows in groups(cells[keep], args.by):
        series = Series(key, len(rows))
        with series.attempt():
            series.design = build_design(args.formula, chosen.iloc[rows], **options)
            if future is not None:
                series.future = future[1][rows_of(key, future[0])]
            _plan_forecast(series, args)
        found.append(series)
    return found, len(table)


def _read(path: str, args: argparse.Namespace, **layout: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    cells = read_cells(path, encoding=args.encoding if layout else None, **layout)
    return cells, convert_cells(cells, decimal=args.decimal, dayfirst=args.dayfirst)


def _options(args: argparse.Namespace, table: pd.DataFrame) -> dict[str, Any]:
    given: dict[str, Any] = vars(args) | {"codes": dict(args.code)}
    options = {option.name: given[option.name] for option in fields(Options)}
    for name in ("limit", "floor", "ceiling"):
        text = options[name]
        if text is None or matching_columns(table, text):
            continue
        numeral = text.strip().lstrip("<>=≤≥ ")
        if not re.fullmatch(NUMERAL, numeral) or not (values := readings(numeral)):
            find_column(table, text)  # which says that there is none
        if is_ambiguous(numeral) and "," in numeral and args.decimal is None:
            raise ValueError(
                f"--{name} {quote(text)} may be {values[',']:g} or {values['.']:g}; "
                "write one of them."
            )
        options[name] = values.get(args.decimal or ".", next(iter(values.values())))
    return options


def _plan_forecast(series: Series, args: argparse.Namespace) -> None:
    """Set the number of steps, and see before the fit that their covariates are all there."""
    assert series.design is not None
    series.steps = args.forecast or (0 if series.future is None else len(series.future))
    if series.future is not None and not len(series.future):
        raise ValueError("--future has no rows for this series.")
    if series.steps:
        exog = series.design.spec.future(series.steps, series.future)
        if (unknown := exog.isna().to_numpy()).any():
            raise ValueError(
                f"--future has no value of {quote(exog.columns[unknown.any(axis=0).argmax()])} at "
                f"{name_rows(exog.index, unknown.any(axis=1))}; a forecast needs every covariate."
            )
