"""Whether one model is a special case of another, on the same rows and from the same start."""

from __future__ import annotations

from itertools import compress
from typing import Any

import jax
import numpy as np
import pandas as pd

from cartjax.exceptions import InputError
from cartjax.messages import listing, plural
from cartjax.specification.assumptions import Fixed
from cartjax.specification.model import Specification


def check_nested(
    full: Specification, restricted: Specification, fixed: Fixed, fixed_in_restricted: Fixed
) -> None:
    """Raise a ValueError that names the remedy, unless the two likelihoods can be compared. Both
    models are `without_fixed`, so only what is fixed of their processes is still to be checked."""
    shared = min(len(full.y), len(restricted.y))
    if not all(
        np.array_equal(getattr(full.y, end)[-shared:], getattr(restricted.y, end)[-shared:])
        for end in ("lower", "upper")
    ):
        raise InputError(
            "The two fits are of different data. Fit both to the same response: the same rows, "
            "limits and transform."
        )
    # Order 0 has no start to speak of.
    if full.lags and restricted.lags and full.initial != restricted.initial:
        raise InputError(
            f"This fit has a {full.initial} start, but the restricted one a {restricted.initial} "
            "start. Fit both with initial='stationary'."
        )
    used = [len(model.y) - model.first_row for model in (full, restricted)]
    if used[0] != used[1]:
        raise InputError(
            f"The likelihoods cover different rows: the last {used[0]} here, and the last "
            f"{used[1]} in the restricted fit. Fit both to the same data with "
            f"initial='stationary', or drop the first {plural(abs(used[0] - used[1]), 'row')} from "
            f"the data of {'this' if used[0] > used[1] else 'the restricted'} fit."
        )
    if full.nobs != restricted.nobs:
        raise InputError(
            "One fit counts a repeated row once, and the other twice. Remove the repeat from both."
        )
    pairs = (full, fixed), (restricted, fixed_in_restricted)
    free, free_in_restricted = (len(set(model.param_names) - set(own)) for model, own in pairs)
    if free < free_in_restricted:
        raise InputError(
            "The restricted fit has more parameters than this one. Swap them: call "
            "larger.compare_lr_test(smaller)."
        )
    reason = _why_not_nested(full, restricted, shared)
    if reason := reason or _why_not_held(full, restricted, fixed, fixed_in_restricted):
        raise InputError(
            f"The restricted model is not a special case of this one: {reason}. Compare the two "
            "by aic or bic instead."
        )
    if free == free_in_restricted:
        raise InputError(
            "The two models are equivalent, which leaves nothing to test. Take a covariate or a "
            "lag out of the restricted one, or fix its nu or another parameter."
        )


def edge_parameters(full: Specification, restricted: Specification) -> set[str]:
    """The parameters of `full` that `restricted` holds at the edge of what is possible: no noise,
    no memory in continuous time, or no variance between groups."""
    own = {part.name for part in full.describe() if part.positive and part.name != "sigma2"}
    sizes = [model.process.effects for model in (full, restricted)]
    between = set(full.param_names[full.between])
    return (own - between | (between if sizes[0] > sizes[1] else set())) - set(
        restricted.param_names
    )


def _why_not_nested(full: Specification, restricted: Specification, shared: int) -> str:
    if restricted.lags and not _same_kind(full, restricted):
        return (
            f"its process is {restricted.process.signal.label}, against {full.process.signal.label}"
        )
    if restricted.order > full.order:
        return f"its order is {restricted.order}, against {full.order}"
    if restricted.order and not _same_times(full, restricted):
        return "their rows are not on the same times"
    if restricted.noise > full.noise:
        return "it has noise, and this one has none"
    if full.noise > restricted.noise:
        if not restricted.lags:
            return "with no process the memory has no meaning, and the test no known distribution"
        if restricted.dist != "normal":
            return "its innovations are t, where a process with noise has normal ones"
    elif not full.free_nu and (full.dist, full.nu) != (restricted.dist, restricted.nu):
        return f"its innovations are {_family(restricted)}, against {_family(full)}"
    present = ~full.y.missing[-shared:]
    wide, narrow = (model.exog[-shared:][present] for model in (full, restricted))
    if names := _outside(wide, narrow, restricted.exog_names):
        return f"this one's covariates cannot make up its {listing(names)}"
    own, other = (
        np.zeros(len(wide)) if model.offset is None else model.offset[-shared:][present]
        for model in (full, restricted)
    )
    if not np.allclose(own, other, 1e-12, 0) and _outside(wide, (other - own)[:, None], ["offset"]):
        return "this one's free coefficients cannot make up its offset and fixed coefficients"
    return _why_not_same_groups(full, restricted)


def _why_not_held(
    full: Specification, restricted: Specification, fixed: Fixed, fixed_in_restricted: Fixed
) -> str:
    """A parameter that the restricted model lacks is zero there."""
    for name in (name for name in full.param_names if name in fixed):
        there = fixed_in_restricted.get(name) if name in restricted.param_names else 0
        if there != fixed[name]:
            return f"it does not hold {name} at {fixed[name]:g}, as this one does"
    return ""


def _why_not_same_groups(full: Specification, restricted: Specification) -> str:
    if full.panel is None or restricted.panel is None:
        if restricted.panel is not None:
            return "it has groups, and this one has none"
        runs_on = full.panel is not None and restricted.lags
        return "its process runs on from one group to the next" if runs_on else ""
    if not np.array_equal(*(pd.factorize(model.codes)[0] for model in (full, restricted))):
        return "their groups differ"
    present = ~full.y.missing
    if names := _outside(
        full.panel.exog[present], restricted.panel.exog[present], restricted.panel.names
    ):
        return f"this one's random coefficients cannot make up its {listing(names)}"
    return ""


def _outside(wide: np.ndarray, narrow: np.ndarray, names: list[str]) -> list[str]:
    """The `names` of the columns of `narrow` that those of `wide` do not span."""
    basis, narrow = np.linalg.qr(_unit_columns(wide))[0], _unit_columns(narrow)
    return list(compress(names, np.linalg.norm(narrow - basis @ (basis.T @ narrow), axis=0) > 1e-6))


def _same_kind(full: Specification, restricted: Specification) -> bool:
    """Nothing is known of what a user's process nests, but for itself."""
    processes: list[Any] = [jax.tree.flatten(model.own_process) for model in (full, restricted)]
    (arrays, kind), (others, other_kind) = processes
    same_period = restricted.seasonal in (None, full.seasonal)
    return same_period and bool(kind == other_kind) and all(map(np.array_equal, arrays, others))


def _same_times(full: Specification, restricted: Specification) -> bool:
    if not (full.continuous and restricted.continuous):
        return full.continuous == restricted.continuous
    return len(full.y) == len(restricted.y) and np.allclose(full.elapsed, restricted.elapsed)


def _family(model: Specification) -> str:
    if model.dist == "normal":
        return "normal"
    return "t with nu " + ("estimated" if model.free_nu else f"fixed at {model.nu:g}")


def _unit_columns(matrix: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(norms > 0, norms, 1)
