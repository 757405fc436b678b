"""The matrix of a formula's terms. Formulaic codes the categories and crosses the factors."""

import math
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.cells import fold
from cartjax.data.formula.terms import Category
from cartjax.data.messages import listing, quote, suggestion
from cartjax.data.rows import name_rows
from cartjax.exceptions import InputError

MAX_COLUMNS = 500
_MOST_CELLS = 50_000_000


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
