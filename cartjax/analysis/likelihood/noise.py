"""The likelihood and the predictions of a `series` with noise, from runs of the mixture filter."""

from typing import Any

import jax
import numpy as np

from cartjax.analysis import filtering
from cartjax.analysis.likelihood.pieces import PIECE, SLIVER
from cartjax.analysis.likelihood.pooling import pool
from cartjax.analysis.specification import Params, Specification
from cartjax.core.likelihood import mixture_filter
from cartjax.core.processes.kalman import Belief
from cartjax.runtime import programs
from cartjax.runtime.padding import pad

# Filter steps to spend. A long series gets the fewest runs, whatever they cost.
_BUDGET = 6000
_RUNS, _FEWEST_RUNS = 8, 2
_PREDICTION_RUNS = 2


def integrate(model: Specification, params: Params, seed: int) -> tuple[float, float, int]:
    """The log-likelihood, its variance, and how many rows a particle filter took in."""
    rows = len(model.y)
    if model.exact:
        z, log_det = filtering.whitened(model, params, np.ones(rows), model.error_bounds(params)[0])
        return -(z @ z + log_det + model.nobs * np.log(2 * np.pi)) / 2, 0.0, 0
    found = _filter(model, params, seed, int(np.clip(_BUDGET // rows, _FEWEST_RUNS, _RUNS)))
    # The filter forgets, so that long pieces are all but independent.
    logs = np.add.reduceat(found[..., 0], np.arange(0, rows, PIECE), axis=1)
    estimates, variances = pool(logs, np.ones(logs.shape, bool))
    return estimates.sum(), variances.sum(), rows


def predictions(model: Specification, params: Params, seed: int) -> np.ndarray:
    """E[ξ_t | the rows before t]."""
    return _filter(model, params, seed, _PREDICTION_RUNS)[..., 1].mean(axis=0)


def filtered(model: Specification, params: Params, seed: int) -> np.ndarray:
    """E[ξ_t | the rows up to t]."""
    return _filter(model, params, seed, _PREDICTION_RUNS)[..., 2].mean(axis=0)


def _filter(model: Specification, params: Params, seed: int, runs: int) -> np.ndarray:
    """(runs, n, 3): what `mixture_filter.run` finds."""
    space, (lower, upper) = filtering.state_space(model, params), model.error_bounds(params)
    width = model.y.upper - model.y.lower
    sliver = (width > 0) & (width < SLIVER * np.sqrt(space.noise + space.variances))
    lower[sliver] = upper[sliver] = lower[sliver] + width[sliver] / 2
    columns = space.coefficients, space.variances, lower, upper
    run = programs.compiled(mixture_filter.run, PIECE, quick=False)
    found = np.empty((runs, len(lower), 3))
    generators = np.random.default_rng(programs.key_for(seed, purpose=2)).spawn(runs)
    with jax.enable_x64(True):
        for own, rng in zip(found, generators, strict=True):
            cov: Any = np.zeros((model.order, model.order, mixture_filter.PARTICLES))
            belief = Belief(cov[0], cov)
            for start in range(0, len(lower), PIECE):
                piece = own[start : start + PIECE]
                parts: list[Any] = [
                    pad(array[start : start + PIECE], PIECE, 0) for array in columns
                ]
                rows = mixture_filter.Readings(*parts, rng.random((PIECE, 3)))  # type: ignore
                belief, seen = run(belief, rows, np.int32(len(piece)), space.noise, 1 / params.nu)
                piece[:] = np.asarray(seen)[: len(piece)]
    found[:, sliver, 0] += np.log(width[sliver])
    return found
