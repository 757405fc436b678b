"""The right side of a formula, from a table's columns to the covariates of each period."""

import ast
import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, find_column, fold, matching_columns
from cartjax.data.formula.covariates import is_category, read_category, read_measure
from cartjax.data.formula.evaluation import Evaluator, is_constant
from cartjax.data.formula.layout import Layout
from cartjax.data.formula.left_side import read_left_side
from cartjax.data.formula.matrix import build_matrix, choose_levels, encode, known_rows
from cartjax.data.formula.response import response_columns
from cartjax.data.formula.state import FormulaState
from cartjax.data.formula.syntax import Formula, column_names, parse_formula
from cartjax.data.formula.terms import Category
from cartjax.data.messages import quote
from cartjax.data.options import Options
from cartjax.data.time.grid import Grid
from cartjax.messages import Message, bare_option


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
            raise ValueError(
                Message(
                    f"The response {quote(name)} cannot be a covariate too, since it may be "
                    "censored. Its own past enters through the errors: give ",
                    bare_option("order", "P"),
                    ".",
                )
            )
        if name in declared or is_category(column):
            kinds[name] = "category"
        else:
            is_time = options.time is not None and fold(name) == fold(options.time)
            kinds[name] = "time" if is_time else "number"
    return kinds


class Exog(NamedTuple):
    exog: pd.DataFrame
    levels: dict[str, list[str]]  # those of the spec, with any that these periods settled
    learned: dict[str, dict[str, Any]]  # likewise
    lacking: dict[str, np.ndarray]  # for each factor, the periods that need it and have none
    notes: list[str]


def build_exog(
    spec: FormulaState,
    table: pd.DataFrame,
    layout: Layout,
    sampled_rows: np.ndarray,
    sampled_periods: np.ndarray,
) -> Exog:
    """The covariates of the periods that follow `spec`, needed wherever there is a sample."""
    formula = parse_formula(spec.formula)
    periods = layout.periods
    columns, notes = _read_columns(spec, table, layout, sampled_rows)
    complete = np.all([sampled_periods, *map(known_rows, columns.values())], axis=0)
    sources = periods.sources(table.index)
    learned = copy.deepcopy(spec.learned)
    evaluator = Evaluator(columns, layout.clock, complete, sources, learned)
    factors = {name: evaluator.factor(factor) for name, factor in formula.factors.items()}
    lacking = {name: sampled_periods & ~known_rows(factor) for name, factor in factors.items()}
    used = sampled_periods & ~np.any([np.zeros_like(complete), *lacking.values()], axis=0)
    if not spec.rows and sampled_periods.any() and not used.any():
        name = max(lacking, key=lambda name: lacking[name].sum())
        raise ValueError(
            f"No row has both a response and every covariate; {quote(name)} is blank on "
            f"{lacking[name].sum():,} of {sampled_periods.sum():,}. Leave it out, or fill it in."
        )
    levels = dict(spec.levels)
    for name, factor in factors.items():
        if isinstance(factor, Category):
            levels[name] = levels.get(name) or choose_levels(name, factor, used)
            factors[name] = encode(name, factor, levels[name], used, sources)
    exog = build_matrix(formula.terms, factors, len(layout.clock)).set_axis(periods.labels)
    return Exog(exog, levels, learned, lacking, notes)


def _read_columns(
    spec: FormulaState, table: pd.DataFrame, layout: Layout, sampled_rows: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """The value of each raw covariate in each period, and notes on how they were read."""
    options, periods = spec.options, layout.periods
    in_use = sampled_rows & np.isin(np.arange(len(table)), periods.rows)
    response = read_left_side(parse_formula(spec.formula).response).column
    taken = response_columns(table, response, options)
    taken += [label for name in spec.kinds for label in matching_columns(table, name)]
    columns: dict[str, Any] = {}
    notes = []
    for name, kind in spec.kinds.items():
        if kind == "time":
            columns[name] = _time_as_number(name, layout)
            continue
        column = find_column(table, name)
        if kind == "category":
            values, found = read_category(column, options)
            order = tuple(map(cell_text, getattr(column.dtype, "categories", ())))
            columns[name] = Category(periods.shared(values, name), order)
        else:
            values, found = read_measure(table, column, options, in_use, response, taken)
            columns[name] = periods.mean(values)
        notes += found
    return columns, notes


def _time_as_number(name: str, layout: Layout) -> np.ndarray:
    if not layout.clock.dated:
        return 1.0 * layout.clock.local
    if isinstance(layout.grid, Grid) and layout.grid.unit == "Y":
        return layout.clock.local.astype("M8[Y]").astype(float) + 1970
    raise ValueError(f"{quote(name)} holds dates; write trend() or season() instead.")
