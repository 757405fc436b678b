"""The right side of a formula, from a table's columns to the design matrix of its periods.

Formulaic codes the categories and crosses the factors.
"""

import ast
import copy
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.arguments import OFFSET
from cartjax.data.cells import cell_text, find_column, fold, matching_columns, name_rows
from cartjax.data.formula.covariates import read_category, read_measure
from cartjax.data.formula.evaluation import Evaluator
from cartjax.data.formula.layout import Layout
from cartjax.data.formula.response import response_columns
from cartjax.data.formula.sides import read_left_side
from cartjax.data.formula.stored import FormulaState
from cartjax.data.formula.syntax import Formula, label, parse_formula
from cartjax.data.formula.terms import Category
from cartjax.data.time.grid import Grid
from cartjax.exceptions import InputError
from cartjax.messages import listing, quote, suggestion

MAX_COLUMNS = 500
_MOST_CELLS = 50_000_000


class Exog(NamedTuple):
    exog: pd.DataFrame
    exog_re: pd.DataFrame | None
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
    sides, periods = spec.sides, layout.periods
    columns, notes = _read_columns(spec, table, layout, sampled_rows)
    complete = np.all([sampled_periods, *map(known_rows, columns.values())], axis=0)
    sources = periods.sources(table.index)
    # Each side learns from the same rows and the same past, so a term in both has the same values.
    learned: dict[str, dict[str, Any]] = {}
    evaluated = []
    for formula, kinds in sides:
        own = {name: columns[name, kind] for name, kind in kinds.items()}
        state = copy.deepcopy(spec.learned)
        evaluator = Evaluator(own, layout.clock, complete, sources, state)
        evaluated.append({name: evaluator.factor(node) for name, node in formula.factors.items()})
        learned |= {k: v for k, v in state.items() if k not in learned or v != spec.learned.get(k)}
    lacking = {
        name: sampled_periods & ~known_rows(factor)
        for factors in evaluated
        for name, factor in factors.items()
    }
    used = sampled_periods & ~np.any([np.zeros_like(complete), *lacking.values()], axis=0)
    if not spec.rows and sampled_periods.any() and not used.any():
        name = max(lacking, key=lambda name: lacking[name].sum())
        raise InputError(
            f"No row has both a response and every covariate; {quote(name)} is blank on "
            f"{lacking[name].sum():,} of {sampled_periods.sum():,}. Leave it out, or fill it in."
        )
    levels = dict(spec.levels)
    unknown = np.zeros(len(used), dtype=bool)
    for factors in evaluated:
        for name, factor in factors.items():
            if isinstance(factor, Category):
                levels[name] = levels.get(name) or choose_levels(name, factor, used)
                factors[name] = encode(name, factor, levels[name], used, sources)
                unknown |= factors[name].isna().to_numpy()
    exog, *random = (
        build_matrix(formula.terms, factors, unknown).set_axis(periods.labels)
        for (formula, _), factors in zip(sides, evaluated, strict=True)
    )
    if any(_offsets(formula) for formula, _ in sides[1:]):
        raise InputError("offset() has no coefficient to vary by group. Put it in the formula.")
    if offsets := _offsets(sides[0][0]):
        total = exog[offsets].sum(axis=1, skipna=False).to_numpy()
        exog = exog.drop(columns=offsets).assign(**{OFFSET: total})
    return Exog(exog, random[0] if random else None, levels, learned, lacking, notes)


def _offsets(formula: Formula) -> list[str]:
    """The names of its `offset()` terms, each of which must stand alone."""
    found = []
    for name, factor in formula.factors.items():
        calls = (node for node in ast.walk(factor) if isinstance(node, ast.Call))
        if own := [call for call in calls if label(call.func) == "offset"]:
            crossed = any(name in term and len(term) > 1 for term in formula.terms)
            if crossed or own != [factor]:
                raise InputError(
                    "offset() is a term of its own, as in y ~ x + offset(log(area)). Put any "
                    "arithmetic inside it."
                )
            found.append(name)
    return found


def _read_columns(
    spec: FormulaState, table: pd.DataFrame, layout: Layout, sampled_rows: np.ndarray
) -> tuple[dict[tuple[str, str], Any], list[str]]:
    """The value in each period of each raw covariate, by name and kind; and notes.

    One side of a panel's formula may take as categories what the other takes as numbers.
    """
    options, periods = spec.options, layout.periods
    in_use = sampled_rows & np.isin(np.arange(len(table)), periods.rows)
    response = read_left_side(parse_formula(spec.formula).response).column
    columns: dict[tuple[str, str], Any] = dict.fromkeys(
        pair for _, kinds in spec.sides for pair in kinds.items()
    )
    taken = response_columns(table, response, options)
    taken += [label for name, _ in columns for label in matching_columns(table, name)]
    taken += [] if spec.groups is None else matching_columns(table, spec.groups)
    notes = []
    for name, kind in columns:
        if kind == "time":
            columns[name, kind] = _time_as_number(name, layout)
            continue
        column = find_column(table, name)
        if kind == "category":
            values, found = read_category(column, options)
            order = tuple(map(cell_text, getattr(column.dtype, "categories", ())))
            columns[name, kind] = Category(periods.shared(values, name), order)
        else:
            values, found = read_measure(table, column, options, in_use, response, taken)
            columns[name, kind] = periods.mean(values)
        notes += [note for note in found if note not in notes]
    return columns, notes


def _time_as_number(name: str, layout: Layout) -> np.ndarray:
    if not layout.clock.dated:
        return 1.0 * layout.clock.local
    if isinstance(layout.grid, Grid) and layout.grid.unit == "Y":
        return layout.clock.local.astype("M8[Y]").astype(float) + 1970
    raise InputError(f"{quote(name)} holds dates; write trend() or season() instead.")


def known_rows(factor: Any) -> np.ndarray:
    """True where a factor has a value."""
    if isinstance(factor, Category):
        return pd.notna(factor.names)
    return ~np.isnan(next(iter(factor.values())) if isinstance(factor, dict) else factor)


def choose_levels(name: str, category: Category, used: np.ndarray) -> list[str]:
    """The levels that occur on the rows in use, with the reference level first."""
    present = set(category.names[used])
    levels = [level for level in category.order if level in present] or sorted(present, key=_rank)
    if len(levels) == 1:
        raise InputError(
            f"{quote(name)} is {quote(levels[0])} on every row that has a value, so it has no "
            "effect to estimate. Leave it out."
        )
    if category.reference is None:
        return levels
    first = [level for level in levels if fold(level) == fold(category.reference)]
    if not first:
        raise InputError(
            f"{quote(name)} has no level {quote(category.reference)}. "
            + suggestion(category.reference, levels, "levels")
        )
    return first[:1] + [level for level in levels if level != first[0]]


def encode(
    name: str, category: Category, levels: list[str], used: np.ndarray, sources: pd.Index
) -> pd.Series:
    """A category in the given levels. Another level is an error on a row that is in use."""
    codes = {fold(level): code for code, level in enumerate(levels)}
    codes |= {level: code for code, level in enumerate(levels)}
    positions, names = pd.factorize(category.names)
    found = np.array([*(codes.get(text, codes.get(fold(text), -1)) for text in names), -1])
    if (new := used & (found[positions] < 0) & (positions >= 0)).any():
        raise InputError(
            f"{quote(name)} is {quote(category.names[new][0])} at {name_rows(sources, new)}, a "
            f"level that the fitted rows do not have; theirs are {listing(levels, 12)}."
        )
    return pd.Series(pd.Categorical.from_codes(found[positions], levels))


def build_matrix(
    terms: list[list[str]], factors: dict[str, Any], unknown: np.ndarray
) -> pd.DataFrame:
    """The columns of `terms`, all of which are NaN on the rows where a category is `unknown`."""
    from formulaic import ModelSpec, SimpleFormula
    from formulaic.parser.types import Factor, Term

    rows = len(unknown)
    _check_size(terms, factors, rows)
    constant = [Factor("1", eval_method="literal")]
    lookups = [
        Term([Factor(name, eval_method="lookup") for name in term] or constant) for term in terms
    ]
    spec = ModelSpec(formula=SimpleFormula(lookups), na_action="ignore", output="numpy")
    matrix = spec.get_model_matrix(pd.DataFrame(index=range(rows)), context=factors)
    values = np.array(matrix, dtype=float)
    values[unknown] = np.nan
    return pd.DataFrame(values, columns=list(matrix.model_spec.column_names))


def _rank(level: str) -> tuple[float, str]:
    """Numbers in their order, and then names in theirs."""
    try:
        return float(level), level
    except ValueError:
        return math.inf, fold(level)


def _check_size(terms: list[list[str]], factors: dict[str, Any], rows: int) -> None:
    widths = {
        name: len(factor.cat.categories) if isinstance(factor, pd.Series) else len(factor)
        for name, factor in factors.items()
        if not isinstance(factor, np.ndarray)
    }
    sizes = [math.prod(widths.get(name, 1) for name in term) for term in terms]
    limit = min(MAX_COLUMNS, _MOST_CELLS // max(rows, 1))
    if sum(sizes) > limit:
        widest = terms[sizes.index(max(sizes))]
        raise InputError(
            f"The formula makes {sum(sizes):,} columns, {max(sizes):,} of them for "
            f"{quote(':'.join(widest))}; the limit is {limit}. Leave it out, or merge its levels."
        )
