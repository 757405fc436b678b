"""A minus sign that marks a non-detect: some databases write -0.004 for <0.004."""

import re

import numpy as np
import pandas as pd

from cartjax.data.cells import fold, name_column
from cartjax.data.messages import codes_option, missing_option, warn
from cartjax.data.notation.marks import MINUS_CODE, MINUS_MEANING
from cartjax.data.notation.numerals import exact_numeral
from cartjax.data.notation.sentinels import is_code_like, sentinels
from cartjax.data.rows import name_rows
from cartjax.messages import Message

_SIGNED_SCALE = re.compile(r"(?<![a-z])(log|ln(?![a-z])|lg(?![a-z])|temp|anomal|delta)|[°δ]")
_MOST_BELOW_LIMIT = 0.1  # the share of detected values, such as estimates, under the lowest limit
_LARGE_PILE = 8


def negative_limits(values: np.ndarray, left: np.ndarray) -> list[float]:
    """The negative values, if they look like limits of a series that is otherwise positive.

    On a scale that truly passes through zero, values lie on both sides of it and close to it.
    """
    detected = values[~left & (values >= 0) & np.isfinite(values)]
    if detected.size < 2 or not detected.all() or not (values < 0).any():
        return []
    negative = (values < 0) & (left | (values >= -2 * detected.max()))
    negative &= ~np.isin(values, [code for code in sentinels(values) if is_code_like(code)])
    levels = np.unique(values[negative])
    if not levels.size:
        return []
    lowest, counts = (each[:9] for each in np.unique(detected, return_counts=True))
    unmarked = values[negative & ~np.isin(values, values[left])]
    if unmarked.size and not _pile_up(unmarked, float(np.median(counts))):
        return []
    gap = len(lowest) > 3 and lowest[0] - levels[-1] > 4 * np.median(np.diff(lowest))
    above_limit = np.mean(detected < -levels[-1]) <= _MOST_BELOW_LIMIT
    return levels.tolist() if gap or above_limit else []


def _pile_up(values: np.ndarray, usual_ties: float) -> bool:
    """Whether they repeat as limits do, and more than rounding makes other values repeat."""
    counts = np.unique(values, return_counts=True)[1]
    if 2 * np.sum(counts == 1) > len(counts) or counts.max() < min(len(counts) + 2, _LARGE_PILE):
        return False
    return bool(counts.max() > 2 * usual_ties or counts.max() >= _LARGE_PILE)


def minus_advice(example: float) -> Message:
    """The sentence that leads to the right reading."""
    return Message(
        f"If a negative number stands for a limit, as {example:g} for <{-example:g}, give ",
        codes_option({MINUS_CODE.upper(): MINUS_MEANING.upper()}),
        ".",
    )


def limit_or_code_advice(limits: list[float], values: np.ndarray) -> Message:
    """A repeated -1 may as well be a code for no value."""
    advice = minus_advice(limits[-1])
    if not set(limits) <= set(sentinels(values)):
        return advice
    missing = missing_option(*map(exact_numeral, limits))
    return Message(advice, " If it means no value, give ", missing, ".")


def warn_of_negative_limits(
    column: pd.Series, values: np.ndarray, left: np.ndarray, floor: float | np.ndarray | None
) -> list[float]:
    """Returns the values that it warned of."""
    limits = [] if _SIGNED_SCALE.search(fold(column.name)) else negative_limits(values, left)
    rows = np.isin(values, limits)
    if floor is not None:
        # A floor at or above the limit reads such a row rightly, and one below zero is meant so.
        rows &= ~((floor >= -values) | (floor < 0))
    if not rows.any():
        return []
    warn(
        Message(
            f"{values[rows][0]:g} in {name_column(column)} at {name_rows(column.index, rows)} is "
            "read as a negative number, though the other values are all positive. ",
            limit_or_code_advice(limits, values),
        )
    )
    return limits


def read_minus_signs(
    column: pd.Series, values: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values and marks, with each negative number as a non-detect at its absolute value."""
    rows = (values < 0) & ~np.isin(marks, ("right", "missing"))
    for code in filter(is_code_like, np.unique(values[rows])):
        warn(
            Message(
                f"{code:g} in {name_column(column)} at {name_rows(column.index, values == code)} "
                f"is read as <{-code:g}. If it means no value, give ",
                missing_option(exact_numeral(code)),
                ".",
            )
        )
    return np.where(rows, -values, values), np.where(rows, "left", marks)
