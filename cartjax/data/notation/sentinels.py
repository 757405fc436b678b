"""Numbers such as -9 and -999, which stand for no value."""

import re

import numpy as np
import pandas as pd

from cartjax.data.cells import name_column
from cartjax.data.messages import missing_option, warn
from cartjax.data.rows import name_rows
from cartjax.messages import Message

_ALWAYS = (-999.0, -999.9, -9999.0, -99999.0, -999999.0)
_MOST_CODES = 3
_FEWEST_OTHERS = 4


def is_code_like(value: float) -> bool:
    """Whether a number is written as such codes are: -9, -99.9, -8888 or 9999."""
    digits = f"{value:.10g}".replace(".", "")
    return bool(re.fullmatch(r"-(9+|([78])\2+)|9{3,}", digits)) and (value <= -9 or value >= 999)


def sentinels(values: np.ndarray) -> list[float]:
    """Those at either end that stand apart from the rest, and are repeated or look like codes."""
    values = values[np.isfinite(values)]
    if not values.size:
        return []
    low, high = float(values.min()), float(values.max())
    found = _at_the_bottom(values) if low <= -1 and (low % 1 == 0 or is_code_like(low)) else []
    if high > 0 and is_code_like(high) and (rest := values[values < high]).size >= _FEWEST_OTHERS:
        found += [high] * bool(
            high > (2 if len(values) - len(rest) > 1 else 5) * np.abs(rest).max()
        )
    return found


def _at_the_bottom(values: np.ndarray) -> list[float]:
    levels, counts = np.unique(values, return_counts=True)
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


def warn_of_sentinels(column: pd.Series, values: np.ndarray) -> np.ndarray:
    """Returns true on their rows."""
    found = sentinels(values)
    for code in found:
        where, text = name_rows(column.index, values == code), f"{code:.10g}"
        warn(
            Message(
                f"{text} in {name_column(column)} at {where} is read as a number. If it means no "
                "value, give ",
                missing_option(text),
                ".",
            )
        )
    return np.isin(values, found)
