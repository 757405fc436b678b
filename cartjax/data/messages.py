"""Warnings about data, and the phrases that messages about data share."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cartjax.messages import Message, bare_option, flag, option, wording
from cartjax.messages import quote as quote

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_LONGEST_ADVISED = 2000


class DataWarning(UserWarning):
    """The data were read, but look as if they may mean something else.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     y = cj.Censored.parse([0.5] * 20 + [0.7, 0.9, 1.2])  # is 0.5 an unmarked limit?
    >>> caught[0].category is cj.DataWarning
    True
    """


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Issue a warning at the first line of the caller's own code."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(values: Iterable[object], limit: int = 6) -> str:
    """The first few values in quotes, and how many more there are."""
    values = list(values)
    shown = ", ".join(quote(value) for value in values[:limit])
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit} more"


def suggestion(wanted: str, choices: Iterable[object], noun: str, limit: int = 12) -> str:
    """A sentence that offers the nearest of `choices`, or else lists them."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    folded = wanted.casefold()
    if len(several := [by_folded[name] for name in by_folded if name.startswith(f"{folded} ")]) > 1:
        return f"Did you mean one of {listing(several)}?"
    near = difflib.get_close_matches(folded, by_folded, n=1)
    near = near or [name for name in by_folded if folded and folded in name][:1]
    if near:
        return f"Did you mean {quote(by_folded[near[0]])}?"
    return f"The {noun} are {listing(by_folded.values(), limit)}."


def plural(count: int, noun: str) -> str:
    """Such as "1 row" or "2,400 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def select_series(pooled: bool, column: object = None) -> Message:
    """What to do with rows of several series, which `column` may tell apart."""
    if pooled:
        return wording("select one series", "select one with --where, or fit each with --by")
    return Message(
        wording("select one series", "select one with --where, fit each with --by"),
        ", or pool them with ",
        bare_option("groups", "COLUMN") if column is None else option("groups", str(column)),
    )


def codes_option(meanings: Mapping[Any, str]) -> Message:
    """``codes={'L': 'left'}``, or ``--code L=left``."""
    whole = {_whole(code): str(meaning) for code, meaning in meanings.items()}
    flags = (flag("code", f"{code}={meaning}") for code, meaning in whole.items())
    return wording(f"codes={whole!r}", " ".join(flags))


def missing_option(*cells: object) -> Message:
    """``missing=['-999']``, or ``--missing=-999``."""
    whole = [_whole(cell) for cell in cells]
    return wording(f"missing={whole!r}", " ".join(flag("missing", text) for text in whole))


def _whole(cell: object) -> str:
    """Part of a cell would match nothing, so a placeholder stands for one that fills pages."""
    return str(cell) if len(str(cell)) <= _LONGEST_ADVISED else "TEXT"
