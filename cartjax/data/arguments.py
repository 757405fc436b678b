"""Check the arguments that many methods share, and bring them to a standard form."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from cartjax.exceptions import InputError, warn
from cartjax.messages import listing, quote, suggestion

OFFSET = "offset()"  # the name of a last column of covariates that has a coefficient of 1
_NATIVE = (pd.DataFrame, pd.Series, pd.Index, np.ndarray, Mapping, list, tuple, type(None))


def count(name: str, value: Any, *, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, got {value!r}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, got {value!r}")
    return int(value)


def probability(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie strictly between 0 and 1, got {value!r}")
    return float(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, got {value!r}")
    return value


def finite_array(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers only: {error}") from None
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_2d(array.T).T))[0]
        place = f"row {where[0]}" + (f", column {where[1]}" if array.ndim > 1 else "")
        raise InputError(f"{name} must be finite, but is missing or infinite at {place}")
    return array


def generator(seed: int | np.random.Generator) -> np.random.Generator:
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(count("seed", seed, least=0))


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


def as_pandas(table: Any) -> Any:
    """A table of polars, Arrow or the like as a pandas one. Anything else is returned as it is."""
    if isinstance(table, _NATIVE):
        return table
    import narwhals

    frame = narwhals.from_native(table, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        return table
    # Column by column, since the libraries' own conversions need pyarrow.
    return pd.DataFrame(
        {
            column.name: column.to_numpy() if column.dtype.is_numeric() else column.to_list()
            for column in frame.iter_columns()
        }
    )
