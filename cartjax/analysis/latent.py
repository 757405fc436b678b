"""The latent rows of a model given its data, by Gibbs sampling at fixed parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from cartjax.core.gibbs.imputation import Averages, Sampler, prepare, run
from cartjax.core.gibbs.sweep import CHAINS
from cartjax.core.processes.autoregression import Params
from cartjax.runtime import programs
from cartjax.runtime.padding import bucket, pad

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR

_BURN_IN_GAPS = 10


class Moments(NamedTuple):
    """By row, given all the data."""

    mean: np.ndarray  # E[ξ_t]
    variance: np.ndarray  # Var[ξ_t]
    weights: np.ndarray  # E[u_t]; NaN on rows conditioned on


def error_bounds(model: CensoredAR, theta: Params) -> tuple[np.ndarray, np.ndarray]:
    """Bounds on ξ = y − Xβ. A row with unknown covariates is missing, and so unbounded."""
    mean = np.nan_to_num(model.exog @ theta.beta)
    return model.y.lower - mean, model.y.upper - mean


def _gap(longest_run: int, theta: Params) -> int:
    """Sweeps between nearly independent draws: more for long runs and for heavy tails."""
    depth = np.log2(1 + longest_run) if len(theta.phi) else 1.0
    return int(np.ceil((1 + depth**2 / 2) * (1.5 + 4 / theta.nu)))


def _advance(sampler: Sampler, sweeps: int) -> tuple[Sampler, Averages]:
    return programs.compiled(run, len(sampler.target.lower), quick=False)(sampler, np.int32(sweeps))


def _run(sampler: Sampler, sweeps: int) -> tuple[Sampler, Averages]:
    stride, totals = programs.sweeps_per_call(len(sampler.target.lower)), np.zeros((3, 1))
    for done in range(0, sweeps, stride):
        share = min(stride, sweeps - done)
        sampler, averages = _advance(sampler, share)
        totals = totals + np.array(averages) * (share / sweeps)
    return sampler, Averages(*totals)


def _burnt_in(model: CensoredAR, theta: Params, seed: int, start: int) -> tuple[Sampler, int]:
    """A sampler of rows `start` onward, ready to draw, and the sweeps to leave between draws."""
    y = model.y[start:] if start else model.y
    size, scale = bucket(len(y)), np.sqrt(theta.sigma2)
    lower, upper = (pad(bound[start:] / scale, size, 0) for bound in error_bounds(model, theta))
    sampler = programs.compiled(prepare, size, "stationary", "chains")(
        programs.key_for(seed, purpose=1),
        lower,
        upper,
        np.int32(len(y)),
        theta.phi,
        np.float64(1 / theta.nu),
        stationary=model._stationary_start and not start,
        chains=CHAINS,
    )
    gap = _gap(y.longest_run, theta)
    return (_run(sampler, _BURN_IN_GAPS * gap)[0] if y.longest_run else sampler), gap


def sweeps_for(model: CensoredAR, tol: float, fit_sweeps: int) -> int:
    """How long to average: as `tol` asks, longer after a slow fit, and less on a long series."""
    wanted = min(1000 * (0.05 / tol) ** 3, 50 / tol)
    wanted = min(max(wanted, fit_sweeps), 10 * wanted)
    return int(max(min(wanted, 1e7 / len(model.y)), 50))


def moments(model: CensoredAR, theta: Params, *, seed: int = 0, sweeps: int = 200) -> Moments:
    rows, scale = len(model.y), np.sqrt(theta.sigma2)
    with jax.enable_x64(True):
        sampler = _burnt_in(model, theta, seed, 0)[0]
        averages = _run(sampler, sweeps if model.y.longest_run else 1)[1]
    error, square, weight = (np.array(average[:rows]) for average in averages)
    weight[: model._first_row] = np.nan
    variance = np.where(model.y.observed, 0, np.maximum(square - error**2, 0)) * theta.sigma2
    return Moments(np.clip(error * scale, *error_bounds(model, theta)), variance, weight)


def draw_errors(
    model: CensoredAR, theta: Params, m: int, *, seed: int = 0, start: int = 0
) -> np.ndarray:
    """(m, n − start) joint draws of ξ. The p rows from a `start` above 0 must be observed."""
    lower, upper = (bound[start:] for bound in error_bounds(model, theta))
    draws = np.zeros((-(-m // CHAINS), CHAINS, len(lower)))
    if not model.y.observed[start:].all():
        with jax.enable_x64(True):
            sampler, gap = _burnt_in(model, theta, seed, start)
            for batch in draws:
                sampler = _advance(sampler, gap)[0]
                batch[:] = np.asarray(sampler.chains.errors)[: len(lower)].T
    return np.clip(draws.reshape(-1, len(lower))[:m] * np.sqrt(theta.sigma2), lower, upper)
