"""Combine values, remarks and limits into a lower and an upper bound for each row."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, name_column
from cartjax.data.messages import codes_option, missing_option, plural, warn
from cartjax.data.notation.marks import SIDES, YES, code_key, remark_meaning
from cartjax.data.notation.numerals import NUMERAL
from cartjax.data.notation.remarks import Remarks, join_remarks
from cartjax.data.notation.results import read_results
from cartjax.data.notation.sentinels import sentinels, warn_of_sentinels
from cartjax.data.rows import name_rows
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option

# Ties at an extreme are suspect from this number and share of the exact values.
_FEWEST_TIES = 5
_SMALLEST_TIE_SHARE = 0.05


class Bounds(NamedTuple):
    """Bounds as in `Censored`, and sentences on how they were read."""

    lower: np.ndarray
    upper: np.ndarray
    notes: list[str]

    @property
    def known(self) -> np.ndarray:
        """True on rows that are not missing."""
        return np.isfinite(self.lower) | np.isfinite(self.upper)


def read_bounds(
    column: pd.Series,
    *,
    remarks: Sequence[pd.Series],
    limit: float | np.ndarray | None,
    floor: float | np.ndarray | None,
    ceiling: float | np.ndarray | None,
    codes: Mapping[str, str],
    missing: Iterable[str],
    decimal: str | None,
) -> Bounds:
    """Read a column of results. `floor` and `ceiling` serve here only as limits of last resort."""
    marks, values, notes = read_results(column, codes=codes, missing=missing, decimal=decimal)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"A value of {name_column(column)} is infinite at {name_rows(column.index, infinite)}. "
            "Write its limit, as in >200, or leave the cell blank."
        )
    suspect = warn_of_sentinels(column, values)
    _check_numeric_codes(codes, values, has_remark=bool(remarks))
    limit_in_cell = np.isin(marks, SIDES) & ~np.isnan(values)
    # Laboratories often put 0 beside a mark that has no limit, unless the scale has negatives.
    zero = (values == 0) & ~limit_in_cell & ~(values < 0).any()
    if remarks:
        said = join_remarks(remarks, codes)
        marks = _merge_marks(column, marks, said)
        _question_side(remarks, values, marks, said)
        limited = any(given is not None for given in (limit, floor, ceiling))
        marks[_voided(column, missing, values, marks, limited) & np.isnan(said.limits)] = "missing"
        if limit is not None or floor is not None:
            values[zero & (marks == "left")] = np.nan
        values[zero & said.non_detect & (marks == "left")] = np.nan
        values = np.where(np.isnan(said.limits), values, said.limits)
    left, right = marks == "left", marks == "right"

    if isinstance(limit, np.ndarray):
        replaced = left & ~limit_in_cell & ~np.isnan(limit)
        if differing := int((replaced & ~np.isnan(values) & (values != limit)).sum()):
            notes.append(f"In {plural(differing, 'marked row')}, the limit replaces the value.")
        values = np.where(replaced, limit, values)
    fallbacks = [(left, limit), (left, floor), (right, ceiling)]
    fallbacks.append((right & _is_upper(limit, values, left, right), limit))
    for rows, fallback in fallbacks:
        if fallback is not None:
            values = np.where(rows & np.isnan(values), fallback, values)
    _require_limits(column, left & np.isnan(values), right & np.isnan(values), remarks)
    if limit is not None and floor is None:
        _question_unmarked(column, ~left & ~right.any() & ~suspect & (values < limit))

    blank = np.isnan(values) | (marks == "missing")
    if marked_missing := int((marks == "missing").sum()):
        notes.append(f"A code makes {plural(marked_missing, 'row')} missing.")
    lower, upper = np.where(left | blank, -np.inf, values), np.where(right | blank, np.inf, values)
    return Bounds(lower, upper, notes)


def _voided(
    column: pd.Series, missing: Iterable[str], values: np.ndarray, marks: np.ndarray, limited: bool
) -> np.ndarray:
    """Marked rows whose value is a code for none, unless the file writes all its non-detects so."""
    sided, keys = np.isin(marks, SIDES), {code_key(text) for text in missing}
    if not keys or (limited and np.isnan(values[sided]).all()):
        return np.zeros(len(marks), bool)
    positions, cells = distinct(column)
    coded = [code_key(cell) in keys and re.fullmatch(NUMERAL, cell_text(cell)) for cell in cells]
    return sided & np.array(coded, bool)[positions]


def _is_upper(
    limit: float | np.ndarray | None, values: np.ndarray, left: np.ndarray, right: np.ndarray
) -> np.ndarray | bool:
    """Where `limit` can be an upper one: it is above the detection limits and most values."""
    if limit is None or not right.any():
        return False
    limits, exact = np.broadcast_to(limit, len(values)), values[~left & ~right & ~np.isnan(values)]
    above = limits > np.fmax.reduce(limits[left], initial=-np.inf)
    return above & (limits >= (np.median(exact) if exact.size else -np.inf))


def clip_bounds(
    bounds: Bounds, floor: float | np.ndarray | None, ceiling: float | np.ndarray | None
) -> Bounds:
    """Censor every value at or below `floor` there, and likewise at or above `ceiling`."""
    lower, upper, notes = bounds
    if floor is not None and ceiling is not None and np.any(np.greater_equal(floor, ceiling)):
        raise InputError("floor must be below ceiling; check that the two are not swapped.")
    if floor is not None:
        below = upper <= floor
        lower, upper = np.where(below, -np.inf, lower), np.where(below, floor, upper)
    if ceiling is not None:
        above = lower >= ceiling
        lower, upper = np.where(above, ceiling, lower), np.where(above, np.inf, upper)
    return Bounds(lower, upper, notes)


def warn_of_ties(lower: np.ndarray, upper: np.ndarray) -> None:
    """Warn when exact values pile up at the smallest or largest, as unmarked limits do."""
    levels, counts = np.unique(lower[lower == upper], return_counts=True)
    if len(levels) < 2:
        return
    codes = sentinels(lower[lower == upper])
    enough = max(_FEWEST_TIES, _SMALLEST_TIE_SHARE * counts.sum())
    for end, inner, word, name in ((0, 1, "smallest", "floor"), (-1, -2, "largest", "ceiling")):
        # Coarsely rounded data tie everywhere, so the pile must stand out from its neighbour.
        if counts[end] >= enough and counts[end] > 2 * counts[inner] and levels[end] not in codes:
            warn(
                Message(
                    f"{counts[end]:,} of {counts.sum():,} unmarked values equal the {word}, "
                    f"{levels[end]:g}. If that is a limit, give ",
                    bare_option(name, f"{levels[end]:.15g}"),
                    ".",
                )
            )


def _check_numeric_codes(codes: Mapping[str, str], values: np.ndarray, has_remark: bool) -> None:
    for code, meaning in codes.items():
        if not re.fullmatch(NUMERAL, code):
            continue
        is_sentinel = meaning == "missing" and len(code) > 2 and code in map("{:g}".format, values)
        if not has_remark or is_sentinel:
            raise InputError(
                Message(
                    f"The code {code} is a number, and so applies to a remark column only. For "
                    "the values themselves, give ",
                    missing_option(code),
                    ", ",
                    bare_option("floor", "LIMIT"),
                    " or ",
                    bare_option("ceiling", "LIMIT"),
                    ".",
                )
            )


def _merge_marks(column: pd.Series, marks: np.ndarray, remarks: Remarks) -> np.ndarray:
    sided = np.isin(marks, SIDES)
    opposed = sided & np.isin(remarks.marks, SIDES) & (marks != remarks.marks)
    if (opposed := opposed & ~remarks.side_assumed).any():
        raise InputError(
            f"At {name_rows(column.index, opposed)}, {name_column(column)} and its remark put the "
            "value on opposite sides of the limit. Correct one of them."
        )
    own = (sided & (remarks.marks != "missing")) | (marks == "missing")
    return np.where(own, marks, remarks.marks)


def _question_side(
    columns: Sequence[pd.Series], values: np.ndarray, marks: np.ndarray, remarks: Remarks
) -> None:
    if len(columns) > 1:
        _refuse_unsided(columns, values, marks)
        return
    remark = columns[0]
    flagged = values[remarks.side_assumed & (marks == "left") & ~np.isnan(values)]
    exact = values[np.isin(marks, ("", "observed")) & ~np.isnan(values)]
    if len(flagged) and len(exact) >= _FEWEST_TIES and flagged.min() > np.quantile(exact, 0.75):
        code = remark[remarks.side_assumed].iloc[0]
        warn(
            Message(
                f"The rows flagged in {name_column(remark)} are read as below their limit, yet "
                "are among the largest values. If they are above it, give ",
                codes_option({code: "right"}),
                ".",
            )
        )


def _refuse_unsided(columns: Sequence[pd.Series], values: np.ndarray, marks: np.ndarray) -> None:
    """A code for true would apply to every column, so only a name can settle the side."""
    exact = values[np.isin(marks, ("", "observed")) & ~np.isnan(values)]
    for column in columns:
        flagged = values[np.isin(list(map(code_key, column)), list(YES)) & (marks == "left")]
        if flagged.size and exact.size and flagged.min() > np.quantile(exact, 0.75):
            raise InputError(
                f"The rows flagged in {name_column(column)} are among the largest, but nothing "
                'says that they are above a limit. Name the column "above", or write > in it.'
            )


def _question_unmarked(column: pd.Series, below: np.ndarray) -> None:
    if below.any():
        warn(
            Message(
                f"The value at {name_rows(column.index, below)} is below its limit but not "
                "marked, and is read as exact. To censor such values, give the limit as ",
                bare_option("floor", "LIMIT"),
                ".",
            )
        )


def _require_limits(
    column: pd.Series, left: np.ndarray, right: np.ndarray, remarks: Sequence[pd.Series]
) -> None:
    """A ceiling would censor unmarked values too, and a code gives its limit to its own rows."""
    if not (lacking := left if left.any() else right).any():
        return
    fault = (
        f"The value of {name_column(column)} at {name_rows(column.index, lacking)} is marked as "
        f"{'a non-detect' if left.any() else 'above a limit'}, but no limit is given. Give "
    )
    if left.any():
        remedy = Message(bare_option("limit", "NUMBER"), ", or ", bare_option("limit", "COLUMN"))
        raise InputError(Message(fault, remedy, " if a column holds it."))
    cells = (cell_text(each.iloc[right.argmax()]) for each in (*remarks[::-1], column))
    mark = next((text for text in cells if remark_meaning(text) not in ("", "observed")), "MARK")
    raise InputError(Message(fault, codes_option({mark: ">LIMIT"}), ", with the limit for LIMIT."))
