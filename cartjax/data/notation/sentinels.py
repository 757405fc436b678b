"""Numbers such as -9, -999 and 1e30, which stand for no value."""

import re
from collections.abc import Collection
from decimal import Decimal

import numpy as np
import pandas as pd

from cartjax.data.cells import name_column
from cartjax.data.messages import missing_option, warn
from cartjax.data.notation.numerals import exact_numeral
from cartjax.data.rows import name_rows
from cartjax.messages import Message

_ALWAYS = (-999.0, -999.9, -9999.0, -99999.0, -999999.0)
_INTEGER_ENDS = {2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31}
_MOST_CODES = 3
_FEWEST_OTHERS = 4
_OUT_OF_SCALE = 10_000  # times the largest of the other values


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
    """Those at either end that stand apart from the rest, and are repeated or look like codes."""
    levels, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if not levels.size:
        return []
    far = _out_of_scale(levels)
    near = levels[~far], counts[~far]
    return sorted([*levels[far].tolist(), *_at_the_bottom(*near), *_at_the_top(*near)])


def _out_of_scale(levels: np.ndarray) -> np.ndarray:
    """Fill values such as 1e30 and 9.96921e36 are known by their size, whatever their digits."""
    sizes = np.sort(np.abs(levels))[_FEWEST_OTHERS - 1 :][-_MOST_CODES - 1 :]
    below_a_gap = sizes[:-1][sizes[1:] / _OUT_OF_SCALE > sizes[:-1]]
    return np.abs(levels) > below_a_gap.min(initial=np.inf)


def _at_the_bottom(levels: np.ndarray, counts: np.ndarray) -> list[float]:
    found = [float(levels[0])] * (levels[0] in _ALWAYS)
    for place, (level, count) in enumerate(zip(levels[:_MOST_CODES], counts, strict=False)):
        rest, coded = levels[place + 1 :], is_code_like(level)
        if level > -1 or len(rest) < _FEWEST_OTHERS or not (coded or (count > 1 and not level % 1)):
            break
        gap, step = rest[0] - level, np.median(np.diff(rest[:9]))
        only_negative = rest[0] >= 0 and gap > (2 if coded else 4) * step
        if only_negative or (coded and rest[0] > 0) or gap > 3 * (np.median(rest) - rest[0]):
            found = levels[: place + 1].tolist()
    return found


def _at_the_top(levels: np.ndarray, counts: np.ndarray) -> list[float]:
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
    """Returns true on their rows. Those that are `explained` have a warning of their own."""
    found = sentinels(values)
    for code in (code for code in found if code not in explained):
        where, text = name_rows(column.index, values == code), exact_numeral(code)
        warn(
            Message(
                f"{text} in {name_column(column)} at {where} is read as a number. If it means no "
                "value, give ",
                missing_option(text),
                ".",
            )
        )
    return np.isin(values, found)
