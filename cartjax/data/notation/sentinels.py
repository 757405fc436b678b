"""Numbers that are codes: -999 or 1e30 for no value, and -0.004 for the non-detect <0.004."""

import re
from collections.abc import Collection
from decimal import Decimal

import numpy as np
import pandas as pd

from cartjax.data.cells import fold, name_column, name_rows
from cartjax.data.notation.marks import MINUS_CODE, MINUS_MEANING
from cartjax.data.notation.numerals import exact_numeral
from cartjax.exceptions import warn
from cartjax.messages import Message, codes_option, missing_option

_UNIVERSAL_CODES = (-999.0, -999.9, -9999.0, -99999.0, -999999.0)
_INTEGER_ENDS = {2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31}
_MOST_CODES = 3
_FEWEST_OTHERS = 4
_OUT_OF_SCALE = 10_000  # times the largest of the other values
_SIGNED_SCALE = re.compile(r"(?<![a-z])(log|ln(?![a-z])|lg(?![a-z])|temp|anomal|delta)|[°δ]")
_MOST_BELOW_LIMIT = 0.1  # the share of detected values, such as estimates, under the lowest limit
_LARGE_PILE = 8


def is_code_like(value: float) -> bool:
    """Whether a number is written as such codes are: -9, -99.9, 8888, 9998, 9.99e9 or -32768."""
    return (value <= -9 or value >= 777) and _has_code_digits(value)


def _has_code_digits(value: float) -> bool:
    if not abs(value) < np.inf:
        return False
    # Single precision turns -999.9 into -999.900024.
    single = abs(value) < 2**24 and float(np.float32(value)) == value
    shortest = Decimal(str(np.float32(value)) if single else repr(float(value))).normalize()
    digits = "".join(map(str, shortest.as_tuple().digits))
    if value % 10 == 0 and len(digits) < 3:
        return False  # 900 and 8800 are round numbers
    return bool(re.fullmatch(r"9+|([78])\1+|9{3,}[78]", digits)) or abs(value) in _INTEGER_ENDS


def sentinels(values: np.ndarray) -> list[float]:
    """Values at either extreme that lie far from the rest, and are repeated or look like codes."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not levels.size:
        return []
    far = _out_of_scale(levels)
    near = levels[~far], counts[~far]
    return sorted([*levels[far].tolist(), *_low_codes(*near), *_high_codes(*near)])


def _out_of_scale(levels: np.ndarray) -> np.ndarray:
    """Fill values such as 1e30 and 9.96921e36 are known by their size, whatever their digits."""
    sizes = np.sort(np.abs(levels))[_FEWEST_OTHERS - 1 :][-_MOST_CODES - 1 :]
    below_a_gap = sizes[:-1][sizes[1:] / _OUT_OF_SCALE > sizes[:-1]]
    return np.abs(levels) > below_a_gap.min(initial=np.inf)


def _low_codes(levels: np.ndarray, counts: np.ndarray) -> list[float]:
    found = [float(levels[0])] * (levels[0] in _UNIVERSAL_CODES)
    for place, (level, count) in enumerate(zip(levels[:_MOST_CODES], counts, strict=False)):
        rest, coded = levels[place + 1 :], is_code_like(level)
        if level > -1 or len(rest) < _FEWEST_OTHERS or not (coded or (count > 1 and not level % 1)):
            break
        gap, step = rest[0] - level, np.median(np.diff(rest[:9]))
        only_negative = rest[0] >= 0 and gap > (2 if coded else 4) * step
        if only_negative or (coded and rest[0] > 0) or gap > 3 * (np.median(rest) - rest[0]):
            found = levels[: place + 1].tolist()
    return found


def _high_codes(levels: np.ndarray, counts: np.ndarray) -> list[float]:
    found: list[float] = []
    for place in range(len(levels) - 1, 0, -1)[:_MOST_CODES]:
        level = levels[place]
        if level < 9 or not _has_code_digits(level) or counts[:place].sum() < _FEWEST_OTHERS:
            break
        # A short number such as 99 is more often a true value, and so needs a wider gap.
        ratio = (2 if counts[place] > 1 else 5) * (1 if level >= 777 else 2 if level >= 99 else 10)
        rest = np.abs(levels[:place][levels[:place] > -9]).max(initial=0)
        telling = level >= 777 or (place >= _FEWEST_OTHERS and (level >= 99 or counts[place] > 1))
        if telling and level > ratio * rest:
            found = levels[place:].tolist()
    return found


def warn_of_sentinels(
    column: pd.Series, values: np.ndarray, explained: Collection[float] = ()
) -> np.ndarray:
    """Warn of codes for no value, except those already `explained`. Returns true on their rows."""
    found = sentinels(values)
    for code in (code for code in found if code not in explained):
        where, text = name_rows(column.index, values == code), exact_numeral(code)
        fault = f"{text} in {name_column(column)} at {where} is read as a number. "
        warn(fault + missing_advice(code))
    return np.isin(values, found)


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


def missing_advice(*codes: float) -> Message:
    return "If it means no value, give " + missing_option(*map(exact_numeral, codes)) + "."


def minus_advice(example: float) -> Message:
    """Advice on how to have a negative number read as a non-detect."""
    return Message(
        f"If a negative number stands for a limit, as {example:g} for <{-example:g}, give ",
        codes_option({MINUS_CODE.upper(): MINUS_MEANING.upper()}),
        ".",
    )


def limit_or_code_advice(limits: list[float], values: np.ndarray) -> Message:
    """`minus_advice`, and `missing_advice` too where the numbers may be codes, as -1 may."""
    advice = minus_advice(limits[-1])
    if not set(limits) <= set(sentinels(values)):
        return advice
    return advice + " " + missing_advice(*limits)


def warn_of_negative_limits(
    column: pd.Series, values: np.ndarray, left: np.ndarray, floor: float | np.ndarray | None
) -> list[float]:
    """Warn of negative numbers that look like non-detects, and return those numbers."""
    limits = [] if _SIGNED_SCALE.search(fold(column.name)) else negative_limits(values, left)
    rows = np.isin(values, limits)
    if floor is not None:
        # A floor at or above the limit reads such a row rightly, and one below zero is meant so.
        rows &= ~((floor >= -values) | (floor < 0))
    if not rows.any():
        return []
    warn(
        f"{values[rows][0]:g} in {name_column(column)} at {name_rows(column.index, rows)} is "
        "read as a negative number, though the other values are all positive. "
        + limit_or_code_advice(limits, values)
    )
    return limits


def read_minus_signs(
    column: pd.Series, values: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The values and marks, with each negative number as a non-detect at its absolute value."""
    rows = (values < 0) & ~np.isin(marks, ("right", "missing"))
    for code in filter(is_code_like, np.unique(values[rows])):
        where = f"{name_column(column)} at {name_rows(column.index, values == code)}"
        warn(f"{code:g} in {where} is read as <{-code:g}. " + missing_advice(code))
    return np.where(rows, -values, values), np.where(rows, "left", marks)
