"""What is uncertain where a forecast begins: the latest errors, and perhaps the parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cartjax.analysis.filtering import last_beliefs
from cartjax.analysis.latent import sampling
from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.stationarity import spectral_radius
from cartjax.analysis.student import standard_draws
from cartjax.core.theta import NU_RANGE
from cartjax.exceptions import InputError

_MOST_REDRAWS = 200
# A joint draw of the last rows is costly, so several parts of a mixture share each.
USES_OF_A_DRAW = 4
# Under noise no observed rows close off the past, but a filter has forgotten it after these.
_REMEMBERED = 2048


class Scenarios(NamedTuple):
    """m equally likely sets of parameters and latest errors; m is 1 when all are known."""

    params: Params  # each with a leading axis of m
    recent: np.ndarray  # (m, p) ξ on the last rows, the latest first; under noise, its mean
    doubt: np.ndarray  # (m, p, k) a root of the covariance about that mean; k is 0 without noise


def draw_scenarios(
    fit: FitRecord,
    origin: int,
    draws: int,
    rng: np.random.Generator,
    *,
    parameter_uncertainty: bool,
) -> Scenarios:
    """Scenarios for a forecast from the rows of the `series` before row `origin`."""
    past, estimate = _past(fit.model.series, origin), fit.params
    last = np.arange(len(past.y) - 1, len(past.y) - 1 - past.order, -1)
    kept = slice(None) if past.noise else last
    if past.exact:
        errors = np.nan_to_num(past.error_bounds(estimate)[0], neginf=0)[None, kept]
        weights = np.ones_like(errors)
    else:
        batches = sampling.batches(
            past, estimate, draws // USES_OF_A_DRAW, int(rng.integers(2**31))
        )
        found = [(batch.errors[:, kept], batch.weights[:, kept]) for batch in batches]
        errors, weights = (
            np.resize(np.concatenate(parts), (draws, parts[0].shape[1]))
            for parts in zip(*found, strict=True)
        )

    if parameter_uncertainty:
        params = fit.model.named(draw_params(fit, draws, rng))
        # Under another β the same reading is another error; a missing row has no reading.
        exog = np.where(past.y.missing[kept, None], 0.0, past.exog[kept])
        errors = errors + (estimate.beta - params.beta) @ exog.T
    else:
        params = fit.model.named(np.tile(fit.estimate.params, (len(errors), 1)))
    if not past.noise:
        return Scenarios(params, errors, np.zeros((*errors.shape, 0)))
    recent, cov = last_beliefs(past, params, np.broadcast_to(weights, errors.shape), errors)
    variances, axes = np.linalg.eigh(cov)
    return Scenarios(params, recent, axes * np.sqrt(variances.clip(0))[:, None])


def _past(series: Specification, origin: int) -> Specification:
    """The rows before `origin` that bear on those after it."""
    if series.noise:
        return series.select(slice(max(origin - _REMEMBERED, 0), origin))
    # Nothing before the last p observed rows in a row adds to them.
    order, totals = series.order, np.append(0, np.cumsum(series.y.observed[:origin]))
    starts = np.flatnonzero(totals[order:] - totals[: len(totals) - order] == order)
    if not starts.size or not starts[-1]:
        return series.select(slice(origin))
    return replace(series.select(slice(starts[-1], origin)), initial="conditional")


def draw_params(fit: FitRecord, draws: int, rng: np.random.Generator) -> np.ndarray:
    """(draws, k) from the estimate's normal approximation, in which scales are logarithms and ν is
    1/ν. A parameter at a bound, or without meaning, stays as it is."""
    model, estimate = fit.model, fit.estimate
    varied = fit.varied
    tails = model.free_nu & (np.arange(len(varied)) == len(varied) - 1)
    values, logged, tails = estimate.params[varied], model.positive[varied], tails[varied]
    centre, slopes = values.copy(), np.ones_like(values)
    centre[logged], slopes[logged] = np.log(values[logged]), 1 / values[logged]
    centre[tails], slopes[tails] = 1 / values[tails], -1 / values[tails] ** 2
    cov = estimate.cov[np.ix_(varied, varied)] * np.outer(slopes, slopes)
    if not np.isfinite(cov).all() or (np.diag(cov) <= 0).any():
        raise InputError(
            "parameter_uncertainty needs standard errors, and this fit has none. "
            f"{fit.status.advice}"
        )
    errors = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(errors, errors)

    sample, pending = np.tile(estimate.params, (draws, 1)), np.arange(draws)
    for _ in range(_MOST_REDRAWS):
        scatter = rng.multivariate_normal(0 * centre, correlation, len(pending), method="eigh")
        drawn = centre + errors * scatter
        drawn[:, logged] = np.exp(drawn[:, logged].clip(-600, 600))
        drawn[:, tails] = 1 / drawn[:, tails].clip(1 / NU_RANGE[1], 1 / NU_RANGE[0])
        sample[np.ix_(pending, varied)] = drawn
        # A few explosive draws would swamp the far steps of a stationary fit.
        params = model.named(sample[pending])
        refused = (spectral_radius(params.phi) >= 1) & fit.stationary
        if model.panel is not None and varied[model.between].all():
            refused |= np.linalg.eigvalsh(model.panel.covariance(params.between))[:, 0] < 0
        if not (pending := pending[refused]).size:
            return sample
    sample[pending] = estimate.params
    return sample


def backcast(
    model: Specification, params: Params, recent: np.ndarray, rng: np.random.Generator | None
) -> np.ndarray:
    """`recent` lengthened to p rows. A stationary process looks the same backward in time."""
    if model.continuous and not recent.shape[1]:
        return np.zeros((len(recent), 1))
    predictors, phi, variance = [], params.phi, params.sigma2
    while phi.shape[1] > recent.shape[1]:
        left = 1 - phi[:, -1:] ** 2
        phi = (phi[:, :-1] + phi[:, -1:] * phi[:, :-1][:, ::-1]) / left
        variance = variance / left[:, 0]
        predictors.append((phi, variance))
    for phi, variance in reversed(predictors):
        tails = np.inf if model.noise else params.nu
        shocks = 0 if rng is None else standard_draws(rng, tails, variance.shape)
        earlier = np.sum(phi * recent[:, ::-1], axis=1) + np.sqrt(variance) * shocks
        recent = np.column_stack([recent, earlier])
    return recent
