"""A run of the posterior sampler: its state, its sweeps and its checkpoints.

The chains run from one checkpoint to the next. At each, the proposals are fitted again to the
draws. The first few checkpoints discard those draws as a warm-up, and the rest test convergence.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from cartjax.core import tuning
from cartjax.core.gibbs.effects import draw_coefficients
from cartjax.core.gibbs.target import initial_chains
from cartjax.core.gibbs.variates import normals, stream_from, substream
from cartjax.core.linalg import inverse
from cartjax.core.posterior.diagnostics import diagnose
from cartjax.core.posterior.iteration import (
    ChainState,
    Reference,
    iterate,
    prior_reference,
    refit,
    theta_of,
)
from cartjax.core.problem import Data, Problem, standardise
from cartjax.core.status import RUNNING, Status


@custom_vmap
def batch_max(value: Array) -> Array:
    """`value`, or under `vmap` the largest in the batch. A loop whose length differs by series
    copies all that it carries at every turn, and a branch that differs is always run both ways."""
    return value


@batch_max.def_vmap
def _over_batch(size: int, batched: list[bool], values: Array) -> tuple[Array, bool]:
    return batch_max(values.max(0) if batched[0] else values), False


class Goal(NamedTuple):
    ess: Array  # () the effective sample size wanted for each coefficient
    max_sweeps: Array  # ()


class KeptDraws(NamedTuple):
    """Every `thin`-th draw since `since`. When it is full, every other one is dropped."""

    params: Array  # (capacity, chains, d) on the data's scale
    positions: Array  # (capacity, chains, m + 1)
    filled: Array  # ()
    thin: Array  # ()
    since: Array  # () sweeps

    @property
    def full_at(self) -> Array:
        return self.since + len(self.params) * self.thin


class RunState(NamedTuple):
    """What a run carries from one compiled call to the next."""

    stream: Array  # (1,)
    chains: ChainState  # each with a leading axis
    reference: Reference
    kept: KeptDraws
    sweeps: Array  # ()
    checkpoint: Array  # () sweeps
    windows: Array  # () checkpoints so far
    status: Array  # ()
    ess: Array  # (d,)
    rhat: Array  # (d,)


def capacity_for(ess: float) -> int:
    """The draws kept of each chain: a power of two, so that most calls share a program."""
    return max(tuning.MIN_CAPACITY, 2 ** (int(ess) - 1).bit_length())


def default_max_sweeps(rows: int, ess: float) -> int:
    """About half a minute's work, and on a long series enough for an ordinary one."""
    low, high = tuning.SAMPLER_CAP_RANGE
    return int(min(max(tuning.SAMPLER_WORK / rows, low), high) * max(ess / tuning.REFERENCE_ESS, 1))


def _random_start(stream: Array, problem: Problem, nu: Array) -> ChainState:
    """One chain's random start, spread as widely as the prior or the preliminary fit allows."""
    d, columns = len(problem.free), problem.exog.shape[1]
    noise = problem.named(normals(stream, (d,)).astype(nu.dtype))
    position = jnp.append(noise.inv_nu, noise.structure / problem.process.difficulty)
    theta = noise._replace(beta=noise.beta / (columns**0.5 / tuning.START_SPREAD), inv_nu=1 / nu)
    vector = theta_of(problem, theta, position).vector
    errors, weights = initial_chains(problem.target(vector), 1)
    return ChainState(position, vector, errors[:, 0], weights[:, 0])


def _window(problem: Problem, number: Array) -> Array:
    """The sweeps in the warm-up's window of this `number`, from 0."""
    slowness = jnp.minimum(1 / (1 - problem.latent_share), tuning.MAX_SLOWNESS)
    slowness *= max(problem.process.difficulty / tuning.EASY_DIFFICULTY, 1)
    return (tuning.FIRST_WINDOW * slowness).astype(jnp.int32) << number


def begin(data: Data, capacity: int) -> tuple[Problem, RunState]:
    problem, stream, zero = standardise(data), stream_from(data.key), jnp.zeros((), jnp.int32)
    chains = jax.vmap(_random_start, (0, None, None))(_streams(stream, -1), problem, data.nu)
    unknown = jnp.full_like(chains.theta[0], jnp.nan)
    params, positions = (
        jnp.zeros_like(part, shape=(capacity, *part.shape))
        for part in (chains.theta, chains.position)
    )
    bounded = problem.layout.active & jnp.isfinite(problem.upper - problem.lower)
    proper = problem.valid & (bounded.sum() > problem.exog.shape[1])
    return problem, RunState(
        stream=stream,
        chains=chains,
        reference=prior_reference(chains.position[0]),
        kept=KeptDraws(params, positions, zero, zero + 1, zero),
        sweeps=zero,
        checkpoint=_window(problem, zero),
        windows=zero,
        status=jnp.where(proper, RUNNING, Status.INVALID_INPUT).astype(jnp.int32),
        ess=unknown,
        rhat=unknown,
    )


def _streams(stream: Array, number: Array | int) -> Array:
    own = substream(stream, jnp.asarray(number).astype(jnp.uint32))
    return jax.vmap(substream, (None, 0))(own, jnp.arange(tuning.CHAINS))


def next_stop(state: RunState, goal: Goal) -> Array:
    return jnp.minimum(jnp.minimum(state.checkpoint, goal.max_sweeps), state.kept.full_at)


def sample(
    problem: Problem, state: RunState, goal: Goal, long_runs: Array, rounds: Array
) -> RunState:
    """Sweep until there is something to decide, or for `rounds` rounds. Pausing changes no draw."""
    count = jnp.minimum(next_stop(state, goal) - state.sweeps, rounds * tuning.ROUND)
    count = jnp.where(state.status == RUNNING, count, 0)
    early = state.windows < tuning.SHORT_STEP_WINDOWS
    least_step = jnp.where(early, problem.nobs**-0.5, tuning.MIN_STEP) / problem.process.difficulty

    def step(number: Array, carry: tuple[ChainState, KeptDraws]) -> tuple[ChainState, KeptDraws]:
        (chains, kept), sweeps = carry, state.sweeps + number
        moved = jax.vmap(iterate, (0, 0, None, None, None, None))(
            _streams(state.stream, sweeps), chains, problem, state.reference, least_step, long_runs
        )
        # Each row of the kept draws is written `thin` times, and the last one stays.
        row = jnp.where(number < count, (sweeps - kept.since) // kept.thin, len(kept.params))
        return jax.tree.map(partial(jnp.where, number < count), moved, chains), kept._replace(
            params=kept.params.at[row].set(jax.vmap(problem.to_user)(moved.theta), mode="drop"),
            positions=kept.positions.at[row].set(moved.position, mode="drop"),
            filled=jnp.where(number < count, row + 1, kept.filled),
        )

    chains, kept = lax.fori_loop(0, batch_max(count), step, (state.chains, state.kept))
    return state._replace(chains=chains, kept=kept, sweeps=state.sweeps + count)


def _thinned(kept: KeptDraws) -> KeptDraws:
    params, positions = (jnp.concatenate([part[1::2]] * 2) for part in kept[:2])
    return KeptDraws(params, positions, kept.filled // 2, 2 * kept.thin, kept.since)


def _diagnosed(problem: Problem, state: RunState, goal: Goal) -> tuple[RunState, Array]:
    """The state with its diagnostics and next checkpoint, and whether its chains are unmixed."""
    ess, rhat = diagnose(state.kept.params, state.kept.filled)
    worst = jnp.where(problem.free, rhat, 1).max()
    ess_ratio = goal.ess / ess[: problem.exog.shape[1]].min()
    enough = (ess_ratio <= 1) & (worst < tuning.MAX_RHAT)
    rhat_ratio = ((worst - 1) / (tuning.MAX_RHAT - 1)) ** tuning.RHAT_POWER
    growth = jnp.clip(jnp.maximum(tuning.ESS_MARGIN * ess_ratio, rhat_ratio), *tuning.RUN_GROWTH)
    unmixed = ~(worst < tuning.UNMIXED_RHAT)
    length = (state.sweeps - state.kept.since) * jnp.where(unmixed, tuning.UNMIXED_GROWTH, growth)
    return state._replace(
        ess=ess,
        rhat=rhat,
        status=jnp.where(enough, jnp.int32(Status.CONVERGED), state.status),
        checkpoint=state.kept.since + jnp.minimum(length, goal.max_sweeps).astype(jnp.int32),
    ), unmixed


def _at_checkpoint(problem: Problem, state: RunState, goal: Goal) -> RunState:
    kept, windows, capped = state.kept, state.windows + 1, state.sweeps >= goal.max_sweeps
    used = jnp.repeat(jnp.arange(len(kept.params)) < kept.filled, tuning.CHAINS)
    reference = refit(state.reference, kept.positions.reshape(len(used), -1), used)

    def warming() -> tuple[RunState, Array]:
        first = jnp.maximum(goal.ess / tuning.FIRST_RUN_DIVISOR, tuning.MIN_FIRST_RUN)
        length = jnp.where(windows < tuning.WINDOWS, _window(problem, windows), jnp.int32(first))
        return state._replace(checkpoint=state.sweeps + length), jnp.ones((), bool)

    diagnosing = (windows > tuning.WINDOWS) | capped

    def either() -> tuple[RunState, Array]:
        return lax.cond(diagnosing, lambda: _diagnosed(problem, state, goal), warming)

    # The outer branch lets a whole batch skip the diagnostics while it is still warming up.
    state, discard = lax.cond(batch_max(diagnosing), either, warming)
    discard &= tuning.WARM_UP_CAP_DIVISOR * state.sweeps < goal.max_sweeps
    fresh = kept._replace(filled=0 * kept.filled, thin=0 * kept.thin + 1, since=state.sweeps)

    status = jnp.where(capped & (state.status == RUNNING), Status.WORK_CAP, state.status)
    status = jnp.where(jnp.isfinite(state.chains.theta).all(), status, Status.NUMERICAL_FAILURE)
    floor = jnp.maximum(problem.resolution, tuning.COLLAPSED_LOG_SIGMA2)
    collapsed = state.chains.theta[:, -2] <= floor
    status = jnp.where(collapsed.any(), Status.SCALE_COLLAPSED, status).astype(jnp.int32)
    kept = lax.cond(discard & (status == RUNNING), lambda: fresh, lambda: kept)
    return state._replace(reference=reference, kept=kept, windows=windows, status=status)


def decide(problem: Problem, state: RunState, goal: Goal) -> RunState:
    """Act on the draws if they have reached a checkpoint, and make room for more."""
    reached = state.sweeps >= jnp.minimum(state.checkpoint, goal.max_sweeps)
    due = (state.status == RUNNING) & reached
    state = lax.cond(due, lambda: _at_checkpoint(problem, state, goal), lambda: state)
    kept = state.kept
    full = (state.status == RUNNING) & (state.sweeps >= kept.full_at)
    return state._replace(kept=lax.cond(full, lambda: _thinned(kept), lambda: kept))


def resume(
    problem: Problem,
    state: RunState,
    params: Array,
    positions: Array,
    errors: Array,
    weights: Array,
    mean: Array,
    root: Array,
) -> RunState:
    """A `state` that has just begun, moved to where an earlier run stopped.

    `params` are its chains' last draws, `errors` are on the data's scale, and `mean` and `root` are
    those of the proposals' `Reference`.
    """

    def theta(params: Array, position: Array, begun: Array) -> Array:
        # Near a bound, the position holds the structure to more digits than the parameters do.
        vector = jnp.where(problem.free, problem.from_user(params), begun)
        return theta_of(problem, problem.named(vector), position).vector

    thetas = jax.vmap(theta)(params, positions, state.chains.theta)
    return state._replace(
        chains=ChainState(positions, thetas, errors / problem.scale, weights),
        reference=Reference(mean, root, inverse(root)),
        windows=state.windows + tuning.WINDOWS,
    )


def joint_draw(problem: Problem, state: RunState) -> tuple[Array, ...]:
    """Each chain's parameters (chains, d), its errors and weights (chains, n), and its effects
    (chains, groups, r), on the data's scale."""

    def of_chain(stream: Array, chain: ChainState) -> tuple[Array, ...]:
        target = problem.target(chain.theta)
        effects = draw_coefficients(stream, chain.latent, target, problem.layout)[..., 0]
        errors = problem.scale * chain.errors
        return problem.to_user(chain.theta), errors, chain.weights, problem.scale * effects

    return jax.vmap(of_chain)(_streams(~state.stream, state.sweeps), state.chains)
