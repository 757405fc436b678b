"""Checks of what is asked of a trend besides its slope, which are made before any sampling."""

from typing import Any

import numpy as np

from cartjax.data.cells import find_column, name_column
from cartjax.data.notation.values import read_numbers
from cartjax.data.options import finite_number
from cartjax.exceptions import InputError
from cartjax.messages import option_name, wording
from cartjax.trend.question import TrendDesign


def check_can_ask(design: TrendDesign, of: str) -> None:
    if of == "level" and design.frame.groups is not None:
        raise InputError(
            "Each group has a level of its own, so a short window cannot be asked of them "
            "together. Ask of each by itself"
            + wording("", ", with --by")
            + ", or of the trend over a tenth of the record or more."
        )


def check_one_series(design: TrendDesign, what: str) -> None:
    if design.frame.groups is not None:
        raise InputError(
            f"{what} is asked of one series, and not of pooled groups. Ask of each by itself"
            + wording(".", ", with --by.")
        )


def read_level(design: TrendDesign, given: Any, name: str) -> float:
    """A standard or a goal: a number, or a column that has one for the whole series."""
    if isinstance(given, str):
        column, options = find_column(design.data, given), design.frame.spec.options
        numbers = read_numbers(column, missing=options.missing, decimal=options.decimal)
        found = np.unique(numbers[np.isfinite(numbers)])
        if len(found) != 1:
            fault = f"holds both {found[0]:g} and {found[-1]:g}" if len(found) else "is blank"
            raise InputError(
                f"The {name} in {name_column(column)} {fault} for this series. Give each series "
                "one number there."
            )
        given = found[0]
    if (value := finite_number(given, name)) <= 0 and not design.question.linear:
        raise InputError(
            option_name(name) + f" is {value:g}, which no value on a logarithmic scale reaches. "
            "Give one above zero, or " + wording("linear=True.", "--linear.")
        )
    return value
