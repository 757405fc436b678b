"""A run of the posterior sampler: its state, its sweeps and its checkpoints.

The chains run from one checkpoint to the next. At each, the proposals are fitted again to the
draws. The first few checkpoints discard those draws as a warm-up, and the rest test convergence.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from cartjax.core import tuning
from cartjax.core.gibbs.effects import draw_coefficients
from cartjax.core.gibbs.target import Chains, confine, initial_chains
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
from cartjax.core.posterior.lanes import lanes_of, only_kalman, spread
from cartjax.core.problem import Data, Problem, standardise
from cartjax.core.processes.loops import apart, batch_max
from cartjax.core.processes.process import HiddenProcess, Process
from cartjax.core.solver.state import cost_of_effects
from cartjax.core.status import NEEDS_FLOAT64, RUNNING, Status

_TURN = tuning.POOL_ROUNDS * tuning.ROUND  # the sweeps in a turn of a pool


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
    # (capacity, chains, K + 1) in float32, of a trend that bends: its departure from its line at
    # the knots, and then the prior root mean square of that. Both are on the standard scale.
    curves: Array | None = None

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


def default_max_sweeps(
    rows: int, ess: float, *, columns: int = 1, groups: int = 0, effects: int = 0
) -> int:
    """About half a minute's work, and enough for an ordinary series however long or wide. Each of
    the `groups` has so many random `effects`."""
    more = max(columns - tuning.USUAL_COLUMNS, 0)
    row_cost = 1 + more / tuning.FILTERED_COLUMNS + (more / tuning.GRAM_COLUMNS) ** 2
    row_cost += cost_of_effects(rows, groups, effects) / HiddenProcess.sweep_cost
    low, high = tuning.SAMPLER_CAP_RANGE
    sweeps = min(max(tuning.SAMPLER_WORK / rows / row_cost, low), high)
    return int(sweeps * max(ess / tuning.REFERENCE_ESS, 1))


def may_use_float32(process: Process, rows: int) -> bool:
    """Whether a run may begin with its sweeps in float32. With one lag, the Kalman filter's
    variances cancel no more than the noise allows, which `_checked_for_float32` watches."""
    return only_kalman(process) and process.lags == 1 and rows <= tuning.FLOAT32_ROWS


def _checked_for_float32(problem: Problem, state: RunState) -> RunState:
    """The `state`, ended as NEEDS_FLOAT64 if its sweeps are in float32 and that will not do."""
    chains = state.chains
    if chains.errors.dtype == chains.theta.dtype:
        return state

    def is_resolved(theta: Array) -> Array:
        named = problem.named(theta)
        noise = problem.process.state_space(named, 1).tailed_scales[0, 0]
        # The preliminary fit's scale is 1.
        squares = jnp.append(named.beta**2, jnp.exp(named.log_sigma2)).max(initial=1)
        return squares < tuning.FLOAT32_RANGE**2 * noise

    # A far limit that does not bind is never read as a number; an error that has to be large is.
    modest = jnp.abs(chains.errors).max() < tuning.FLOAT32_LARGEST
    # The prior alone takes one chain to next to no noise now and then.
    enough = modest & (jnp.sum(~jax.vmap(is_resolved)(chains.theta)) <= 1)
    valid = state.status != Status.INVALID_INPUT
    return state._replace(status=jnp.where(valid & ~enough, NEEDS_FLOAT64, state.status))


def _random_start(stream: Array, problem: Problem, nu: Array) -> ChainState:
    """One chain's random start, spread as widely as the prior or the preliminary fit allows."""
    # β's numbers come last, so that padding changes none of the others.
    drawn = normals(stream, problem.free.shape).astype(nu.dtype)
    noise = problem.named(jnp.roll(drawn, problem.exog.shape[1]))
    beta = jnp.where(problem.named(problem.free).beta, noise.beta, 0) * tuning.START_SPREAD
    position = jnp.append(noise.inv_nu, noise.structure / problem.process.difficulty)
    theta = noise._replace(beta=beta / jnp.sqrt(problem.columns.astype(nu.dtype)), inv_nu=1 / nu)
    vector = theta_of(problem, theta, position).vector
    errors, weights = initial_chains(problem.target(vector), 1)
    return ChainState(position, vector, errors[:, 0], weights[:, 0])


def _whole_turns(sweeps: Array) -> Array:
    """`sweeps` rounded up, so that no lane of a pool is idle for part of a turn."""
    return _TURN * jnp.ceil(sweeps / _TURN).astype(jnp.int32)


def _window(problem: Problem, number: Array) -> Array:
    """The sweeps in the warm-up's window of this `number`, from 0."""
    # A row in a narrow interval, such as a rounded value, holds the chain as an observed one does.
    loose = problem.layout.latent & (problem.upper - problem.lower > tuning.NARROW_INTERVAL)
    share = (loose.sum(dtype=jnp.int32) / problem.layout.length).astype(problem.lower.dtype)
    slowness = jnp.minimum(1 / (1 - share), tuning.MAX_SLOWNESS)
    slowness *= max(problem.process.difficulty / tuning.EASY_DIFFICULTY, 1)
    return _whole_turns(tuning.FIRST_WINDOW * slowness * 2**number)


def begin(data: Data, capacity: int, float32: bool = False) -> tuple[Problem, RunState]:
    problem = standardise(data, tuning.LEAST_SCALE)
    stream, zero = stream_from(data.key), jnp.zeros((), jnp.int32)
    chains = jax.vmap(_random_start, (0, None, None))(_streams(stream, -1), problem, data.nu)
    if float32:
        errors, weights = (part.astype(jnp.float32) for part in (chains.errors, chains.weights))
        chains = chains._replace(errors=errors, weights=weights)
    unknown, curves = jnp.full_like(chains.theta[0], jnp.nan), None
    if problem.process.smooth:
        departures = jnp.zeros_like(chains.errors, shape=(tuning.CHAINS, tuning.CURVE_KNOTS))
        chains = chains._replace(departure=departures)
        curves = jnp.zeros((capacity, tuning.CHAINS, tuning.CURVE_KNOTS + 1), jnp.float32)
    params, positions = (
        jnp.zeros_like(part, shape=(capacity, *part.shape))
        for part in (chains.theta, chains.position)
    )
    bounded = problem.layout.active & jnp.isfinite(problem.upper - problem.lower)
    priors = 0 if problem.prior is None else (problem.prior.rows != 0).any(1).sum()
    proper = problem.valid & (bounded.sum() + priors > problem.columns)
    return problem, RunState(
        stream=stream,
        chains=chains,
        reference=prior_reference(chains.position[0]),
        kept=KeptDraws(params, positions, zero, zero + 1, zero, curves),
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


def _to_lanes(array: Array) -> Array:
    """From (series, chains, …) to (…, lanes)."""
    return jnp.moveaxis(array.reshape(-1, *array.shape[2:]), 0, -1)


def _from_lanes(array: Array) -> Array:
    return jnp.moveaxis(array, -1, 0).reshape(-1, tuning.CHAINS, *array.shape[:-1])


def _keep(
    problem: Problem, kept: KeptDraws, sweeps: Array, chains: ChainState, wanted: Array
) -> KeptDraws:
    """Each row of the kept draws is written `thin` times, and the last one stays."""
    row = jnp.where(wanted, (sweeps - kept.since) // kept.thin, len(kept.params))
    if kept.curves is not None and chains.departure is not None:
        named = jax.vmap(problem.named)(chains.theta)
        sizes = named.structure[:, -1] * jnp.exp(named.log_sigma2 / 2)
        curves = jnp.column_stack([chains.departure, sizes]).astype(jnp.float32)
        kept = kept._replace(curves=kept.curves.at[row].set(curves, mode="drop"))
    return kept._replace(
        params=kept.params.at[row].set(jax.vmap(problem.to_user)(chains.theta), mode="drop"),
        positions=kept.positions.at[row].set(chains.position, mode="drop"),
        filled=jnp.where(wanted, row + 1, kept.filled),
    )


@custom_vmap
def _sweeps(
    problems: Problem, states: RunState, counts: Array, long_runs: Array
) -> tuple[ChainState, KeptDraws]:
    """The chains and draws of several series, on a first axis, after their `counts` of sweeps."""
    lanes = lanes_of(problems, tuning.CHAINS, states.chains.errors.dtype)
    of_lanes = states.windows < tuning.SHORT_STEP_WINDOWS, states.reference, counts
    early, reference, lane_counts = jax.tree.map(partial(spread, chains=tuning.CHAINS), of_lanes)
    least_step = jnp.where(early, lanes.nobs**-0.5, tuning.MIN_STEP) / lanes.process.difficulty

    def step(number: Array, carry: tuple[ChainState, KeptDraws]) -> tuple[ChainState, KeptDraws]:
        (chains, kept), sweeps = carry, states.sweeps + number
        streams = apart(jax.vmap(_streams)(states.stream, sweeps).ravel())
        moved = iterate(streams, chains, lanes, reference, least_step, long_runs)
        drawn = jax.tree.map(_from_lanes, moved)
        kept = jax.vmap(_keep)(problems, kept, sweeps, drawn, number < counts)
        return jax.tree.map(partial(jnp.where, number < lane_counts), moved, chains), kept

    start = jax.tree.map(_to_lanes, states.chains), states.kept
    chains, kept = lax.fori_loop(0, counts.max(), step, start)
    return jax.tree.map(_from_lanes, chains), kept


@_sweeps.def_vmap
def _as_more_lanes(size: int, batched: list[Any], *arguments: Any) -> tuple[Any, Any]:
    """Under `vmap`, the series of the batch join the others in the lanes."""

    def joined(array: Array, own: bool) -> Array:
        array = array if own else jnp.broadcast_to(array, (size, *array.shape))
        return array.reshape(size * array.shape[1], *array.shape[2:])

    series = jax.tree.map(joined, arguments[:-1], tuple(batched[:-1]))
    found = _sweeps(*series, jax.tree.map(jnp.any, arguments[-1]))
    found = jax.tree.map(lambda array: array.reshape(size, -1, *array.shape[1:]), found)
    return found, jax.tree.map(lambda _: True, found)


def sample_together(
    problems: Problem, states: RunState, goals: Goal, long_runs: Array, rounds: Array
) -> RunState:
    """`sample` for several series, on a first axis of the first three arguments."""
    counts = jnp.minimum(jax.vmap(next_stop)(states, goals) - states.sweeps, rounds * tuning.ROUND)
    counts = jnp.where(states.status == RUNNING, counts, 0)
    chains, kept = _sweeps(problems, states, counts, long_runs)
    return states._replace(chains=chains, kept=kept, sweeps=states.sweeps + counts)


def sample(
    problem: Problem, state: RunState, goal: Goal, long_runs: Array, rounds: Array
) -> RunState:
    """Sweep until there is something to decide, or for `rounds` rounds. Pausing changes no draw."""
    problems, states, goals = jax.tree.map(lambda array: array[None], (problem, state, goal))
    after = sample_together(problems, states, goals, long_runs, rounds)
    after = jax.tree.map(lambda array: array[0], after)
    return state._replace(chains=after.chains, kept=after.kept, sweeps=after.sweeps)


def _first_open_row(state: RunState) -> Array:
    kept = state.kept
    return jnp.minimum((state.sweeps - kept.since) // kept.thin, len(kept.params) - _TURN)


def open_draws(state: RunState) -> RunState:
    """The `state` with only those rows of its draws that a pool's next turn can write."""
    kept, first = state.kept, _first_open_row(state)
    params, positions, curves = jax.tree.map(
        lambda part: lax.dynamic_slice_in_dim(part, first, _TURN), (*kept[:2], kept.curves)
    )
    since = kept.since + first * kept.thin
    return state._replace(
        kept=KeptDraws(params, positions, kept.filled - first, kept.thin, since, curves)
    )


def close_draws(before: RunState, after: RunState) -> RunState:
    """`after`, which came from the `open_draws` of `before`, with all its draws again."""
    old, new, first = before.kept, after.kept, _first_open_row(before)
    params, positions, curves = jax.tree.map(
        lambda whole, part: lax.dynamic_update_slice_in_dim(whole, part, first, 0),
        (*old[:2], old.curves),
        (*new[:2], new.curves),
    )
    kept = KeptDraws(params, positions, new.filled + first, old.thin, old.since, curves)
    return after._replace(kept=kept)


def _thinned(kept: KeptDraws) -> KeptDraws:
    params, positions, curves = jax.tree.map(
        lambda part: jnp.concatenate([part[1::2]] * 2), (*kept[:2], kept.curves)
    )
    return KeptDraws(params, positions, kept.filled // 2, 2 * kept.thin, kept.since, curves)


def _diagnosed(problem: Problem, state: RunState, goal: Goal) -> tuple[RunState, Array]:
    """The state with its diagnostics and next checkpoint, and whether its chains are unmixed."""
    ess, rhat = diagnose(state.kept.params, state.kept.filled, problem.padding)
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
        checkpoint=state.kept.since + _whole_turns(jnp.minimum(length, goal.max_sweeps)),
    ), unmixed


def _at_checkpoint(problem: Problem, state: RunState, goal: Goal) -> RunState:
    kept, windows, capped = state.kept, state.windows + 1, state.sweeps >= goal.max_sweeps
    used = jnp.repeat(jnp.arange(len(kept.params)) < kept.filled, tuning.CHAINS)
    reference = refit(state.reference, kept.positions.reshape(len(used), -1), used)

    def warming() -> tuple[RunState, Array]:
        first = jnp.maximum(goal.ess / tuning.FIRST_RUN_DIVISOR, tuning.MIN_FIRST_RUN)
        length = jnp.where(windows < tuning.WINDOWS, _window(problem, windows), _whole_turns(first))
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
    state = state._replace(reference=reference, kept=kept, windows=windows, status=status)
    return _checked_for_float32(problem, state)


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
    dtype = state.chains.errors.dtype
    errors, weights = (errors / problem.scale).astype(dtype), weights.astype(dtype)
    state = state._replace(
        chains=ChainState(positions, thetas, errors, weights, state.chains.departure),
        reference=Reference(mean, root, inverse(root)),
        windows=state.windows + tuning.WINDOWS,
    )
    return _checked_for_float32(problem, state)


def joint_draw(problem: Problem, state: RunState) -> tuple[Array, ...]:
    """Each chain's parameters (chains, d), its errors and weights (chains, n), and its effects
    (chains, groups, r), on the data's scale."""

    def of_chain(stream: Array, chain: ChainState) -> tuple[Array, ...]:
        target = problem.target(chain.theta)
        # Confining the errors gives an observed row back the digits that float32 lost.
        errors = confine(chain.errors[:, None], target)
        latent = Chains(errors, chain.weights[:, None].astype(errors.dtype))
        effects = draw_coefficients(stream, latent, target, problem.layout)
        rest = problem.scale * errors, latent.weights, problem.scale * effects
        return problem.to_user(chain.theta), *(part[..., 0] for part in rest)

    return jax.vmap(of_chain)(_streams(~state.stream, state.sweeps), state.chains)
