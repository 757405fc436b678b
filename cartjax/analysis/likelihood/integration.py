"""The observed-data log-likelihood of a model, and its predictions one step ahead.

p known errors in a row end a block that is independent of the rest. Each block's likelihood is
averaged over independent runs of the particle filter before its logarithm is taken, and the
blocks whose runs disagree most are run again.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.analysis import student
from cartjax.analysis.likelihood.pieces import PIECE, Piece, ScaledErrors, pieces, standardise
from cartjax.analysis.specification import Params, Specification
from cartjax.core.likelihood import particle_filter as core
from cartjax.core.likelihood.particles import PARTICLES, Particles, Plan
from cartjax.data.messages import warn
from cartjax.exceptions import ConvergenceWarning
from cartjax.runtime import programs
from cartjax.runtime.padding import pad

_TARGET_ERROR = 0.02
# Filter steps to spend on reaching that. A long series gets the fewest runs, whatever they cost.
_BUDGET = 24_000
_RUNS, _FEWEST_RUNS = 8, 2
_PREDICTION_RUNS = 4
_ROUGH_ERROR = 0.5  # for each piece of the chain


class Likelihood(NamedTuple):
    value: float  # the logarithm, with all its constants
    mcse: float  # 0 where it is exact


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    return programs.compiled(function, PARTICLES)


def log_likelihood(model: Specification, params: Params, *, seed: int) -> Likelihood:
    rows, nu = standardise(model, params), float(params.nu)
    # Missing rows after the last informative one integrate to 1.
    used = np.arange(model.first_row, np.flatnonzero(~model.y.missing)[-1] + 1)
    plain, chained = used[~rows.touched[used]], used[rows.touched[used]]
    innovations = rows.from_past[plain] + rows.own_tap[plain] * rows.known[plain]
    value = np.sum(rows.log_unit[used] + np.log(rows.own_tap[used]))
    value += student.log_density(innovations, nu).sum()
    if not model.order:
        value += student.log_mass(rows.lower[chained], rows.upper[chained], nu).sum()
    if not (model.order and chained.size):
        return Likelihood(float(value), 0.0)

    with jax.enable_x64(True), np.errstate(over="ignore", invalid="ignore"):
        integral, variance = _integrate(rows, chained, nu, seed)
    if not variance < _ROUGH_ERROR**2 * max(1, chained.size / PIECE):
        warn(
            f"The log-likelihood is unreliable: its Monte Carlo error is {np.sqrt(variance):.2g}. "
            "The parameters are very far from the data, or explosive over a long latent run.",
            ConvergenceWarning,
        )
    value += integral + chained.size * student.log_density(0.0, nu)
    return Likelihood(float(value), float(np.sqrt(variance)))


def one_step_means(model: Specification, params: Params, *, seed: int) -> np.ndarray:
    """E[y_t | the rows before t]; NaN on rows conditioned on. Later rows have no effect at all."""
    rows = standardise(model, params)
    from_past = rows.from_past.copy()
    if model.order:
        runs = _Runs(_PREDICTION_RUNS, model.order, seed)
        with jax.enable_x64(True):
            for piece in pieces(rows, np.flatnonzero(rows.touched)):
                plan = _compiled(core.make_plan)(piece.chain, np.float64(1 / params.nu), np.False_)
                runs.states, found = runs.take(plan, piece.steps)
                latent_means = found.state_means.mean(axis=0)[:, :-1]
                from_past[piece.where] += np.sum(rows.taps[piece.where, 1:] * latent_means, 1)
    means = model.exog @ params.beta - np.sqrt(params.sigma2) * from_past / rows.own_tap
    means[: model.first_row] = np.nan
    return means


class _Runs:
    """Independent runs of the filter, and the states in which the last piece left them."""

    def __init__(self, count: int, order: int, seed: int) -> None:
        zeros: Any = np.zeros((order + 1, PARTICLES))
        self.states = [core.Filter(Particles(zeros, zeros[0]), zeros[:, 0])] * count
        self.generators = np.random.default_rng(programs.key_for(seed, purpose=2)).spawn(count)

    def take(self, plan: Plan, steps: np.ndarray) -> tuple[list[core.Filter], Any]:
        """The states after `steps`, and `Findings` with the runs on a leading axis."""
        count, padded = np.int32(len(steps)), pad(steps.astype(np.int32), PIECE, 0)
        run = _compiled(core.run)
        ends = [
            run(state, plan, padded, count, pad(generator.random((count, 2)), PIECE, 0))
            for state, generator in zip(self.states, self.generators, strict=True)
        ]
        found = jax.tree.map(lambda *runs: np.array(runs)[:, :count], *(end[1] for end in ends))
        return [end[0] for end in ends], found


def _integrate(rows: ScaledErrors, chained: np.ndarray, nu: float, seed: int) -> np.ndarray:
    """The log of the integral over the latent errors, and the variance of that estimate."""
    runs = _Runs(int(np.clip(_BUDGET // chained.size, _FEWEST_RUNS, _RUNS)), rows.order, seed)
    total = np.zeros(2)
    for piece in pieces(rows, chained):
        plan = _compiled(core.make_plan)(piece.chain, np.float64(1 / nu), np.True_)
        total += _integrate_piece(runs, plan, piece, share=piece.steps.size / chained.size)
    return total


def _integrate_piece(runs: _Runs, plan: Plan, piece: Piece, share: float) -> tuple[float, float]:
    """`_integrate` for a piece, which has a `share` of the variance allowed and of the budget."""
    starts = np.union1d(0, np.flatnonzero(np.asarray(piece.chain.opens)[piece.steps]))
    lengths = np.diff(starts, append=piece.steps.size)
    states, found = runs.take(plan, piece.steps)
    logs = np.add.reduceat(found.log_densities, starts, axis=1)
    ran = np.ones(logs.shape, bool)
    estimates, variances = _pool(logs, ran)

    while variances.sum() > share * _TARGET_ERROR**2 and np.sum(ran * lengths) < share * _BUDGET:
        gain = variances / np.sum(ran * lengths, axis=0)
        again = gain >= gain.max() / 4
        found = runs.take(plan, piece.steps[np.repeat(again, lengths)])[1]
        more, offsets = np.zeros((len(states), starts.size)), np.cumsum(lengths[again])
        more[:, again] = np.add.reduceat(found.log_densities, offsets - lengths[again], axis=1)
        logs, ran = np.vstack([logs, more]), np.vstack([ran, np.tile(again, (len(more), 1))])
        estimates, variances = _pool(logs, ran)
    runs.states = states
    return estimates.sum(), variances.sum()


def _pool(logs: np.ndarray, ran: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each block's estimate and its variance, from those of the (runs, blocks) logs that `ran`."""
    counts, top = ran.sum(axis=0), logs.max(axis=0, where=ran, initial=-np.inf)
    spread = logs.var(axis=0, ddof=1, where=ran)
    log_mean = top + np.log(np.exp(logs - top).mean(axis=0, where=ran))
    # The logarithm of a mean is low by half its variance, which adds up over many blocks.
    estimates = log_mean + np.log1p(spread / counts) / 2
    # As for a lognormal mean, so that it grows when a few runs carry all the weight.
    return estimates, spread / counts + spread**2 / (2 * (counts - 1))
