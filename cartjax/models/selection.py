"""Choosing the order, the family and the noise by an information criterion."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.testing.statistics import maximum_error
from cartjax.data.arguments import choice, count
from cartjax.exceptions import InputError, warn
from cartjax.messages import Message, option
from cartjax.models.batch import fit_many
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.results import CensoredARResults
from cartjax.specification.checks import MAX_ORDER
from cartjax.specification.error_checks import stationary_start
from cartjax.specification.model import Compilation

_CRITERIA = ("aic", "aicc", "bic")
# A gap of fewer Monte Carlo errors than this could close with another seed.
_TIE = 3


def select_order(
    y: Any,
    exog: Any = None,
    max_order: int = 4,
    *,
    dist: str | Sequence[str] = ("t", "normal"),
    nu: float | None = None,
    initial: str = "auto",
    criterion: str = "bic",
    seed: int = 0,
    tol: float = 0.05,
    progress: bool | None = None,
    times: Any = None,
    noise: bool | Sequence[bool] = False,
    groups: Any = None,
    exog_re: Any = None,
    seasonal: int | None = None,
) -> pd.DataFrame:
    """A table of the orders 0 to `max_order` in each family of `dist`, the best first.

    All likelihoods cover the same rows. A conditional start leaves out the first `max_order`, and
    "auto" takes it when those are observed; otherwise, and always with `times`, `noise` or
    `groups`, every fit has a stationary start.

    `delta` is a model's criterion less the best one's, and `delta_mcse` the Monte Carlo error of
    that gap. `tied` marks the leaders when that error is too large to tell them apart. Fits that
    did not converge come last, with no `delta`. The other columns are `order`, `dist`, `noise`,
    `initial`, `nobs`, `converged`, `llf`, `llf_mcse`, `aic`, `aicc` and `bic`.

    Parameters
    ----------
    y, exog, initial, groups, exog_re, seasonal : as for `CensoredAR`
    max_order : the highest order to try
    dist : "t", "normal", or both
    nu : fixes ν in the t models
    criterion : "aic", "aicc" or "bic"
    seed, tol, progress : as for `fit_many`
    times : as for `CensoredAR`. The orders then stop at 1.
    noise : True, False, or both, as in (False, True), to weigh noise against none. Order 0 is
        always tried without it, and where samples share a time, order 1 only with it.

    Examples
    --------
    >>> cj.select_order(y, exog, max_order=1, dist="t")["order"].tolist()
    [1, 0]
    """
    form = {"times": times, "groups": groups, "exog_re": exog_re, "seasonal": seasonal}
    options = dist, nu, initial, criterion, noise
    return compare_orders(y, exog, max_order, form, *options, seed=seed, tol=tol, progress=progress)


def compare_orders(
    y: Any,
    exog: Any,
    max_order: int,
    layout: dict[str, Any],
    dist: str | Sequence[str],
    nu: float | None,
    initial: str,
    criterion: str,
    noise: bool | Sequence[bool],
    few_fits: bool = False,
    **settings: Any,
) -> pd.DataFrame:
    """`select_order`, for the rows' `layout` of times and groups and `fit_many`'s `settings`."""
    max_order = count("max_order", max_order, least=0, most=MAX_ORDER)
    choice("criterion", criterion, _CRITERIA)
    families = _families(dist, nu)
    noises = _noises(noise)
    max_order = max_order if layout["times"] is None else min(max_order, 1)
    if layout["seasonal"] is not None:
        max_order = min(max_order, count("seasonal", layout["seasonal"], least=2) - 1)
    if any(noises):
        initial = stationary_start(initial, max_order)
    form: dict[str, Any] = {**layout, "noise": any(noises) and max_order > 0, **families[0]}
    widest = _without_repeats(CensoredAR(y, exog, order=max_order, initial=initial, **form))
    if widest.noise and not all(noises) and _has_ties(widest):
        warn("Some samples share a time, so order 1 is tried with noise only.")
        noises = [True]
    models = [
        _on_same_rows(widest, order, {**family, "noise": noisy})
        for order in range(max_order + 1)
        for noisy in (noises if order else [False])
        for family in families
    ]
    for model in models:
        model._compilation = Compilation(few_fits=few_fits)
        model._share_programs(max_order)
    fits = fit_many(models, **settings)
    table = pd.DataFrame([_describe(fit) for fit in fits])
    table = table.sort_values(["converged", criterion], ascending=[False, True], ignore_index=True)

    errors = table.pop("error")
    table["delta"] = (table[criterion] - table[criterion][0]).where(table["converged"])
    table["delta_mcse"] = (2 * np.hypot(errors, errors[0]) * (table.index > 0)).where(
        table["converged"]
    )
    close = table["delta"] <= _TIE * table["delta_mcse"]
    table["tied"] = close & (close.sum() > 1)
    table["noise"] = table.pop("noise")
    return table


def _families(dist: str | Sequence[str], nu: float | None) -> list[dict[str, Any]]:
    """The arguments of each family, the one with most parameters first."""
    listed = dist if isinstance(dist, list | tuple) and dist else [dist]
    names = sorted({choice("dist", name, ("t", "normal")) for name in listed}, reverse=True)
    # With no t among them, `nu` goes to the normal, which refuses it.
    return [{"dist": name, "nu": nu if name == names[0] else None} for name in names]


def _noises(noise: Any) -> list[bool]:
    listed = noise if isinstance(noise, list | tuple) and noise else [noise]
    if not all(isinstance(each, bool | np.bool_) for each in listed):
        raise InputError(f"noise must be True, False or (False, True); got {noise!r}.")
    return sorted(set(map(bool, listed)))


def _without_repeats(model: CensoredAR) -> CensoredAR:
    """Order 1 counts an exactly repeated row once, and so order 0 must not see it either."""
    kept = ~model._specification.rows.repeats
    return model if kept.all() else model._replace(np.flatnonzero(kept))


def _has_ties(model: CensoredAR) -> bool:
    return model.times is not None and not model._specification.fitted_clock.gaps.all()


def _on_same_rows(widest: CensoredAR, order: int, form: dict[str, Any]) -> CensoredAR:
    skipped = widest.order - order if widest._specification.first_row else 0
    try:
        return widest._replace(slice(skipped, None), order=order, **form)
    except InputError as error:
        cause = f"The conditional start leaves out the first {widest.order} rows, and the rest "
        remedy = " Or keep all rows with " + option("initial", "stationary") + "."
        raise InputError(Message(cause, "cannot be fitted: ", error, remedy)) from None


def _describe(fit: CensoredARResults) -> dict[str, Any]:
    model, scores = fit.model, ("llf", "llf_mcse", *_CRITERIA)
    near_maximum = fit._record.near_maximum
    return {
        "order": model.order,
        "dist": model.dist,
        "noise": model.noise,
        "initial": model.initial,
        "nobs": fit.nobs,
        "converged": fit.converged,
        **{name: getattr(fit, name) if near_maximum else np.nan for name in scores},
        "error": maximum_error(fit._record) if near_maximum else np.nan,
    }
