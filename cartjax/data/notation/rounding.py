"""Rounded values, each as the interval of the numbers that would have been written the same."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from cartjax.data.cells import distinct
from cartjax.data.notation.bounds import Bounds
from cartjax.data.notation.values import read_cell

ROUNDED = "Each detected value is taken as the interval"
_ENDS_IN_DECIMAL_ZERO = re.compile(r"[.,][0-9]*0(?:[eE]|$)")


def _digits(number: str | float | None) -> float:
    """The whole number that a numeral's digits spell, such as 120 for 0.120 or 1.20e3."""
    numeral = number if isinstance(number, str) else f"{number or 0:.12g}"
    return float(re.sub(r"[eE].*|[^0-9]", "", numeral) or 0)


def last_digits(column: pd.Series, values: np.ndarray, codes: Mapping[str, str]) -> np.ndarray:
    """The place value of the last digit of each of the `values`, which were read from `column` and
    may have been converted to another unit. It is NaN where they are."""
    positions, cells = distinct(column)
    numbers = [found and found.number for found in (read_cell(cell, codes) for cell in cells)]
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.log10(np.abs(values) / np.array([_digits(n) for n in numbers])[positions])
        # A value that came from a code or a remark has no digits in its own cell.
        unlike = (np.abs(values) > 0) & ~(np.abs(powers - powers.round()) < 1e-6)
        powers[unlike] = [np.log10(abs(value) / _digits(value)) for value in values[unlike]]
        decades = pd.Series(np.floor(np.log10(np.abs(values)) + 1e-9))
    found = pd.Series(powers.round()).where(values != 0)
    if not any(isinstance(n, str) and _ENDS_IN_DECIMAL_ZERO.search(n) for n in numbers):
        # A spreadsheet or a column of numbers drops the zero of 0.30. That shows in most values of
        # the same size having a further digit.
        usual = found.groupby(decades).transform("quantile", interpolation="higher")
        found = found.where(~(usual < found), usual)
    # A zero is rounded as the values nearest to it are.
    smallest = found[decades == decades[found.notna()].min()].min()
    return 10.0 ** found.mask(values == 0, 0 if np.isnan(smallest) else smallest).to_numpy()


def _nearest_limit(
    values: np.ndarray, limits: np.ndarray, given: float | np.ndarray | None
) -> np.ndarray:
    """The limit at or under each value: the one `given` for its row, or else the highest of the
    `limits` of the censored rows that is so."""
    known = np.append(-np.inf, np.unique(limits))
    found = known[np.searchsorted(known, values, "right") - 1]
    return found if given is None else np.where(given <= values, given, found)


def as_intervals(
    bounds: Bounds,
    steps: float | np.ndarray,
    floor: float | np.ndarray | None,
    ceiling: float | np.ndarray | None,
) -> Bounds:
    """Each exact value, give or take half of its step, but not past a limit: it was detected."""
    lower, upper, notes = bounds
    exact, left, right = (
        lower == upper,
        np.isinf(lower) & bounds.known,
        np.isinf(upper) & bounds.known,
    )
    least = _nearest_limit(upper, upper[left], floor)
    most = -_nearest_limit(-lower, -lower[right], None if ceiling is None else -ceiling)
    low, high = np.maximum(lower - steps / 2, least), np.minimum(upper + steps / 2, most)
    rule = "its last digit" if np.ndim(steps) else f"a step of {steps:g}"
    note = f"{ROUNDED} that {rule} implies."
    return Bounds(np.where(exact, low, lower), np.where(exact, high, upper), [*notes, note])
