"""A group's forecast, as that of one series whose covariates are X and Z, and its β and b."""

from __future__ import annotations

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.latent import sampling
from cartjax.analysis.posterior.record import PosteriorRecord
from cartjax.analysis.posterior.series import mixed_forecast
from cartjax.analysis.prediction.design import check_known, future_design
from cartjax.analysis.prediction.forecast import Forecast, check_size, warn_unless_converged
from cartjax.analysis.prediction.future_times import gaps_after
from cartjax.analysis.prediction.mixtures import Horizon, centres
from cartjax.analysis.prediction.scenarios import USES_OF_A_DRAW, Scenarios, backcast, draw_params
from cartjax.analysis.prediction.whose import Whose, alone, chosen, next_exog_re
from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Params, Specification, joined, panel_in
from cartjax.core.gibbs.hidden import reveal_each
from cartjax.data.arguments import count, generator
from cartjax.exceptions import InputError
from cartjax.runtime import programs
from cartjax.runtime.padding import bucket, pad

_AT_ONCE = 250


class Request(NamedTuple):
    code: int | None  # None for a group with no values
    last: np.ndarray  # its last rows of the `series`, the latest first: p, or all if fewer
    horizon: Horizon
    index: pd.Index


def _request(
    model: Specification, steps: int | None, exog: Any, times: Any, whose: Whose
) -> Request:
    code, panel = chosen(model, whose, exog), panel_in(model)
    past = model.select(slice(0)) if code is None else alone(model, code)
    label = None if code is None else panel.labels[code]
    design = future_design(model, steps, exog, times, past, label)
    if model.spec is None:
        exog_re = next_exog_re(model, design.to_numpy(), whose.exog_re)
    elif whose.exog_re is None:
        exog_re = check_known(model.spec.future_re(len(design), exog, times, label)).to_numpy(float)
    else:
        raise InputError("A formula makes exog_re from the columns of exog; leave it out.")
    gaps = gaps_after(past, design.index) if model.continuous else None
    rows = np.flatnonzero(model.series.codes == code)
    horizon = Horizon(np.hstack([design.to_numpy(), exog_re]), 0, gaps)
    return Request(code if rows.size else None, rows[::-1][: model.order], horizon, design.index)


def _scenarios(
    model: Specification,
    params: Params,
    effects: np.ndarray,
    recent: np.ndarray,
    rng: np.random.Generator | None,
) -> Scenarios:
    """From b (m, r) and ξ on the group's last rows (m, k). With no `rng` they are means."""
    recent = backcast(model, params, recent, rng)
    params = params._replace(beta=np.hstack([params.beta, effects]))
    return Scenarios(params, recent, np.zeros((*recent.shape, 0)))


def _unseen(model: Specification, params: Params, rng: np.random.Generator) -> Scenarios:
    root = panel_in(model).root(params.between)
    effects = np.einsum("mij,mj->mi", root, rng.standard_normal(root.shape[:2]))
    return _scenarios(model, params, effects, np.zeros((len(root), 0)), rng)


def _mean(fit: FitRecord, request: Request) -> pd.Series:
    model, params = fit.model, fit.model.named(fit.estimate.params[None])
    effects, recent = np.zeros((1, len(panel_in(model).names))), np.zeros((1, 0))
    if request.code is not None:
        moments, rows = fit.moments, model.rows.taken[request.last]
        effects = moments.effects[None, request.code]
        recent = (moments.signal - model.level(moments.effects))[None, rows]
    params, recent, _ = _scenarios(model, params, effects, recent, None)
    return pd.Series(
        centres(params, recent, request.horizon)[0], request.index, name="predicted_mean"
    )


def forecast(fit: FitRecord, steps: int | None, exog: Any, times: Any, whose: Whose) -> pd.Series:
    request = _request(fit.model, steps, exog, times, whose)
    warn_unless_converged(fit.status, fit.status.advice)
    return _mean(fit, request)


def _known(fit: FitRecord, code: int, values: np.ndarray, rng: np.random.Generator) -> Scenarios:
    """The group's latent rows and weights are drawn at the estimate. Its b and ξ are then drawn
    under each of `values` (m, k), so that b makes up for an error in β as it would."""
    past, estimate = alone(fit.model, code).series, fit.params
    rows, size, params = len(past.y), bucket(len(past.y)), fit.model.named(values)
    exog, bounds = (
        np.nan_to_num(past.exog),
        (pad(end, size, 0) for end in past.error_bounds(estimate)),
    )
    given = past.process, *bounds, np.int32(rows)
    found = []
    for start in range(0, len(values), _AT_ONCE * USES_OF_A_DRAW):
        drawn = sampling.draw(past, estimate, _AT_ONCE, int(rng.integers(2**31)))
        for first in range(start, min(start + _AT_ONCE * USES_OF_A_DRAW, len(values)), _AT_ONCE):
            some = np.arange(first, first + _AT_ONCE) % len(values)
            errors = drawn.errors + (estimate.beta - params.beta[some]) @ exog.T
            chains = (pad(part.T, size, 1).T for part in (errors, drawn.weights))
            key = programs.key_for(int(rng.integers(2**31)))
            signal, effects = programs.on_host(
                reveal_each, key, *given, params.of_process[some], *chains
            )
            process = signal[:, :rows] - past.level(effects)
            found.append((effects[:, 0], process[:, ::-1][:, : past.order]))
    effects, recent = (np.concatenate(parts)[: len(values)] for parts in zip(*found, strict=True))
    return _scenarios(fit.model, params, effects, recent, rng)


def get_forecast(
    fit: FitRecord,
    steps: int | None,
    exog: Any,
    times: Any,
    whose: Whose,
    parameter_uncertainty: bool,
    draws: int,
    seed: int,
) -> Forecast:
    model, request = fit.model, _request(fit.model, steps, exog, times, whose)
    draws, rng, nu = count("draws", draws, least=100), generator(seed), fit.params.nu
    check_size(len(request.index), draws, "draws")
    warn_unless_converged(fit.status, fit.status.advice)
    values = np.tile(fit.estimate.params, (draws, 1))
    values = draw_params(fit, draws, rng) if parameter_uncertainty else values
    if request.code is None:
        scenarios = _unseen(model, model.named(values), rng)
    else:
        scenarios = _known(fit, request.code, values, rng)
    mean = partial(_mean, fit, request)
    return Forecast(model.y, request.horizon, request.index, scenarios, draws, rng, nu, mean)


def of_posterior(
    posterior: PosteriorRecord,
    steps: int | None,
    exog: Any,
    times: Any,
    whose: Whose,
    draws: int,
    seed: int,
) -> Forecast:
    model, rng = posterior.model, np.random.default_rng([count("seed", seed, least=0), 3])
    code, last, horizon, index = _request(model, steps, exog, times, whose)
    check_size(len(index), count("draws", draws, least=100), "draws")
    if code is None:
        scenarios = _unseen(model, model.named(rng.choice(posterior.pooled, draws)), rng)
        return mixed_forecast(posterior, horizon, index, scenarios, seed)
    rows = model.series.select(last)
    found = [
        (params, batch.effects[:, code], batch.signal[:, last] - rows.level(batch.effects))
        for params, batch in posterior.joint(draws, seed)
    ]
    params, effects, recent = zip(*found, strict=True)
    parts = joined(params), np.concatenate(effects), np.concatenate(recent)
    return mixed_forecast(posterior, horizon, index, _scenarios(model, *parts, rng), seed)
