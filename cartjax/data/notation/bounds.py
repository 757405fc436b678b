"""Combine values, remarks and limits into a lower and an upper bound for each row."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import filterfalse
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, name_column, name_rows, texts
from cartjax.data.notation.marks import MINUS_CODE, SIDES, code_key, remark_meaning
from cartjax.data.notation.numerals import NUMERAL, exact_numeral
from cartjax.data.notation.remarks import Remarks, check_boolean_remarks, join_remarks
from cartjax.data.notation.sentinels import (
    is_code_like,
    negative_limits,
    read_minus_signs,
    sentinels,
    warn_of_negative_limits,
    warn_of_sentinels,
)
from cartjax.data.notation.values import read_results
from cartjax.exceptions import InputError, warn
from cartjax.messages import Message, bare_option, codes_option, missing_option, plural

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
    """Read a column of results. `floor` and `ceiling` serve only marked rows that have no limit."""
    marks, values, notes = read_results(column, codes=codes, missing=missing, decimal=decimal)
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"A value of {name_column(column)} is infinite at {name_rows(column.index, infinite)}. "
            "Write its limit, as in >200, or leave the cell blank."
        )
    written = values.copy()
    _check_numeric_codes(codes, values, has_remark=bool(remarks))
    limit_in_cell = np.isin(marks, SIDES) & ~np.isnan(values)
    # Laboratories often put 0 beside a mark that has no limit, unless the scale has negatives.
    zero = (values == 0) & ~limit_in_cell & ~(values < 0).any()
    if remarks:
        said = join_remarks(remarks, codes)
        marks = _merge_marks(column, marks, said)
        check_boolean_remarks(remarks, values, marks, said, codes)
        limited = any(given is not None for given in (limit, floor, ceiling))
        marks[
            _marked_but_missing(column, missing, values, marks, limited) & np.isnan(said.limits)
        ] = "missing"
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
    fallbacks.append((right & _is_upper_limit(limit, values, left, right), limit))
    for rows, fallback in fallbacks:
        if fallback is not None:
            values = np.where(rows & np.isnan(values), fallback, values)
    # A limit in its own cell, as in >9999, is no code, and neither is a value that is not used.
    written[limit_in_cell | (marks == "missing")] = np.nan
    if MINUS_CODE in codes:
        suspect = warn_of_sentinels(column, np.where(written < 0, np.nan, written))
        values, marks = read_minus_signs(column, values, marks)
        left = marks == "left"
    else:
        suspect = _warn_of_numeric_codes(column, written, values, marks, limit, floor)
    _require_limits(column, marks, values, remarks, limit)
    if limit is not None and floor is None:
        _warn_of_values_below_limit(column, ~left & ~right.any() & ~suspect & (values < limit))

    blank = np.isnan(values) | (marks == "missing")
    if marked_missing := int((marks == "missing").sum()):
        notes.append(f"A code makes {plural(marked_missing, 'row')} missing.")
    lower, upper = np.where(left | blank, -np.inf, values), np.where(right | blank, np.inf, values)
    return Bounds(lower, upper, notes)


def _warn_of_numeric_codes(
    column: pd.Series,
    written: np.ndarray,
    values: np.ndarray,
    marks: np.ndarray,
    limit: float | np.ndarray | None,
    floor: float | np.ndarray | None,
) -> np.ndarray:
    """Warn of numbers that may stand for a limit or for no value. Returns true on their rows."""
    limits = []
    if not (isinstance(limit, float) and limit < 0):
        used = np.where(np.isin(marks, ("right", "missing")), np.nan, values)
        limits = warn_of_negative_limits(column, used, marks == "left", floor)
    # Where a limit or a floor has taken the place of -1, advice to skip it would lose a non-detect.
    mended = (values != written) | (floor is not None and floor >= -written)
    explained = [*limits, *filterfalse(is_code_like, np.unique(written[mended & (written < 0)]))]
    return warn_of_sentinels(column, written, explained) | np.isin(values, limits)


def _marked_but_missing(
    column: pd.Series, missing: Iterable[str], values: np.ndarray, marks: np.ndarray, limited: bool
) -> np.ndarray:
    """Marked rows whose value is a code for none, unless the file writes all its non-detects so."""
    sided, keys = np.isin(marks, SIDES), {code_key(text) for text in missing}
    if not keys or (limited and np.isnan(values[sided]).all()):
        return np.zeros(len(marks), bool)
    positions, cells = distinct(column)
    coded = [code_key(cell) in keys and re.fullmatch(NUMERAL, cell_text(cell)) for cell in cells]
    return sided & np.array(coded, bool)[positions]


def _is_upper_limit(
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


def warn_of_ties(lower: np.ndarray, upper: np.ndarray, *, rounded: bool = False) -> None:
    """Warn when exact values pile up at the smallest or largest, as unmarked limits do. Values that
    are `rounded` may well pile up at a limit past which others are marked."""
    levels, counts = np.unique(lower[lower == upper], return_counts=True)
    if len(levels) < 2:
        return
    exact = lower[lower == upper]
    # Each has a warning of its own, and a floor would be the wrong remedy.
    codes = sentinels(exact) + negative_limits(exact, np.zeros(len(exact), bool))
    codes += [*upper[np.isinf(lower)], *lower[np.isinf(upper)]] if rounded else []
    enough = max(_FEWEST_TIES, _SMALLEST_TIE_SHARE * counts.sum())
    for end, inner, word, name in ((0, 1, "smallest", "floor"), (-1, -2, "largest", "ceiling")):
        # Coarsely rounded data tie everywhere, so the pile must stand out from its neighbour.
        if counts[end] >= enough and counts[end] > 2 * counts[inner] and levels[end] not in codes:
            warn(
                f"{counts[end]:,} of {counts.sum():,} unmarked values equal the {word}, "
                f"{levels[end]:g}. If that is a limit, give "
                + bare_option(name, exact_numeral(levels[end]))
                + "."
            )


def _check_numeric_codes(codes: Mapping[str, str], values: np.ndarray, has_remark: bool) -> None:
    for code, meaning in codes.items():
        if not re.fullmatch(NUMERAL, code):
            continue
        is_sentinel = meaning == "missing" and len(code) > 2 and code in map("{:g}".format, values)
        if not has_remark or is_sentinel:
            raise InputError(
                f"The code {code} is a number, and so applies to a remark column only. For "
                "the values themselves, give "
                + missing_option(code)
                + ", "
                + bare_option("floor", "LIMIT")
                + " or "
                + bare_option("ceiling", "LIMIT")
                + "."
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


def _warn_of_values_below_limit(column: pd.Series, below: np.ndarray) -> None:
    if below.any():
        warn(
            f"The value at {name_rows(column.index, below)} is below its limit but not "
            "marked, and is read as exact. To censor such values, give the limit as "
            + bare_option("floor", "LIMIT")
            + "."
        )


def _require_limits(
    column: pd.Series,
    marks: np.ndarray,
    values: np.ndarray,
    remarks: Sequence[pd.Series],
    limit: float | np.ndarray | None,
) -> None:
    """Refuse a censored row that has no limit.

    For a row above a limit the advice is a code, since a ceiling would censor unmarked values too.
    """
    left, right = ((marks == side) & np.isnan(values) for side in SIDES)
    if not (lacking := left if left.any() else right).any():
        return
    fault = (
        f"The value of {name_column(column)} at {name_rows(column.index, lacking)} is marked as "
        f"{'a non-detect' if left.any() else 'above a limit'}, but no limit is given. "
    )
    if left.any() and limit is not None:
        raise InputError(fault + "Fill it in: the column of limits is blank there.")
    if left.any():
        remedy = Message(bare_option("limit", "NUMBER"), ", or ", bare_option("limit", "COLUMN"))
        raise InputError(fault + "Give " + remedy + " if a column holds it.")
    for each in (*remarks[::-1], column):
        mark = cell_text(each.iloc[right.argmax()])
        if remark_meaning(mark) not in ("", "observed"):
            break
    # The code's limit would replace those of the other rows that have this mark.
    if (~np.isnan(values) & (texts(each) == mark)).any():
        raise InputError(fault + "Write its limit in place of the value.")
    remedy = codes_option({mark: ">LIMIT"})
    raise InputError(fault + "Give " + remedy + ", with the limit for LIMIT.")
