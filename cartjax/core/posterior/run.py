"""The steps of a sampler's run and their order, for `core.sample` and for the host's loop alike.

The chains run from one checkpoint to the next. At each, the proposals are fitted again to the
draws. The first few discard those draws as a warm-up, and the rest judge them.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from cartjax.core.gibbs.effects import draw_coefficients
from cartjax.core.gibbs.target import initial_chains
from cartjax.core.gibbs.variates import normals, stream_from, substream
from cartjax.core.linalg import inverse
from cartjax.core.posterior.diagnostics import diagnose
from cartjax.core.posterior.iteration import (
    ChainState,
    Reference,
    iterate,
    like_the_prior,
    placed,
    refit,
)
from cartjax.core.problem import Data, Problem, standardise
from cartjax.core.solver.sampling import ROUND
from cartjax.core.status import RUNNING, Status


@custom_vmap
def batch_max(value: Array) -> Array:
    """`value`; under `vmap`, one for the whole batch: the largest."""
    return value


@batch_max.def_vmap
def _over_batch(size: int, batched: list[bool], values: Array) -> tuple[Array, bool]:
    return batch_max(values.max(0) if batched[0] else values), False


CHAINS = 4
MAX_RHAT = 1.01
_WARM_UP = 16  # sweeps in its first window; each is twice the last
_WINDOWS = 3
_UNMIXED = 1.2  # the R-hat at which the draws so far are still a warm-up
_FEWEST_SWEEPS = 200
_LEAST_STEP = 0.6
_COLLAPSE = -30.0  # log σ², beside the spread of the data


class Goal(NamedTuple):
    ess: Array  # () wanted for each coefficient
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
    return max(1024, 2 ** (int(ess) - 1).bit_length())


def default_max_sweeps(rows: int, ess: float) -> int:
    """About half a minute's work, and on a long series enough for an ordinary one."""
    return int(min(max(2e7 / rows, 5000), 100_000) * max(ess / 1000, 1))


def _dispersed(stream: Array, problem: Problem, nu: Array) -> ChainState:
    """A start about as far from the others as the prior, or a plain fit to the limits, allows."""
    d, columns = len(problem.free), problem.exog.shape[1]
    noise = problem.named(normals(stream, (d,)).astype(nu.dtype))
    position = jnp.append(noise.inv_nu, noise.structure / problem.process.breadth)
    theta = noise._replace(beta=noise.beta / (2 * columns**0.5), inv_nu=1 / nu)
    vector = placed(problem, theta, position).vector
    errors, weights = initial_chains(problem.target(vector), 1)
    return ChainState(position, vector, errors[:, 0], weights[:, 0])


def _window(problem: Problem, number: Array) -> Array:
    slowness = jnp.minimum(1 / (1 - problem.latent_share), 10) * max(problem.process.breadth / 2, 1)
    return (_WARM_UP * slowness).astype(jnp.int32) << number


def begin(data: Data, capacity: int) -> tuple[Problem, RunState]:
    problem, stream, zero = standardise(data), stream_from(data.key), jnp.zeros((), jnp.int32)
    chains = jax.vmap(_dispersed, (0, None, None))(_streams(stream, -1), problem, data.nu)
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
        reference=like_the_prior(chains.position[0]),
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
    return jax.vmap(substream, (None, 0))(own, jnp.arange(CHAINS))


def next_stop(walk: RunState, goal: Goal) -> Array:
    return jnp.minimum(jnp.minimum(walk.checkpoint, goal.max_sweeps), walk.kept.full_at)


def sample(
    problem: Problem, walk: RunState, goal: Goal, long_runs: Array, rounds: Array
) -> RunState:
    """Sweep until there is something to decide, or for `rounds` rounds. Pausing changes no draw."""
    count = jnp.minimum(next_stop(walk, goal) - walk.sweeps, rounds * ROUND)
    count = jnp.where(walk.status == RUNNING, count, 0)
    # At first the proposals are as wide as the prior, which is far too wide for a long series.
    least_step = jnp.where(walk.windows < 2, problem.nobs**-0.5, _LEAST_STEP)
    least_step /= problem.process.breadth

    def step(number: Array, carry: tuple[ChainState, KeptDraws]) -> tuple[ChainState, KeptDraws]:
        (chains, kept), sweeps = carry, walk.sweeps + number
        moved = jax.vmap(iterate, (0, 0, None, None, None, None))(
            _streams(walk.stream, sweeps), chains, problem, walk.reference, least_step, long_runs
        )
        # A row is overwritten until its turn has ended.
        row = jnp.where(number < count, (sweeps - kept.since) // kept.thin, len(kept.params))
        return jax.tree.map(partial(jnp.where, number < count), moved, chains), kept._replace(
            params=kept.params.at[row].set(jax.vmap(problem.to_user)(moved.theta), mode="drop"),
            positions=kept.positions.at[row].set(moved.position, mode="drop"),
            filled=jnp.where(number < count, row + 1, kept.filled),
        )

    chains, kept = lax.fori_loop(0, batch_max(count), step, (walk.chains, walk.kept))
    return walk._replace(chains=chains, kept=kept, sweeps=walk.sweeps + count)


def _thinned(kept: KeptDraws) -> KeptDraws:
    params, positions = (jnp.concatenate([part[1::2]] * 2) for part in kept[:2])
    return KeptDraws(params, positions, kept.filled // 2, 2 * kept.thin, kept.since)


def _judged(problem: Problem, walk: RunState, goal: Goal) -> tuple[RunState, Array]:
    """The walk with its diagnostics and next checkpoint, and whether its chains have yet to mix."""
    ess, rhat = diagnose(walk.kept.params, walk.kept.filled)
    worst = jnp.where(problem.free, rhat, 1).max()
    short = goal.ess / ess[: problem.exog.shape[1]].min()
    enough = (short <= 1) & (worst < MAX_RHAT)
    # R-hat is noisy, so only part of its excess is taken at its word.
    growth = jnp.clip(jnp.maximum(1.05 * short, ((worst - 1) / (MAX_RHAT - 1)) ** 0.4), 1.15, 2.5)
    unmixed = ~(worst < _UNMIXED)
    length = (walk.sweeps - walk.kept.since) * jnp.where(unmixed, 3, growth)
    return walk._replace(
        ess=ess,
        rhat=rhat,
        status=jnp.where(enough, jnp.int32(Status.CONVERGED), walk.status),
        checkpoint=walk.kept.since + jnp.minimum(length, goal.max_sweeps).astype(jnp.int32),
    ), unmixed


def _at_checkpoint(problem: Problem, walk: RunState, goal: Goal) -> RunState:
    kept, windows, capped = walk.kept, walk.windows + 1, walk.sweeps >= goal.max_sweeps
    used = jnp.repeat(jnp.arange(len(kept.params)) < kept.filled, CHAINS)
    reference = refit(walk.reference, kept.positions.reshape(len(used), -1), used)

    def warming() -> tuple[RunState, Array]:
        first = jnp.maximum(goal.ess / 2, _FEWEST_SWEEPS).astype(jnp.int32)
        length = jnp.where(windows < _WINDOWS, _window(problem, windows), first)
        return walk._replace(checkpoint=walk.sweeps + length), jnp.ones((), bool)

    judging = (windows > _WINDOWS) | capped

    def either() -> tuple[RunState, Array]:
        return lax.cond(judging, lambda: _judged(problem, walk, goal), warming)

    walk, discard = lax.cond(batch_max(judging), either, warming)
    discard &= 2 * walk.sweeps < goal.max_sweeps
    fresh = kept._replace(filled=0 * kept.filled, thin=0 * kept.thin + 1, since=walk.sweeps)

    status = jnp.where(capped & (walk.status == RUNNING), Status.WORK_CAP, walk.status)
    status = jnp.where(jnp.isfinite(walk.chains.theta).all(), status, Status.NUMERICAL_FAILURE)
    collapsed = walk.chains.theta[:, -2] <= jnp.maximum(problem.resolution, _COLLAPSE)
    status = jnp.where(collapsed.any(), Status.SCALE_COLLAPSED, status).astype(jnp.int32)
    kept = lax.cond(discard & (status == RUNNING), lambda: fresh, lambda: kept)
    return walk._replace(reference=reference, kept=kept, windows=windows, status=status)


def decide(problem: Problem, walk: RunState, goal: Goal) -> RunState:
    """Act on the draws if they have reached a checkpoint, and make room for more."""
    due = (walk.status == RUNNING) & (walk.sweeps >= jnp.minimum(walk.checkpoint, goal.max_sweeps))
    walk = lax.cond(due, lambda: _at_checkpoint(problem, walk, goal), lambda: walk)
    kept = walk.kept
    full = (walk.status == RUNNING) & (walk.sweeps >= kept.full_at)
    return walk._replace(kept=lax.cond(full, lambda: _thinned(kept), lambda: kept))


def resume(
    problem: Problem, walk: RunState, params: Array, positions: Array, *rest: Array
) -> RunState:
    """A `walk` that has just begun, moved to where an earlier run stopped.

    `params` are its chains' last draws. The `rest` are their errors on the data's scale and their
    weights, and the mean and the root of the proposals.
    """
    errors, weights, mean, root = rest

    def theta(params: Array, position: Array, begun: Array) -> Array:
        # Near a bound, the position holds the structure to more digits than the parameters do.
        vector = jnp.where(problem.free, problem.from_user(params), begun)
        return placed(problem, problem.named(vector), position).vector

    thetas = jax.vmap(theta)(params, positions, walk.chains.theta)
    return walk._replace(
        chains=ChainState(positions, thetas, errors / problem.scale, weights),
        reference=Reference(mean, root, inverse(root)),
        windows=walk.windows + _WINDOWS,
    )


def joint_draw(problem: Problem, walk: RunState) -> tuple[Array, ...]:
    """Each chain's parameters (chains, d), its errors and weights (chains, n), and its effects
    (chains, groups, r), on the data's scale."""

    def of_chain(stream: Array, chain: ChainState) -> tuple[Array, ...]:
        target = problem.target(chain.theta)
        effects = draw_coefficients(stream, chain.latent, target, problem.layout)[..., 0]
        errors = problem.scale * chain.errors
        return problem.to_user(chain.theta), errors, chain.weights, problem.scale * effects

    return jax.vmap(of_chain)(_streams(~walk.stream, walk.sweeps), walk.chains)
