"""Values that are given by name, put in the model's order. A wrong name is never passed over."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from cartjax.data.messages import listing, quote, suggestion, warn
from cartjax.exceptions import InputError


def values_in_order(given: Any, names: Sequence[str], argument: str, noun: str) -> Any:
    """A mapping's or a Series' values, one for each of `names`. Anything else is returned as it is.

    Labels that nobody chose, such as a Series has by default, leave the values in their order.
    """
    if not isinstance(given, Mapping | pd.Series):
        return given
    labels, values = list(given.keys()), [value for _, value in given.items()]
    texts = [str(label) for label in labels]
    if isinstance(given, Mapping):
        named = any(isinstance(label, str) for label in labels)
    else:
        named = _are_named(labels) and _are_named(names)
    if texts == list(names) or not (named or set(texts) == set(names)):
        return values
    absent = [name for name in names if name not in texts]
    for text in texts:
        if text not in names:
            hint = suggestion(text, absent, f"{noun} with no value") if absent else "Leave it out."
            raise InputError(
                f"{argument} names {quote(text)}, which is not one of the {noun}. {hint}"
            )
    if absent or len(texts) > len(names):
        fault = f"lacks {listing(absent)}" if absent else "repeats a name"
        raise InputError(f"{argument} {fault}. Give one value for each of {', '.join(names)}.")
    return [values[texts.index(name)] for name in names]


def columns_in_order(frame: pd.DataFrame, names: Sequence[str], argument: str) -> pd.DataFrame:
    """The columns of `frame` that have these `names`; or, if it has none of them, all in order."""
    renamed = frame.rename(columns=str)
    absent = [name for name in names if name not in renamed.columns]
    if not absent:
        return renamed[list(names)]
    if len(absent) < len(names):
        raise InputError(
            f"{argument} lacks {listing(absent)}; the model's covariates are {listing(names)}."
        )
    if len(frame.columns) == len(names) and _are_named(frame.columns) and _are_named(names):
        warn(
            f"{argument} has none of the model's covariates, so its columns, "
            f"{listing(frame.columns)}, are taken in order as {listing(names)}. Rename them, or "
            "pass an array."
        )
    return frame


def _are_named(labels: Iterable[object]) -> bool:
    """Whether someone chose these labels: pandas gives 0, 1, …, and a model const, x1, …."""
    return not all(label == "const" or str(label).lstrip("xz").isdigit() for label in labels)
