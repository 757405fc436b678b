"""Read the columns that a formula uses as covariates."""

import ast
import re
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import (
    cell_text,
    distinct,
    find_column,
    fold,
    matching_columns,
    name_column,
    name_rows,
    spelling_map,
    texts,
    usual_spellings,
)
from cartjax.data.formula.evaluation import is_constant
from cartjax.data.formula.sides import read_left_side
from cartjax.data.formula.syntax import Formula, column_names
from cartjax.data.notation.marks import SIDES, code_key, is_blank_label
from cartjax.data.notation.remarks import companion_remark, marks_censoring, parallel_remark
from cartjax.data.notation.sentinels import warn_of_sentinels
from cartjax.data.notation.units import unit_column, unit_powers
from cartjax.data.notation.values import blank_note, read_cell, read_results, refuse_uncalculated
from cartjax.data.options import Options
from cartjax.data.time.dates import is_date
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, listing, option, quote

_WITH_UNIT = re.compile(r"[$€£] ?[\d.,]+|[+-]?[\d.,]+( \S+|[%°].?|[a-zµ]{1,3}(/\S+)?)")
_CENSORED_REASON = (
    "Only the response may be censored: the model takes its covariates as exact, and a limit in "
    "place of a value would bias the coefficients. Leave it out, or use a 0/1 column of detection."
)


class Covariate(NamedTuple):
    """Floats with NaN for a blank, or a category's texts with None."""

    values: np.ndarray
    notes: list[str]


def covariate_kinds(formula: Formula, table: pd.DataFrame, options: Options) -> dict[str, str]:
    """How each column on the formula's right side is to be read."""
    response = read_left_side(formula.response).column
    nodes = [node for factor in formula.factors.values() for node in ast.walk(factor)]
    calls = [node for node in nodes if isinstance(node, ast.Call) and node.args]
    declared = {ast.unparse(call.args[0]) for call in calls if ast.unparse(call.func) == "C"}
    for name in formula.names:
        if name != response and not is_constant(name):
            find_column(table, name)
    kinds = {}
    for name in (name for factor in formula.factors.values() for name in column_names(factor)):
        if is_constant(name) and not matching_columns(table, name):
            continue
        column = find_column(table, name)
        if column.name in matching_columns(table, response):
            raise InputError(
                f"The response {quote(name)} cannot be a covariate too, since it may be "
                "censored. Its own past enters through the errors: give "
                + bare_option("order", "P")
                + "."
            )
        if name in declared or is_category(column, options):
            kinds[name] = "category"
        else:
            is_time = [fold(name)] == [fold(each) for each in options.times]
            kinds[name] = "time" if is_time else "number"
    return kinds


def is_category(column: pd.Series, options: Options) -> bool:
    """Whether a column holds names. One of mostly numbers holds numbers, and typing errors."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind in "fiub":
        return False
    positions, cells = distinct(column)
    if any(map(is_date, cells)):
        fault = f"Column {quote(column.name)} holds dates, which cannot be a covariate. "
        if options.times:  # a second column of times would be joined to the first
            raise InputError(fault + "Leave it out: trend() and season() stand for the time.")
        time = option("time", str(column.name))
        raise InputError(fault + "Give " + time + ", and write trend() or season() in the formula.")
    found = [read_cell(cell) for cell in cells]
    numeric = np.array([cell is not None and cell.number is not None for cell in found], dtype=bool)
    words = np.array([cell is None for cell in found], dtype=bool)
    measures = np.array([bool(_WITH_UNIT.fullmatch(cell_text(cell))) for cell in cells], dtype=bool)
    if (with_unit := (measures & words)[positions]).sum() > len(column) / 2:
        raise InputError(
            f"Column {quote(column.name)} holds numbers with a unit, such as "
            f"{quote(texts(column)[with_unit][0])}. Remove the unit, or write C({column.name}) "
            "if they are categories."
        )
    has_codes = any(isinstance(cell, str) and re.fullmatch(r"0\d+", cell) for cell in cells)
    return has_codes or not numeric.any() or words[positions].sum() > numeric[positions].sum()


def read_category(column: pd.Series, options: Options) -> Covariate:
    """A column's names. Those that differ only in letter case or spacing are one category."""
    refuse_uncalculated(column, written := texts(column))
    if isinstance(column.dtype, pd.CategoricalDtype):
        return Covariate(np.where(written == "", np.array(None), written), [])  # meant as declared
    blanks = set(map(code_key, options.missing))
    words = [
        text for text in pd.unique(written) if is_blank_label(text) or code_key(text) in blanks
    ]
    spellings = usual_spellings(written[~np.isin(written, words)])
    usual = spelling_map(spellings)
    notes = blank_note(column, words) + [
        f"{listing(names)} in {name_column(column)} are read as one category."
        for names in spellings
        if len(names) > 1
    ]
    return Covariate(np.array([usual.get(text) for text in written], dtype=object), notes)


def read_measure(
    table: pd.DataFrame,
    column: pd.Series,
    options: Options,
    used: np.ndarray,
    response: str,
    taken: Collection[Hashable],
) -> Covariate:
    """A column's numbers, which must be exact and in one unit on the rows that are `used`.

    `taken` are the columns that serve another purpose, and so say nothing about this one.
    """
    marks, values, notes = read_results(column, missing=options.missing, decimal=options.decimal)
    censored = np.isin(marks, SIDES)
    source = column
    remark = companion_remark(table, column.name)
    own = [matching_columns(table, name) for name in (response, options.remark) if name]
    if remark is None and len(own) == 2 and all(own):
        remark = parallel_remark(table, column.name, own[0][0], own[1][0])
    if not censored.any() and remark is not None and remark not in taken:
        source = table.iloc[:, table.columns.tolist().index(remark)]
        censored = marks_censoring(source)
    if (refused := censored & used).any():
        raise InputError(
            f"The covariate {quote(column.name)} is censored: {name_column(source)} has "
            f"{quote(texts(source)[refused][0])} at {name_rows(column.index, refused)}. "
            + _CENSORED_REASON
        )
    values[censored] = np.nan
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"The covariate {quote(column.name)} is infinite at "
            f"{name_rows(column.index, infinite)}. Correct it, or leave the cell blank."
        )
    warn_of_sentinels(column, values)
    if options.units is not False:
        units = unit_column(table, column.name, response=False, taken=taken)
        if units is not None:
            unit_powers(units, used & ~np.isnan(values), None, convertible=False)
    return Covariate(values, notes)
