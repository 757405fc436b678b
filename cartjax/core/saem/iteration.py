"""The paper's iteration: sample, average, maximise. It warms up every fit, and runs a Schedule."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.streams import substream
from cartjax.core.gibbs.sweep import has_long_runs, sweep
from cartjax.core.problem import Problem
from cartjax.core.processes.autoregression import whiten, windows
from cartjax.core.saem.approximation import Statistics, approximate, statistics, step_size
from cartjax.core.saem.maximisation import maximise, tail_step
from cartjax.core.solver.state import State, record, shift_chains
from cartjax.core.status import RUNNING

_WARM_UP = (6, 60)
_MOSTLY_LATENT = 0.5
_SETTLED_SCALE = 0.1
_ROBUST_ITERATIONS = 4
_OUTLYING = 6.0


def _row_weights(problem: Problem, state: State) -> Array:
    """1 on rows in the likelihood; at first, less on a row that follows an outlier.

    The t discounts a large innovation but not a large lag, which would pin φ near zero.
    """
    lags = windows(state.chains.errors[:, 0], problem.order)[1:]
    leverage = jnp.max(jnp.abs(lags), axis=0, initial=_OUTLYING) / _OUTLYING
    discount = state.robust & (state.sweeps < _ROBUST_ITERATIONS)
    return problem.layout.active / jnp.where(discount, leverage**4, 1)


def _latent_share(problem: Problem) -> Array:
    return (problem.layout.latent_count / problem.layout.length).astype(problem.lower.dtype)


def iterate(
    problem: Problem, state: State, average: Statistics | None, delta: Array | float
) -> tuple[State, Statistics]:
    """One iteration. With no `average` it is a memoryless one, built to compile quickly."""
    theta, target = state.theta, problem.target(state.theta)
    long_runs = None if average is None else has_long_runs(problem.layout)
    stream = substream(state.stream, state.sweeps)
    chains = sweep(stream, state.chains, target, problem.layout, long_runs)

    mean = problem.exog @ problem.split(theta)[0]
    stats = statistics(chains.errors, mean, target, _row_weights(problem, state))
    if average is not None:
        stats = approximate(average, stats, delta)
    nu_step = delta * tail_step(whiten(target.taps, chains.errors), target.inv_nu, problem.nobs)
    if average is None:
        # Begun near the limits, such a series would take heavy tails for a larger scale.
        nu_step = jnp.where(_latent_share(problem) > _MOSTLY_LATENT, 0, nu_step)
    new = maximise(problem, theta, stats, nu_step, exact_start=average is not None)

    state = state._replace(
        theta=new,
        chains=shift_chains(problem, chains, theta, new),
        sweeps=state.sweeps + 1,
        trace=record(state.trace, problem.to_user(new), state.sweeps + 1),
    )
    return state, stats


def warm_up(problem: Problem, state: State, max_sweeps: Array) -> State:
    """Memoryless iterations, until σ² has stopped travelling. They are safe far from a maximum."""
    # EM slows as the share of latent rows grows.
    least = jnp.clip(0.7 * _WARM_UP[0] / (1 - _latent_share(problem)) ** 1.5, *_WARM_UP)

    def unsettled(carry: tuple[State, Array]) -> Array:
        state, change = carry
        wanted = jnp.where(change > _SETTLED_SCALE, _WARM_UP[1], least)
        return (state.status == RUNNING) & (state.sweeps < jnp.minimum(wanted, max_sweeps // 2))

    def step(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = iterate(problem, carry[0], None, 1.0)[0]
        return state, jnp.abs(state.theta[-2] - carry[0].theta[-2])

    return lax.while_loop(unsettled, step, (state, jnp.zeros_like(state.theta[0])))[0]


def follow_schedule(
    problem: Problem, state: State, average: Statistics, memoryless: Array, until: Array
) -> tuple[State, Statistics]:
    """The paper's scheme up to iteration `until`; the trace holds this call's iterations."""

    def step(carry: tuple[State, Statistics]) -> tuple[State, Statistics]:
        state, average = carry
        # With nothing latent there is no noise to average away, and memory only slows EM down.
        delta = jnp.where(problem.layout.latent_count > 0, step_size(state.sweeps, memoryless), 1)
        return iterate(problem, state, average, delta.astype(state.theta.dtype))

    state = state._replace(trace=state.trace._replace(filled=jnp.zeros_like(state.trace.filled)))
    return lax.while_loop(lambda carry: carry[0].sweeps < until, step, (state, average))
