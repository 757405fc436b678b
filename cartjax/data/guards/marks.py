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


class Suspect(NamedTuple):
    strength: int
    column: Hashable
    code: str
    side: str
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
    folded, labels = fold(name), table.columns.tolist()
    own = bool(named_after(label).fullmatch(folded))
    general = own or bool(re.fullmatch(rf"(.*[ _.]|\w)?({REMARK_WORD})", folded))
    found = []
    for place, code in enumerate(codes):
        key, meaning, rows = code_key(code), remark_meaning(code), positions == place
        if (
            not code
            or key in NO
            or meaning in ("", "observed")
            or (rows & open_rows).sum() <= rows.sum() / 2
        ):
            continue
        marked, others = values[rows], values[~rows & ~np.isnan(values)]
        marked = marked[~np.isnan(marked)]
        side = meaning if meaning in SIDES else likely_meaning(code) if meaning is None else None
        if key in YES and not re.search("cens|^cc$|bdl|lo[dq]|non.?detect|^nd$|below", folded):
            side = None
        piled = _piled(marked, others)
        if side not in SIDES:
            side, strength = piled, 1 + own
        else:
            # Letters such as U and ND mean other things too, and words turn up in comments.
            plain = meaning in SIDES and (
                len(key) > 2 or not key.isalpha() or general or key in YES
            )
            borne_out = not marked.size or piled or _leans(marked, others, side)
            beside = abs(labels.index(name) - labels.index(label)) == 1
            strength = 2 + 2 * own + bool(borne_out)
            if not (own or (plain and (borne_out or beside or general)) or (borne_out and piled)):
                side = None
            side = side and piled if key in YES and piled else side
        if side in SIDES:
            found.append(Suspect(strength, name, code, str(side), marked.size < rows.sum() / 2))
    anothers = (
        found
        and not own
        and any(
            named_after(other).fullmatch(folded)
            for other in labels
            if other not in (label, name) and not re.search("lab|result|data", fold(other))
        )
    )
    return [] if anothers else found


def _piled(marked: np.ndarray, others: np.ndarray) -> str | None:
    """The end of the other values at which these lie, if they tie there as limits do."""
    if len(marked) < _FEWEST_PILED or len(np.unique(marked[:300])) > min(len(marked) // 3, 4):
        return None
    if len(np.unique(others[:300])) < _FEWEST_DIFFERENT:
        return None
    if np.isin(others, np.unique(marked[:300])).sum() > len(marked):
        return None  # a common value, as in coarse data
    low, high = np.quantile(others, [0.1, 0.9])
    return (
        "left"
        if marked.max() <= low and marked.any()
        else "right"
        if marked.min() >= high
        else None
    )


def _leans(marked: np.ndarray, others: np.ndarray, side: str) -> bool:
    if not others.size:
        return True
    low, high = np.quantile(others, [0.25, 0.75])
    return bool(np.median(marked) <= low if side == "left" else np.median(marked) >= high)
