"""What a user may assume of a model's parameters: fixed values in a fit, or priors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.exceptions import InputError
from cartjax.messages import quote, suggestion
from cartjax.specification.model import Specification

Fixed = Mapping[str, float]


class NormalPrior(NamedTuple):
    name: str  # of a coefficient
    mean: float
    sd: float


def _by_name(
    given: Any, names: list[str], argument: str, noun: str, example: str
) -> dict[str, Any]:
    """The entries of a mapping, in the order of `names`."""
    if not isinstance(given, Mapping | pd.Series | None):
        raise InputError(f"{argument} must be a mapping such as {example}; found {given!r}.")
    entries = {} if given is None else {str(name): value for name, value in given.items()}
    for name in entries.keys() - set(names):
        raise InputError(
            f"{argument} names {quote(name)}, which is not one of the {noun}. "
            + suggestion(name, names, noun)
        )
    return {name: entries[name] for name in names if name in entries}


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def read_fixed(model: Specification, given: Any) -> dict[str, float]:
    if given is None:
        return {}
    fixed = _by_name(given, model.param_names, "fixed", "parameters", "{'ar.L1': 0.5}")
    described = {part.name: part for part in model.describe()}
    for name, value in fixed.items():
        if not _is_finite(value):
            raise InputError(f"In fixed, {name} must be a finite number; found {value!r}.")
        if described[name].positive and value <= 0:
            instead = " For none at all, fit the model without it, which compare_lr_test accepts."
            raise InputError(
                f"In fixed, {name} must be positive; found {value:g}."
                + instead * described[name].may_vanish
            )
    if model.free_nu and fixed.get("nu", 1) < 1:
        raise InputError(f"In fixed, nu must be at least 1; found {fixed['nu']:g}.")
    if len(fixed) == len(model.param_names):
        raise InputError("fixed leaves no parameter to fit. For the likelihood, use model.loglike.")
    return {name: float(value) for name, value in fixed.items()}


def in_order(model: Specification, fixed: Fixed) -> np.ndarray:
    """(k,) the value of each parameter that is `fixed`, and NaN for the others."""
    return np.array([fixed.get(name, np.nan) for name in model.param_names])


def without_fixed(model: Specification, fixed: Fixed) -> Specification:
    """The same likelihood, with the `fixed` coefficients in its offset and a fixed ν as its own.
    What is fixed of the process remains among its parameters."""
    if not fixed:
        return model
    beta = in_order(model, fixed)[: len(model.exog_names)]
    return replace(
        model,
        exog=model.exog[:, np.isnan(beta)],
        exog_names=[name for name in model.exog_names if name not in fixed],
        offset=model.regression(np.nan_to_num(beta)),
        nu=fixed.get("nu") if model.free_nu else model.nu,
    )


def read_priors(model: Specification, given: Any) -> tuple[NormalPrior, ...]:
    priors, example = [], "{'x1': (0.0, 0.5)}"
    for name, pair in _by_name(given, model.exog_names, "priors", "coefficients", example).items():
        is_pair = isinstance(pair, tuple | list | np.ndarray) and np.shape(pair) == (2,)
        if not (is_pair and all(map(_is_finite, pair)) and pair[1] > 0):
            raise InputError(
                f"The prior of {name} must be a mean and a positive standard deviation, as in "
                f"{example}; found {pair!r}."
            )
        priors.append(NormalPrior(name, float(pair[0]), float(pair[1])))
    if model.smooth and (shared := _of_the_line(model) & {prior.name for prior in priors}):
        raise InputError(
            f"With smooth, {quote(min(shared))} is reported as part of the least-squares line "
            "through the curve, and so cannot have a prior. Give priors to the other covariates."
        )
    return tuple(priors)


def _of_the_line(model: Specification) -> set[str]:
    """The covariates that make up a straight line in time."""
    seen = ~model.y.missing
    positions, exog = model.positions(model.clock.times[seen]), model.exog[seen]
    line = np.column_stack([np.ones_like(positions), positions])
    shares = np.linalg.lstsq(exog / np.sqrt(np.mean(exog**2, axis=0)), line)[0]
    return {name for name, own in zip(model.exog_names, shares, strict=True) if own @ own > 1e-8}
