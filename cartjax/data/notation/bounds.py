"""Combine values, remarks and limits into a lower and an upper bound for each row."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import name_column
from cartjax.data.messages import codes_option, missing_option, plural, warn
from cartjax.data.notation.numerals import NUMERAL
from cartjax.data.notation.remarks import Remarks, read_remarks
from cartjax.data.notation.results import read_results
from cartjax.data.rows import name_rows
from cartjax.messages import Message, bare_option

# Ties at an extreme are suspect from this number and share of the exact values.
_FEWEST_TIES = 5
_SMALLEST_TIE_SHARE = 0.05
_SENTINELS = (-999.0, -999.9, -9999.0, -99999.0, -999999.0)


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
    remark: pd.Series | None,
    limit: float | np.ndarray | None,
    floor: float | np.ndarray | None,
    ceiling: float | np.ndarray | None,
    codes: Mapping[str, str],
    missing: Iterable[str],
    decimal: str | None,
) -> Bounds:
    """Read a column of results. `floor` and `ceiling` serve here only as limits of last resort."""
    marks, values, notes = read_results(column, codes=codes, missing=missing, decimal=decimal)
    _check_values(column, values)
    _check_numeric_codes(codes, values, has_remark=remark is not None)
    limit_in_cell = np.isin(marks, ("left", "right")) & ~np.isnan(values)
    # Laboratories often put 0 beside a mark that has no limit, unless the scale has negatives.
    zero = (values == 0) & ~limit_in_cell & ~(values < 0).any()
    if remark is not None:
        remarks = read_remarks(remark, codes)
        marks = _merge_marks(column, marks, remarks)
        _question_side(remark, values, marks, remarks)
        if limit is not None or floor is not None:
            values[zero & (marks == "left")] = np.nan
        values[zero & remarks.non_detect & (marks == "left")] = np.nan
        values = np.where(np.isnan(remarks.limits), values, remarks.limits)
    left, right = marks == "left", marks == "right"

    if isinstance(limit, np.ndarray):
        replaced = left & ~limit_in_cell & ~np.isnan(limit)
        if differing := int((replaced & ~np.isnan(values) & (values != limit)).sum()):
            notes.append(f"In {plural(differing, 'marked row')}, the limit replaces the value.")
        values = np.where(replaced, limit, values)
    # One `limit` cannot be both a detection limit and an upper one.
    fallbacks = [(left, limit), (left, floor), (right, ceiling), (right & ~left.any(), limit)]
    for rows, fallback in fallbacks:
        if fallback is not None:
            values = np.where(rows & np.isnan(values), fallback, values)
    _require_limits(column, left & np.isnan(values), "a non-detect", "limit")
    _require_limits(column, right & np.isnan(values), "above a limit", "ceiling")
    if limit is not None and floor is None:
        _question_unmarked(column, ~left & ~right.any() & (values < limit))

    blank = np.isnan(values) | (marks == "missing")
    if marked_missing := int((marks == "missing").sum()):
        notes.append(f"A code makes {plural(marked_missing, 'row')} missing.")
    lower, upper = np.where(left | blank, -np.inf, values), np.where(right | blank, np.inf, values)
    return Bounds(lower, upper, notes)


def clip_bounds(
    bounds: Bounds, floor: float | np.ndarray | None, ceiling: float | np.ndarray | None
) -> Bounds:
    """Censor every value at or below `floor` there, and likewise at or above `ceiling`."""
    lower, upper, notes = bounds
    if floor is not None and ceiling is not None and np.any(np.greater_equal(floor, ceiling)):
        raise ValueError("floor must be below ceiling; check that the two are not swapped.")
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
    enough = max(_FEWEST_TIES, _SMALLEST_TIE_SHARE * counts.sum())
    for end, inner, word, name in ((0, 1, "smallest", "floor"), (-1, -2, "largest", "ceiling")):
        # Coarsely rounded data tie everywhere, so the pile must stand out from its neighbour.
        if counts[end] >= enough and counts[end] > 2 * counts[inner]:
            warn(
                Message(
                    f"{counts[end]:,} of {counts.sum():,} unmarked values equal the {word}, "
                    f"{levels[end]:g}. If that is a limit, give ",
                    bare_option(name, f"{levels[end]:.15g}"),
                    ".",
                )
            )


def _check_values(column: pd.Series, values: np.ndarray) -> None:
    if (infinite := np.isinf(values)).any():
        raise ValueError(
            f"A value of {name_column(column)} is infinite at {name_rows(column.index, infinite)}. "
            "Write its limit, as in >200, or leave the cell blank."
        )
    warn_of_sentinels(column, values)


def warn_of_sentinels(column: pd.Series, values: np.ndarray) -> None:
    """Warn of a smallest value such as -999, which usually stands for no value."""
    smallest = np.fmin.reduce(values, initial=np.inf)
    if smallest in _SENTINELS:
        where = name_rows(column.index, values == smallest)
        warn(
            Message(
                f"{smallest:g} in {name_column(column)} at {where} is read as a number. If it "
                "means no value, give ",
                missing_option(f"{smallest:g}"),
                ".",
            )
        )


def _check_numeric_codes(codes: Mapping[str, str], values: np.ndarray, has_remark: bool) -> None:
    for code, meaning in codes.items():
        if not re.fullmatch(NUMERAL, code):
            continue
        is_sentinel = meaning == "missing" and len(code) > 2 and code in map("{:g}".format, values)
        if not has_remark or is_sentinel:
            raise ValueError(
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
    sided = np.isin(marks, ("left", "right"))
    opposed = sided & np.isin(remarks.marks, ("left", "right")) & (marks != remarks.marks)
    if (opposed := opposed & ~remarks.side_assumed).any():
        raise ValueError(
            f"At {name_rows(column.index, opposed)}, {name_column(column)} and its remark put the "
            "value on opposite sides of the limit. Correct one of them."
        )
    own = (sided & (remarks.marks != "missing")) | (marks == "missing")
    return np.where(own, marks, remarks.marks)


def _question_side(
    remark: pd.Series, values: np.ndarray, marks: np.ndarray, remarks: Remarks
) -> None:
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


def _require_limits(column: pd.Series, lacking: np.ndarray, what: str, name: str) -> None:
    if lacking.any():
        raise ValueError(
            Message(
                f"The value of {name_column(column)} at {name_rows(column.index, lacking)} is "
                f"marked as {what}, but no limit is given. Give ",
                bare_option(name, "NUMBER"),
                ", or ",
                bare_option(name, "COLUMN"),
                " if a column holds it.",
            )
        )
