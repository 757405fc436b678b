"""The likelihood and the predictions of a `series` with no noise, from the particle filter.

p known errors in a row end a block that is independent of the rest. Each block's likelihood is
averaged over independent runs of the particle filter before its logarithm is taken, and the
blocks whose runs disagree most are run again.
"""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from cartjax.core.likelihood import particle_filter as core
from cartjax.core.likelihood.lookahead import InnovationChain
from cartjax.core.likelihood.particle_filter import PARTICLES, Particles, Plan
from cartjax.inference import student
from cartjax.inference.likelihood.pieces import (
    PIECE,
    Piece,
    ScaledErrors,
    pieces,
    pool,
    standardise,
)
from cartjax.runtime import programs
from cartjax.runtime.padding import as_input, pad
from cartjax.runtime.settings import Effort, own_settings
from cartjax.specification.model import Params, Specification

_TARGET_ERROR = 0.02
# Filter steps to spend on reaching that. A long series gets the fewest runs, whatever they cost.
_BUDGET = 24_000
_RUNS, _FEWEST_RUNS = 8, 2
_PREDICTION_RUNS = 4


def _planner(chain: InnovationChain) -> programs.Program:
    return programs.prepare(core.make_plan, (chain, np.float64(0), np.True_), 0, Effort.LEAST)


def _filter(state: core.FilterState, plan: Plan) -> programs.Program:
    steps = np.zeros(PIECE, np.int32), np.int32(0), np.zeros((PIECE, 2))
    return programs.prepare(core.run, (state, plan, *steps), PARTICLES, Effort.QUICK)


def _compiled_lags(model: Specification) -> int:
    return model.compilation.highest_order or model.lags


def compile_ahead(model: Specification) -> None:
    """Begin to compile what `integrate` will need."""
    if model.lags and not model.y.observed.all():
        lags, flags, ends = (
            _compiled_lags(model),
            as_input([False] * PIECE),
            as_input([0.0] * PIECE),
        )
        innovation = as_input(np.zeros((PIECE, lags + 2)))
        chain = InnovationChain(as_input(0, np.int32), flags, flags, ends, ends, innovation)
        _filter(_Runs(1, lags, 0).states[0], _planner(chain).outputs)


def integrate(model: Specification, params: Params, seed: int) -> tuple[float, float, int]:
    """The log-likelihood, its variance, and how many rows a particle filter took in."""
    rows, nu = standardise(model, params)[0], float(params.nu)
    # Missing rows after the last informative one integrate to 1.
    used = np.arange(model.first_row, np.flatnonzero(~model.y.missing)[-1] + 1)
    plain, chained = used[~rows.touched[used]], used[rows.touched[used]]
    innovations = rows.from_past[plain] + rows.own_tap[plain] * rows.known[plain]
    value = np.sum(rows.log_unit[used] + np.log(rows.own_tap[used]))
    value += student.log_density(innovations, nu).sum()
    if not model.lags:
        value += student.log_mass(rows.lower[chained], rows.upper[chained], nu).sum()
    if not (model.lags and chained.size):
        return value, 0.0, 0

    with own_settings():
        integral, variance = _integrate(rows, chained, nu, seed, _compiled_lags(model))
    return value + integral + chained.size * student.log_density(0.0, nu), variance, chained.size


def follow(model: Specification, params: Params, seed: int) -> tuple[np.ndarray, ...]:
    """As `mixture.follow`. The prediction is NaN on rows conditioned on."""
    (rows, sigma), lags = standardise(model, params), model.lags
    # One more row, missing and with no memory, has the last one among its lags.
    after: tuple[Any, ...] = (True, -np.inf, np.inf, 0, 0, np.eye(lags + 1)[0], 0, True)
    longer = (np.concatenate([own, [more]]) for own, more in zip(rows, after, strict=True))
    means = _latent_lags(ScaledErrors(*longer), params, seed)
    from_past = rows.from_past + np.sum(rows.taps[:, 1:] * means[:-1], axis=1)
    from_past[: model.first_row] = np.nan
    filtered = rows.known + means[1:, :1].sum(axis=1)
    return -sigma * from_past / rows.own_tap, sigma * filtered, means[1:, :0]


def _latent_lags(rows: ScaledErrors, params: Params, seed: int) -> np.ndarray:
    """(n, p): the mean of each latent error among a row's lags, given the rows before it."""
    means = np.zeros((len(rows.known), rows.order))
    if rows.order:
        runs = _Runs(_PREDICTION_RUNS, rows.order, seed)
        with own_settings():
            for piece in pieces(rows, np.flatnonzero(rows.touched), rows.order):
                plan = _planner(piece.chain)(piece.chain, np.float64(1 / params.nu), np.False_)
                runs.states, found = runs.take(plan, piece.steps)
                means[piece.where] = found.state_means.mean(axis=0)[:, :-1]
    return means


class _Runs:
    """Independent runs of the filter, and the states in which the last piece left them."""

    def __init__(self, count: int, order: int, seed: int) -> None:
        zeros = as_input(np.zeros((order + 1, PARTICLES)))
        self.states = [core.FilterState(Particles(zeros, zeros[0]), zeros[:, 0])] * count
        self.generators = np.random.default_rng(programs.key_for(seed, purpose=2)).spawn(count)

    def take(self, plan: Plan, steps: np.ndarray) -> tuple[list[core.FilterState], Any]:
        """The states after `steps`, and `ParticleOutput` with the runs on a leading axis."""
        count, padded = np.int32(len(steps)), pad(steps.astype(np.int32), PIECE, 0)
        run = _filter(self.states[0], plan)
        ends = [
            run(state, plan, padded, count, pad(generator.random((count, 2)), PIECE, 0))
            for state, generator in zip(self.states, self.generators, strict=True)
        ]
        found = jax.tree.map(lambda *runs: np.array(runs)[:, :count], *(end[1] for end in ends))
        return [end[0] for end in ends], found


def _integrate(
    rows: ScaledErrors, chained: np.ndarray, nu: float, seed: int, lags: int
) -> np.ndarray:
    """The log of the integral over the latent errors, and the variance of that estimate."""
    runs = _Runs(int(np.clip(_BUDGET // chained.size, _FEWEST_RUNS, _RUNS)), lags, seed)
    total = np.zeros(2)
    for piece in pieces(rows, chained, lags):
        plan = _planner(piece.chain)(piece.chain, np.float64(1 / nu), np.True_)
        total += _integrate_piece(runs, plan, piece, share=piece.steps.size / chained.size)
    return total


def _integrate_piece(runs: _Runs, plan: Plan, piece: Piece, share: float) -> tuple[float, float]:
    """`_integrate` for a piece, which has a `share` of the variance allowed and of the budget."""
    starts = np.union1d(0, np.flatnonzero(np.asarray(piece.chain.opens)[piece.steps]))
    lengths = np.diff(starts, append=piece.steps.size)
    states, found = runs.take(plan, piece.steps)
    logs = np.add.reduceat(found.log_densities, starts, axis=1)
    ran = np.ones(logs.shape, bool)
    estimates, variances = pool(logs, ran)

    while variances.sum() > share * _TARGET_ERROR**2 and np.sum(ran * lengths) < share * _BUDGET:
        gain = variances / np.sum(ran * lengths, axis=0)
        again = gain >= gain.max() / 4
        found = runs.take(plan, piece.steps[np.repeat(again, lengths)])[1]
        more, offsets = np.zeros((len(states), starts.size)), np.cumsum(lengths[again])
        more[:, again] = np.add.reduceat(found.log_densities, offsets - lengths[again], axis=1)
        logs, ran = np.vstack([logs, more]), np.vstack([ran, np.tile(again, (len(more), 1))])
        estimates, variances = pool(logs, ran)
    runs.states = states
    return estimates.sum(), variances.sum()
