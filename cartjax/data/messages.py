"""Warnings about data, and the phrases that messages about data share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_LONGEST_QUOTE = 60


class DataWarning(UserWarning):
    """The data were read, but look as if they may mean something else."""


def warn(message: str) -> None:
    """Issue a `DataWarning` at the first line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def quote(value: object) -> str:
    """A user's text in quotes, shortened, with control characters made visible."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def listing(values: Iterable[object], limit: int = 6) -> str:
    """The first few values in quotes, and how many more there are."""
    values = list(values)
    shown = ", ".join(quote(value) for value in values[:limit])
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit} more"


def suggestion(wanted: str, choices: Iterable[object], noun: str, limit: int = 12) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    folded = wanted.casefold()
    near = difflib.get_close_matches(folded, by_folded, n=1)
    near = near or [name for name in by_folded if folded and folded in name][:1]
    if near:
        return f"Did you mean {quote(by_folded[near[0]])}?"
    return f"The {noun} are {listing(by_folded.values(), limit)}."


def plural(count: int, noun: str) -> str:
    """Such as "1 row" or "2,400 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
