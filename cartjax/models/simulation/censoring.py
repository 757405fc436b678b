"""Censor a series as an instrument would."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cartjax.data.censored import Censored
from cartjax.exceptions import InputError


def censor(
    values: ArrayLike, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Censored:
    """Report `values` as an instrument that reads only between `lower` and `upper` would.

    Parameters
    ----------
    values : one series, in which NaN is missing
    lower : a value at or below it is left-censored there
    upper : a value at or above it is right-censored there. Each limit is one number or one for
        each row, NaN meaning none.

    Examples
    --------
    >>> cj.censor([0.2, 1.5, 9.0], lower=0.5, upper=5).kinds.tolist()
    ['left', 'observed', 'right']
    """
    exact = np.asarray(values, dtype=float)
    if exact.ndim != 1:
        raise InputError(f"values must be one series, but its shape is {exact.shape}")
    floor = _limits("lower", lower, -np.inf, values)
    ceiling = _limits("upper", upper, np.inf, values)
    if (crossed := np.flatnonzero(floor >= ceiling)).size:
        row = crossed[0]
        raise InputError(
            f"lower must be below upper, but at row {row} they are {floor[row]:g} and "
            f"{ceiling[row]:g}; lower is the detection limit and upper the ceiling"
        )
    reading = np.clip(exact, floor, ceiling)
    labels: dict[str, Any] = {}
    if isinstance(values, pd.Series):
        labels = {"index": values.index, "name": values.name}
    return Censored(
        np.where(exact <= floor, -np.inf, reading),
        np.where(exact >= ceiling, np.inf, reading),
        **labels,
    )


def _limits(name: str, limit: ArrayLike | None, absent: float, values: Any) -> np.ndarray:
    rows = len(values)
    limits = np.asarray(absent if limit is None else limit, dtype=float)
    if limits.shape not in ((), (rows,)):
        raise InputError(
            f"{name} must be one number or one for each of the {rows} rows, "
            f"but its shape is {limits.shape}"
        )
    both_labelled = isinstance(limit, pd.Series) and isinstance(values, pd.Series)
    if both_labelled and not values.index.equals(limit.index):  # type: ignore[union-attr]
        raise InputError(f"{name} and values have different indexes; align them first")
    return np.broadcast_to(np.where(np.isnan(limits), absent, limits), rows)
