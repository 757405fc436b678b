"""The likelihood and the predictions of a `series` with noise or groups, by the mixture filter."""

from typing import Any

import jax
import numpy as np

from cartjax.analysis import filtering
from cartjax.analysis.likelihood.pieces import PIECE, SLIVER
from cartjax.analysis.likelihood.pooling import pool
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.timing import gaps_before
from cartjax.core.likelihood import mixture_filter
from cartjax.core.processes.kalman import Belief
from cartjax.data.groups import steps_within
from cartjax.runtime import programs
from cartjax.runtime.padding import pad

# Filter steps to spend. A long series gets the fewest runs, whatever they cost.
_BUDGET = 6000
_RUNS, _FEWEST_RUNS = 8, 2
_PREDICTION_RUNS = 2
# A panel's error is a sum over many groups, and a row of it matters more.
_PANEL_BUDGET, _FEWEST_PANEL_RUNS = 20_000, 3


def integrate(model: Specification, params: Params, seed: int) -> tuple[float, float, int]:
    """The log-likelihood, its variance, and how many rows a particle filter took in."""
    rows = len(model.y)
    if model.exact:
        return -filtering.normal_deviance(model, params) / 2, 0.0, 0
    budget, fewest = (_PANEL_BUDGET, _FEWEST_PANEL_RUNS) if model.panel else (_BUDGET, _FEWEST_RUNS)
    found = _filter(model, params, seed, int(np.clip(budget // rows, fewest, _RUNS)))
    # Groups are independent. And the filter forgets, so that long pieces are all but so.
    starts = np.flatnonzero(steps_within(model.codes) % PIECE == 0)
    logs = np.add.reduceat(found[..., 0], starts, axis=1)
    estimates, variances = pool(logs, np.ones(logs.shape, bool))
    return estimates.sum(), variances.sum(), rows


def followed(model: Specification, params: Params, seed: int) -> tuple[np.ndarray, ...]:
    """E[ξ_t | the rows before t], and given the rows up to t, E[ξ_t] and (n, r) E[b]."""
    means = _filter(model, params, seed, _PREDICTION_RUNS).mean(axis=0)
    root = np.zeros((0, 0)) if model.panel is None else model.panel.root(params.between)
    return means[:, 1], means[:, 2], means[:, 3:] @ root.T


def _dynamics(model: Specification, params: Params) -> list[np.ndarray]:
    """The `Readings` up to `opens`."""
    rows, panel = len(model.y), model.panel
    if model.noise:
        coefficients, variances, noise = filtering.state_space(model, params)
        squared_scales = np.full(rows, noise)
    else:
        taps, variances = filtering.taps_by_row(model, params), np.zeros(rows)
        coefficients = -taps[:, 1:] / taps[:, :1] if model.order else np.zeros((rows, 1))
        squared_scales = params.sigma2 / taps[:, 0] ** 2
    loadings = np.zeros((rows, 0))
    if panel is not None:
        loadings = np.nan_to_num(panel.exog) @ panel.root(params.between)
    return [coefficients, variances, squared_scales, loadings, np.isinf(gaps_before(model.clock))]


def _filter(model: Specification, params: Params, seed: int, runs: int) -> np.ndarray:
    """(runs, n, 3 + r): what `mixture_filter.run` finds."""
    dynamics, (lower, upper) = _dynamics(model, params), model.error_bounds(params)
    coefficients, variances, squared_scales, loadings, _ = dynamics
    width = model.y.upper - model.y.lower
    sliver = (width > 0) & (width < SLIVER * np.sqrt(squared_scales + variances))
    lower[sliver] = upper[sliver] = lower[sliver] + width[sliver] / 2
    run = programs.compiled(mixture_filter.run, PIECE, quick=False)
    tails = np.float64(1 / params.nu), np.bool_(model.order and not model.noise)
    found = np.empty((runs, len(lower), 3 + loadings.shape[1]))
    generators = np.random.default_rng(programs.key_for(seed, purpose=2)).spawn(runs)
    size = coefficients.shape[1] + loadings.shape[1]
    with jax.enable_x64(True):
        for own, rng in zip(found, generators, strict=True):
            cov: Any = np.zeros((size, size, mixture_filter.PARTICLES))
            belief = Belief(cov[0], cov)
            for start in range(0, len(lower), PIECE):
                piece = own[start : start + PIECE]
                parts: list[Any] = [
                    pad(array[start : start + PIECE], PIECE, 0)
                    for array in (*dynamics, lower, upper)
                ]
                rows = mixture_filter.Readings(*parts, rng.random((PIECE, 3)))  # type: ignore
                belief, seen = run(belief, rows, np.int32(len(piece)), *tails)
                piece[:] = np.asarray(seen)[: len(piece)]
    found[:, sliver, 0] += np.log(width[sliver])
    return found
