"""A column that marks values as censored, and that nobody asked to use."""

import re
from collections.abc import Collection, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, fold
from cartjax.data.guards.columns import few_levels, unused
from cartjax.data.messages import codes_option, quote, warn
from cartjax.data.notation.bounds import Bounds
from cartjax.data.notation.marks import NO, SIDES, YES, code_key, likely_meaning, remark_meaning
from cartjax.data.notation.remarks import REMARK_WORD, named_after
from cartjax.data.notation.results import read_cell
from cartjax.data.notation.sentinels import sentinels
from cartjax.messages import Message, bare_option, option

_MOST_CODES = 40
_FEWEST_PILED = 3
_FEWEST_DIFFERENT = 8


class Standing(NamedTuple):
    """What a column's name and place say."""

    own: bool  # it is named after the response
    general: bool  # it is named as remarks are
    boolean: bool  # by its name, true means censored
    beside: bool  # the response


class Suspect(NamedTuple):
    strength: int
    side: str
    column: Hashable
    code: str
    blank: bool  # whether its rows have no value, and so need a limit


def question_marks(
    table: pd.DataFrame,
    label: Hashable,
    bounds: Bounds,
    taken: Collection[Hashable],
    *,
    marked: bool,
) -> None:
    """If the values are `marked` already, a further column needs more to show for it."""
    exact = bounds.lower == bounds.upper
    values = np.where(exact, bounds.lower, np.nan)
    values[np.isin(values, sentinels(values))] = np.nan
    open_rows, found = exact | ~bounds.known, []
    for column in unused(table, taken):
        if (levels := few_levels(column, _MOST_CODES)) is not None:
            found += _suspects(table, label, column.name, *levels, values, open_rows)
    if not (found := [each for each in found if not marked or each.strength > 2]):
        return
    labels = table.columns.tolist()
    best = max(
        found, key=lambda s: (s.strength, -abs(labels.index(s.column) - labels.index(label)))
    )
    remedy = option("remark", str(best.column))
    if remark_meaning(best.code) != best.side:
        remedy += Message(" and ", codes_option({best.code: best.side}))
    if best.blank:
        remedy += Message(", with ", bare_option("limit", "COLUMN"), " for their limits")
    warn(
        Message(
            f"Column {quote(best.column)} seems to mark censored values with {quote(best.code)}, "
            f"but is not in use. If it belongs to {quote(label)}, give ",
            remedy,
            ".",
        )
    )


def _suspects(
    table: pd.DataFrame,
    label: Hashable,
    name: Hashable,
    positions: np.ndarray,
    cells: list[object],
    values: np.ndarray,
    open_rows: np.ndarray,
) -> list[Suspect]:
    """Each code that has some of: a known meaning, a fitting name, and values that bear it out."""
    codes = [cell_text(cell) for cell in cells]
    numbers = [code for code in codes if (cell := read_cell(code)) and cell.number is not None]
    if not set(numbers) <= {"0", "1", "2", "-1"}:
        return []
    standing, found = _standing(table.columns.tolist(), label, name), []
    for place, code in enumerate(codes):
        rows = positions == place
        if not code or code_key(code) in NO or (rows & open_rows).sum() <= rows.sum() / 2:
            continue
        marked, others = (part[~np.isnan(part)] for part in (values[rows], values[~rows]))
        if judged := _judge(code, standing, marked, others):
            found.append(Suspect(*judged, name, code, marked.size < rows.sum() / 2))
    return [] if found and not standing.own and _is_anothers(table, label, name) else found


def _standing(labels: list[Hashable], label: Hashable, name: Hashable) -> Standing:
    folded = fold(name)
    return Standing(
        own=bool(named_after(label).fullmatch(folded)),
        general=bool(re.fullmatch(rf"(.*[ _.]|\w)?({REMARK_WORD})", folded)),
        boolean=bool(re.search("cens|^cc$|bdl|lo[dq]|non.?detect|^nd$|below", folded)),
        beside=abs(labels.index(name) - labels.index(label)) == 1,
    )


def _is_anothers(table: pd.DataFrame, label: Hashable, name: Hashable) -> bool:
    """As "zinc_flag" is; "lab_flag" is not the flag of a column "lab"."""
    others = (other for other in table.columns if other not in (label, name))
    owners = (other for other in others if not re.search("lab|result|data", fold(other)))
    return any(named_after(owner).fullmatch(fold(name)) for owner in owners)


def _judge(
    code: str, standing: Standing, marked: np.ndarray, others: np.ndarray
) -> tuple[int, str] | None:
    """How strongly a code seems to mark censoring, and on which side."""
    key, meaning = code_key(code), remark_meaning(code)
    if meaning in ("", "observed"):
        return None
    side, piled = meaning or likely_meaning(code), _piled(marked, others)
    if side not in SIDES or (key in YES and not standing.boolean):
        return (1 + standing.own, piled) if piled else None
    # Letters such as U and ND mean other things too, and words turn up in comments.
    plain = meaning and (len(key) > 2 or not key.isalpha() or standing.general or key in YES)
    borne_out = bool(not marked.size or piled or _leans(marked, others, side))
    if standing.own or piled or (plain and (borne_out or standing.beside or standing.general)):
        return 2 + 2 * standing.own + borne_out, piled if piled and key in YES else side
    return None


def _piled(marked: np.ndarray, others: np.ndarray) -> str | None:
    """The end of the other values at which these lie, if they tie there as limits do."""
    if len(marked) < _FEWEST_PILED or len(np.unique(marked[:300])) > min(len(marked) // 3, 4):
        return None
    if len(np.unique(others[:300])) < _FEWEST_DIFFERENT:
        return None
    if np.isin(others, np.unique(marked[:300])).sum() > len(marked):
        return None  # a common value, as in coarse data
    low, high = np.quantile(others, [0.1, 0.9])
    if marked.max() <= low and marked.any():
        return "left"
    return "right" if marked.min() >= high else None


def _leans(marked: np.ndarray, others: np.ndarray, side: str) -> bool:
    if not others.size:
        return True
    low, high = np.quantile(others, [0.25, 0.75])
    return bool(np.median(marked) <= low if side == "left" else np.median(marked) >= high)
