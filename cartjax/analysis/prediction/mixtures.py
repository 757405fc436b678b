"""The distribution of future rows, as a mixture over what is uncertain at the last row."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cartjax.analysis.filtering import run_forward
from cartjax.analysis.imputation import error_batches
from cartjax.analysis.record import FitRecord
from cartjax.analysis.stationarity import spectral_radius
from cartjax.core.theta import NU_RANGE

_MOST_REDRAWS = 200
# A joint draw of the last rows is costly, so several parts of a mixture share each.
_USES_OF_A_DRAW = 4


class Scenarios(NamedTuple):
    """m equally likely sets of parameters and latest errors; m is 1 when all are known."""

    beta: np.ndarray  # (m, q)
    phi: np.ndarray  # (m, p)
    sigma: np.ndarray  # (m,)
    nu: np.ndarray  # (m,)
    recent: np.ndarray  # (m, p), the latest first


class Mixture(NamedTuple):
    """The distribution of one future row: equal parts, each a t or a normal."""

    location: np.ndarray
    scale: np.ndarray
    nu: np.ndarray | float

    def survival(self, value: float) -> float:
        from scipy.special import ndtr, stdtr

        z = (self.location - value) / self.scale
        return float(np.mean(ndtr(z) if np.isinf(self.nu).all() else stdtr(self.nu, z)))

    def quantile(self, q: float) -> float:
        from scipy.special import ndtri, stdtrit

        # The mixture's quantile lies among those of its parts.
        standard = ndtri(q) if np.isinf(self.nu).all() else stdtrit(self.nu, q)
        parts = self.location + self.scale * standard
        tolerance = 1e-9 * np.min(self.scale)
        low, high = parts.min() - tolerance, parts.max() + tolerance
        if np.ptp(parts) <= tolerance:
            return float(parts[0])

        from scipy.optimize import brentq

        return brentq(lambda x: self.survival(x) - (1 - q), low, high, xtol=tolerance, maxiter=500)


def continue_errors(phi: np.ndarray, recent: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """`run_forward`, which must not overflow."""
    errors = run_forward(phi, recent, innovations)
    if not (np.abs(errors) < 1e100).all():
        raise ValueError(
            "The forecast overflows, since the fitted autoregression is not stationary. Ask for "
            "fewer steps, or model the trend with a covariate."
        )
    return errors


def draw_scenarios(
    fit: FitRecord,
    origin: int,
    draws: int,
    rng: np.random.Generator,
    *,
    parameter_uncertainty: bool,
) -> Scenarios:
    """Scenarios for a forecast from the p rows before row `origin`."""
    model, params = fit.model, fit.params
    last = np.arange(origin - 1, origin - 1 - model.order, -1)
    if model.y.observed[last].all():
        recent = (model.y.lower[last] - model.exog[last] @ params.beta)[None]
    else:
        start = _last_anchor(model.y.observed[:origin], model.order)
        batches = error_batches(fit, draws // _USES_OF_A_DRAW, int(rng.integers(2**31)), start)
        recent = np.concatenate([batch[:, last - start] for batch in batches])
        recent = np.resize(recent, (draws, model.order))

    if parameter_uncertainty:
        beta, phi, sigma2, nu = _draw_params(fit, draws, rng)
        # Under another β the same reading is another error; a missing row has no reading.
        exog = np.where(model.y.missing[last, None], 0.0, model.exog[last])
        return Scenarios(beta, phi, np.sqrt(sigma2), nu, recent + (params.beta - beta) @ exog.T)
    known = (params.beta, params.phi, np.sqrt(params.sigma2), params.nu)
    beta, phi, sigma, nu = (np.broadcast_to(x, (len(recent), *np.shape(x))) for x in known)
    return Scenarios(beta, phi, sigma, nu, recent)


def marginals(
    scenarios: Scenarios, exog: np.ndarray, skipped: int, draws: int, rng: np.random.Generator
) -> tuple[list[Mixture], np.ndarray, np.ndarray]:
    """The distribution of each future row, which lies `skipped` rows further on than its step.

    Also returns two parts of each row's variance: that of the locations, and the squared scale
    that the innovations add.
    """
    beta, phi, sigma, nu, recent = scenarios
    calm = np.zeros((len(phi), skipped + len(exog)))
    locations = beta @ exog.T + continue_errors(phi, recent, calm)[:, skipped:]
    impulse = calm.copy()
    impulse[:, 0] = sigma
    squares = continue_errors(phi, np.zeros_like(recent), impulse) ** 2

    # Given their weights u, the innovations sum to a normal of variance Σ σ²ψ_j²/u_j.
    mixtures, variance, weights = [], np.zeros(1), _stratified_weights(nu, draws, rng)
    for lag, square in enumerate(squares.T):
        if (square > 1e-16 * sigma**2).any() and phi.size:
            variance = variance + square / next(weights)
        if lag < skipped:
            continue
        location = locations[:, lag - skipped]
        if lag == 0 or not phi.size:
            mixtures.append(Mixture(location, sigma, nu))
        else:
            mixtures.append(Mixture(location, np.sqrt(variance), np.inf))
    return mixtures, locations.var(axis=0), squares.mean(axis=0).cumsum()[skipped:]


def _stratified_weights(
    nu: np.ndarray, draws: int, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Gamma(ν/2, ν/2) at the middle of equal strata, shuffled: the tails are always present."""
    from scipy.special import gammaincinv

    levels = (np.arange(draws) + 0.5) / draws
    if np.ptp(1 / nu):
        while True:
            yield gammaincinv(nu / 2, rng.permutation(levels)) / (nu / 2)
    weights = np.ones(1) if np.isinf(nu[0]) else gammaincinv(nu[0] / 2, levels) / (nu[0] / 2)
    while True:
        yield rng.permutation(weights)


def _last_anchor(observed: np.ndarray, order: int) -> int:
    """The start of the last `order` observed rows in a row; nothing earlier adds to them."""
    totals = np.append(0, np.cumsum(observed))
    starts = np.flatnonzero(totals[order:] - totals[:-order] == order)
    return int(starts[-1]) if starts.size else 0


def _draw_params(
    fit: FitRecord, draws: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Draws from the estimate's normal approximation in (β, φ, log σ², 1/ν)."""
    params = fit.params
    q, p = len(params.beta), len(params.phi)
    centre = np.concatenate([params.beta, params.phi, [np.log(params.sigma2)]])
    slopes = np.append(np.ones(q + p), 1 / params.sigma2)
    nu_varies = len(fit.estimate.params) > len(centre) and not fit.estimate.nu_at_bound
    if nu_varies:
        centre, slopes = np.append(centre, 1 / params.nu), np.append(slopes, -1 / params.nu**2)
    cov = fit.estimate.cov[: len(centre), : len(centre)] * np.outer(slopes, slopes)
    if not np.isfinite(cov).all() or (np.diag(cov) <= 0).any():
        raise ValueError(
            "parameter_uncertainty needs standard errors, and this fit has none. "
            f"{fit.status.advice}"
        )
    errors = np.sqrt(np.diag(cov))
    correlation = cov / np.outer(errors, errors)

    # A few explosive draws would swamp the far steps of a stationary fit.
    sample, pending = np.empty((draws, len(centre))), np.arange(draws)
    for _ in range(_MOST_REDRAWS):
        scatter = rng.multivariate_normal(0 * centre, correlation, len(pending), method="eigh")
        sample[pending] = centre + errors * scatter
        pending = pending[spectral_radius(sample[pending, q : q + p]) >= 1]
        if not pending.size or not fit.stationary:
            break

    nu = np.full(draws, params.nu)
    if nu_varies:
        nu = 1 / sample[:, -1].clip(1 / NU_RANGE[1], 1 / NU_RANGE[0])
    return sample[:, :q], sample[:, q : q + p], np.exp(sample[:, q + p]), nu
