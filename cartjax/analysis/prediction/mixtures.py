"""The distribution of future rows, as a mixture over what is uncertain at the last row."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cartjax.analysis.filtering import run_forward
from cartjax.analysis.prediction.roots import root_of
from cartjax.analysis.prediction.scenarios import Scenarios
from cartjax.analysis.specification import Params
from cartjax.analysis.student import standard_draws
from cartjax.analysis.timing import decay
from cartjax.exceptions import InputError


class Horizon(NamedTuple):
    """The steps from the last row that bears on a forecast to its end."""

    exog: np.ndarray  # (steps, q) of the rows to forecast
    skipped: int  # missing rows before them
    gaps: np.ndarray | None  # (steps,) in continuous time

    @property
    def length(self) -> int:
        return self.skipped + len(self.exog)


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
        return float(root_of(lambda x: self.survival(x) - (1 - q), low, high, tolerance))


def _dynamics(params: Params, horizon: Horizon) -> tuple[np.ndarray, np.ndarray]:
    """Each step's coefficients (m, steps, p) and squared scale (m, steps); on even time one step
    stands for all."""
    if horizon.gaps is None:
        return params.phi[:, None], params.sigma2[:, None]
    correlations, new = decay(horizon.gaps, params.timescale[:, None])
    return correlations[..., None], params.sigma2[:, None] * new


def _continue(phi: np.ndarray, recent: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    errors = run_forward(phi, recent, innovations)
    if not (np.abs(errors) < 1e100).all():
        raise InputError(
            "The forecast overflows, since the fitted autoregression is not stationary. Ask for "
            "fewer steps, or model the trend with a covariate."
        )
    return errors


def centres(params: Params, recent: np.ndarray, horizon: Horizon) -> np.ndarray:
    """The paper's recursion (m, steps), for m sets of `params` and `recent` errors."""
    errors = _continue(
        _dynamics(params, horizon)[0], recent, np.zeros((len(recent), horizon.length))
    )
    return params.beta @ horizon.exog.T + errors[:, horizon.skipped :]


def paths(
    scenarios: Scenarios, horizon: Horizon, size: int, rng: np.random.Generator
) -> np.ndarray:
    """Joint draws (size, steps) of the future rows."""
    chosen = rng.integers(len(scenarios.recent), size=size)
    params = Params._make(None if part is None else part[chosen] for part in scenarios.params)
    (phi, variances), shape = _dynamics(params, horizon), (size, horizon.length)
    recent, tails = scenarios.recent[chosen], standard_draws(rng, params.nu[:, None], shape)
    if params.noise is None:
        errors = _continue(phi, recent, np.sqrt(variances) * tails)
    else:
        doubt = scenarios.doubt[chosen]
        recent += np.einsum("mij,mj->mi", doubt, rng.standard_normal(doubt.shape[::2]))
        errors = _continue(phi, recent, np.sqrt(variances) * rng.standard_normal(shape))
        errors = errors + np.sqrt(params.noise)[:, None] * tails
    return params.beta @ horizon.exog.T + errors[:, horizon.skipped :]


def marginals(
    scenarios: Scenarios, horizon: Horizon, draws: int, rng: np.random.Generator
) -> tuple[list[Mixture], np.ndarray, np.ndarray]:
    """The distribution of each future row.

    Also returns two parts of each row's variance: that of the locations and of what is normal, and
    the squared scale of what has the model's tails.
    """
    params, skipped = scenarios.params, horizon.skipped
    locations = centres(params, scenarios.recent, horizon)
    weights = _stratified_weights(params.nu, draws, rng)
    unweighted = np.column_stack(list(_gathered(scenarios, horizon, None)))[:, skipped:]
    if params.noise is not None:
        phi, calm = _dynamics(params, horizon)[0], np.zeros((len(locations), horizon.length))
        for root in np.moveaxis(scenarios.doubt, -1, 0):
            unweighted += _continue(phi, root, calm)[:, skipped:] ** 2
        mixtures = [
            Mixture(location, np.sqrt(variance + params.noise / next(weights)), np.inf)
            for location, variance in zip(locations.T, unweighted.T, strict=True)
        ]
        return mixtures, locations.var(axis=0) + unweighted.mean(axis=0), params.noise.mean()

    mixtures, memory = [], scenarios.recent.shape[1] > 0
    for lag, variance in enumerate(_gathered(scenarios, horizon, weights if memory else None)):
        if (step := lag - skipped) < 0:
            continue
        if lag and memory:
            mixtures.append(Mixture(locations[:, step], np.sqrt(variance), np.inf))
        else:
            mixtures.append(Mixture(locations[:, step], np.sqrt(unweighted[:, step]), params.nu))
    return mixtures, locations.var(axis=0), unweighted.mean(axis=0)


def _gathered(
    scenarios: Scenarios, horizon: Horizon, weights: Iterator[np.ndarray] | None
) -> Iterator[np.ndarray]:
    """The variance that the innovations have added by each step, given their `weights` u.

    On even time it is Σ σ²ψ_j²/u_j, with ψ_j the effect of an innovation j steps later.
    """
    phi, squares = _dynamics(scenarios.params, horizon)
    carried, least = np.ones((horizon.length, 1)), 1e-16 * scenarios.params.sigma2
    if horizon.gaps is None:
        impulse = np.pad(np.sqrt(squares), [(0, 0), (0, horizon.length - 1)])
        squares = _continue(phi, np.zeros_like(scenarios.recent), impulse) ** 2
    else:
        carried = phi[..., 0].T ** 2
    variance = np.zeros(1)
    for kept, square in zip(carried, squares.T, strict=True):
        weighted = weights is not None and (square > least).any()
        variance = kept * variance + (square / next(weights) if weights and weighted else square)
        yield variance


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
