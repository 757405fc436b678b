"""The latent rows of a model given its data, by Gibbs sampling at fixed parameters."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from cartjax.analysis.filtering import unit_theta
from cartjax.analysis.specification import Params, Specification
from cartjax.core.gibbs.imputation import Averages, Sampler, prepare, run
from cartjax.core.gibbs.target import CHAINS
from cartjax.runtime import programs
from cartjax.runtime.padding import bucket, pad

_BURN_IN_GAPS = 10


class Moments(NamedTuple):
    """By row, given all the data."""

    mean: np.ndarray  # E[ξ_t]
    weights: np.ndarray  # E[u_t]; NaN on rows conditioned on


def _gap(longest_run: int, params: Params) -> int:
    """Sweeps between nearly independent draws: more for long runs and for heavy tails."""
    depth = np.log2(1 + longest_run) if len(params.phi) else 1.0
    return int(np.ceil((1 + depth**2 / 2) * (1.5 + 4 / params.nu)))


def _advance(sampler: Sampler, sweeps: int) -> tuple[Sampler, Averages]:
    return programs.compiled(run, len(sampler.target.lower), quick=False)(sampler, np.int32(sweeps))


def _run(sampler: Sampler, sweeps: int) -> tuple[Sampler, Averages]:
    stride, totals = (
        programs.sweeps_per_call(len(sampler.target.lower)),
        np.zeros((len(Averages._fields), 1)),
    )
    for done in range(0, sweeps, stride):
        share = min(stride, sweeps - done)
        sampler, averages = _advance(sampler, share)
        totals = totals + np.array(averages) * (share / sweeps)
    return sampler, Averages(*totals)


def _burnt_in(model: Specification, params: Params, seed: int, start: int) -> tuple[Sampler, int]:
    """A sampler of rows `start` onward, ready to draw, and the sweeps to leave between draws."""
    y = model.y[start:] if start else model.y
    size, scale = bucket(len(y)), np.sqrt(params.sigma2)
    lower, upper = (pad(bound[start:] / scale, size, 0) for bound in model.error_bounds(params))
    # The rows from a later `start` are conditional on the p observed ones there.
    sampled = replace(model, initial="conditional") if start else model
    process, theta = sampled.process, unit_theta(sampled, params)
    sampler = programs.compiled(prepare, size, "chains")(
        programs.key_for(seed, purpose=1), lower, upper, np.int32(len(y)), process, theta, CHAINS
    )
    gap = _gap(y.longest_run, params)
    return (_run(sampler, _BURN_IN_GAPS * gap)[0] if y.longest_run else sampler), gap


def sweeps_for(model: Specification, tol: float, fit_sweeps: int) -> int:
    """How long to average: as `tol` asks, longer after a slow fit, and less on a long series."""
    wanted = min(1000 * (0.05 / tol) ** 3, 50 / tol)
    wanted = min(max(wanted, fit_sweeps), 10 * wanted)
    return int(max(min(wanted, 1e7 / len(model.y)), 50))


def moments(model: Specification, params: Params, *, seed: int = 0, sweeps: int = 200) -> Moments:
    rows, scale = len(model.y), np.sqrt(params.sigma2)
    with jax.enable_x64(True):
        sampler = _burnt_in(model, params, seed, 0)[0]
        averages = _run(sampler, sweeps if model.y.longest_run else 1)[1]
    error, weight = (np.array(average[:rows]) for average in averages)
    weight[: model.first_row] = np.nan
    return Moments(np.clip(error * scale, *model.error_bounds(params)), weight)


def draw_errors(
    model: Specification, params: Params, m: int, *, seed: int = 0, start: int = 0
) -> np.ndarray:
    """(m, n − start) joint draws of ξ. The p rows from a `start` above 0 must be observed."""
    lower, upper = (bound[start:] for bound in model.error_bounds(params))
    draws = np.zeros((-(-m // CHAINS), CHAINS, len(lower)))
    if not model.y.observed[start:].all():
        with jax.enable_x64(True):
            sampler, gap = _burnt_in(model, params, seed, start)
            for batch in draws:
                sampler = _advance(sampler, gap)[0]
                batch[:] = np.asarray(sampler.chains.errors)[: len(lower)].T
    return np.clip(draws.reshape(-1, len(lower))[:m] * np.sqrt(params.sigma2), lower, upper)
