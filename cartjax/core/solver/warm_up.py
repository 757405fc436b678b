"""Runs of the paper's SAEM iteration: a short one that begins every fit, and a whole Schedule."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.streams import substream
from cartjax.core.gibbs.sweep import sweep
from cartjax.core.gibbs.target import Chains
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import windows
from cartjax.core.saem.approximation import Statistics, step_size
from cartjax.core.saem.iteration import iterate, latent_share
from cartjax.core.saem.search import best_of
from cartjax.core.solver.state import State, moved_to, record
from cartjax.core.solver.stopping import StoppingRule
from cartjax.core.status import RUNNING

_WARM_UP = (6, 60)
_SETTLED_SCALE = 0.1
_ROBUST_ITERATIONS = 4
_OUTLYING = 6.0


def _row_weights(problem: Problem, state: State) -> Array:
    """(n,): 1 on rows in the likelihood; at first, less on a row that follows an outlier.

    The t discounts a large innovation but not a large lag, which would pin φ near zero.
    """
    lags = windows(state.chains.errors[:, 0], problem.process.lags)[1:]
    leverage = jnp.max(jnp.abs(lags), axis=0, initial=_OUTLYING) / _OUTLYING
    heavy_tails = problem.named(state.theta).inv_nu > 0
    discount = ~state.given & heavy_tails & (state.sweeps < _ROBUST_ITERATIONS)
    return problem.layout.active / jnp.where(discount, leverage**4, 1)


def _iterate(
    problem: Problem, state: State, average: Statistics | None, delta: Array | float
) -> tuple[State, Statistics]:
    stream, weights = substream(state.stream, state.sweeps), _row_weights(problem, state)
    theta, chains, stats = iterate(
        stream, problem, state.theta, state.chains, weights, average, delta
    )
    return _after(problem, state, theta, chains), stats


def _after(problem: Problem, state: State, theta: Array, chains: Chains) -> State:
    state = moved_to(problem, state._replace(chains=chains, sweeps=state.sweeps + 1), theta)
    return state._replace(trace=record(state.trace, problem.to_user(theta), state.sweeps))


def _memoryless(problem: Problem, state: State) -> State:
    if not problem.process.hidden:
        return _iterate(problem, state, None, 1.0)[0]
    stream, target = substream(state.stream, state.sweeps), problem.target(state.theta)
    chains = sweep(stream, state.chains, target, problem.layout, None)
    current = problem.named(state.theta).structure
    choices = jnp.where(state.given, current, problem.process.choices(current))
    theta = best_of(problem, state.theta, choices, chains.errors[:, 0], chains.weights[:, 0])
    return _after(problem, state, theta, chains)


def warm_up(problem: Problem, state: State, rule: StoppingRule) -> State:
    """Memoryless iterations, until σ² has stopped travelling. They are safe far from a maximum."""
    # EM slows as the share of latent rows grows.
    least = jnp.clip(0.7 * _WARM_UP[0] / (1 - latent_share(problem)) ** 1.5, *_WARM_UP)

    def unsettled(carry: tuple[State, Array]) -> Array:
        state, change = carry
        wanted = jnp.where(change > _SETTLED_SCALE, _WARM_UP[1], least)
        return (state.status == RUNNING) & (
            state.sweeps < jnp.minimum(wanted, rule.max_sweeps // 2)
        )

    def step(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = _memoryless(problem, carry[0])
        return state, jnp.abs(problem.named(state.theta - carry[0].theta).log_sigma2)

    return lax.while_loop(unsettled, step, (state, jnp.zeros((), state.theta.dtype)))[0]


def follow_schedule(
    problem: Problem, state: State, average: Statistics, memoryless: Array, until: Array
) -> tuple[State, Statistics]:
    """The paper's scheme up to iteration `until`; the trace holds this call's iterations."""

    def step(carry: tuple[State, Statistics]) -> tuple[State, Statistics]:
        state, average = carry
        # With nothing latent there is no error to average away, and memory only slows EM down.
        delta = jnp.where(problem.exact, 1, step_size(state.sweeps, memoryless))
        return _iterate(problem, state, average, delta.astype(state.theta.dtype))

    state = state._replace(trace=state.trace._replace(filled=jnp.zeros_like(state.trace.filled)))
    return lax.while_loop(lambda carry: carry[0].sweeps < until, step, (state, average))
