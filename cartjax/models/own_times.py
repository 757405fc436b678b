"""Checks of `times` and `noise`. Each names the row at fault, and the remedy."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.specification import Specification
from cartjax.analysis.timing import gaps_before
from cartjax.data.messages import plural, warn
from cartjax.data.rows import name_row, name_rows
from cartjax.data.time.own_times import read_times
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, option, wording
from cartjax.models.validation import check_aligned

NOISE = wording("noise=True", "--noise")


def check_times(times: Any, order: int, index: pd.Index, *, labelled: bool) -> pd.Index | None:
    if times is None:
        return None
    found = read_times(times, len(index), index)
    check_aligned("times", times, index if labelled else None)
    if order > 1:
        raise InputError(
            f"Rows on their own times have a memory of order 1, or none, but the order is {order}. "
            "Give " + option("order", 1) + ", perhaps with " + NOISE + "; or lay the rows on an "
            "even grid with "
            + wording("from_formula and ", "")
            + bare_option("freq", "PERIOD")
            + "."
        )
    return found


def check_noise(noise: Any, order: int) -> bool:
    if not isinstance(noise, bool | np.bool_):
        raise InputError(
            f"noise must be True or False, since its size is estimated; got {noise!r}."
        )
    if noise and not order:
        raise InputError(
            "At order 0 the errors are already independent, and noise cannot be told from them. "
            "Give " + option("order", 1) + ", or leave out " + NOISE + "."
        )
    return bool(noise)


def stationary_start(initial: str, order: int) -> str:
    if initial == "conditional" and order:
        raise InputError(
            "With noise, groups or uneven times the start is always stationary. Leave out "
            + option("initial", "conditional")
            + "."
        )
    return "stationary" if initial == "auto" else initial


def check_ties(model: Specification) -> None:
    """Rows at one time need noise, and a row that repeats another exactly is counted once."""
    if not model.continuous:
        return
    taken, repeats = model.rows.taken, model.rows.repeats
    gaps = gaps_before(model.clock[taken])[1:]
    tied, within = np.flatnonzero(gaps == 0), "" if model.panel is None else " of a group"
    if len(tied) == np.isfinite(gaps).sum():
        raise InputError(
            f"Every row{within} has the same time, so they show no memory. Check the times, or "
            + "give "
            + option("order", 0)
            + "."
        )
    if tied.size and not model.noise:
        assert model.times is not None
        first, second = taken[tied[0] : tied[0] + 2]
        labels = None if model.index.equals(model.times) else model.index
        rows = (
            "" if labels is None else f" ({name_row(labels, first)} and {name_row(labels, second)})"
        )
        raise InputError(
            f"{plural(len(tied), 'sample')} came at the time of another{within}, first at "
            f"{name_row(model.times, first).removeprefix('row ')}{rows}, and only noise lets two "
            "such values differ. Give "
            + NOISE
            + ", or "
            + wording("in from_formula ", "")
            + option("duplicates", "mean")
            + " to average them."
        )
    if repeats.any():
        warn(
            f"The sample at {name_rows(model.index, repeats)} repeats another exactly, in time, "
            "value and covariates, and enters the fit once."
        )
