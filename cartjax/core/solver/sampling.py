"""Sweeps at a fixed theta, which add up the terms of Louis' identity (equation 10)."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import constraints, tuning
from cartjax.core.gibbs.target import Chains, Target
from cartjax.core.gibbs.variates import substream
from cartjax.core.information.filtered import FilterCurvature
from cartjax.core.information.louis import Derivatives, Scores, louis
from cartjax.core.linalg import cholesky
from cartjax.core.problem import Problem
from cartjax.core.small import keeps_digits
from cartjax.core.solver.state import State, StoppingRule, Totals, complete_data
from cartjax.core.status import NEEDS_FLOAT64, is_running

_Total = TypeVar("_Total")
_FIRST_TURN_STREAM = 2**31 - 2**16  # above the number of any sweep, which has a stream of its own


def _add(totals: _Total, terms: _Total, kept: Array) -> _Total:
    return jax.tree.map(lambda total, part: total + jnp.where(kept, part, 0), totals, terms)


def is_due(state: State, rule: StoppingRule) -> Array:
    """Whether the sweeps at this theta have reached their checkpoint, or the cap."""
    count = state.totals.scores.sweeps
    return (count > 0) & ((count >= state.control.checkpoint) | (state.sweeps >= rule.max_sweeps))


def _round_length(problem: Problem, state: State) -> Array:
    """The first round at a theta is whole. A later one ends early if it reaches the checkpoint."""
    count = state.totals.scores.sweeps
    wanted = jnp.clip(jnp.ceil(state.control.checkpoint - count), tuning.ROUND // 2, tuning.ROUND)
    return jnp.where(problem.exact, 1, jnp.where(count > 0, wanted, tuning.ROUND)).astype(jnp.int32)


def sample(
    problem: Problem,
    state: State,
    rule: StoppingRule,
    long_runs: Array,
    rounds: Array,
    may_probe: bool = True,
    float32: bool = False,
) -> State:
    """Sweep until the checkpoint, or for `rounds` rounds. Pausing changes no result.

    Without `may_probe`, the control variate that only the probes need is left uncompiled. With
    `float32` the sweeps and a round's sums are in that type, and the totals in the problem's.
    """
    width = _chains_at_once(problem, state.chains.errors.shape[1])
    scorer = complete_data(problem.process).scorer(problem, state.theta, width, float32)
    sweeper, controlled = scorer.sweeper, may_probe and not problem.process.hidden

    def run_round(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = carry[0]
        left = jnp.maximum(rule.max_sweeps - state.sweeps, 1)
        sweeps = jnp.minimum(left, _round_length(problem, state))
        # The last sweep under the cap always counts, so that there is something to average.
        burn_in = jnp.minimum(state.control.burn_in, left - 1)

        def step(number: Array, carry: tuple[Any, Any, Array]) -> tuple[Any, Any, Array]:
            chains, scores, by_stretch = carry
            stream, kept = substream(state.stream, state.sweeps + number), number >= burn_in
            chains = sweeper.sweep(stream, chains, long_runs)

            def reduce_variance(zero: Array, by_stretch: Array) -> Array:
                # Adding the loop's counter keeps the compiler from moving this out of the loop.
                tied = chains._replace(errors=chains.errors + zero)
                return by_stretch + scorer.control_variate(tied)

            if controlled:
                # This loop runs once or not at all. Under `vmap`, a branch would always be run.
                probing = (kept & (state.probes.length > 0)).astype(jnp.int32)
                by_stretch = lax.fori_loop(0, probing, reduce_variance, by_stretch)

            def store(every: Array, one: Array) -> Array:
                return lax.dynamic_update_index_in_dim(every, jnp.where(kept, one, 0), number, 0)

            return chains, jax.tree.map(store, scores, scorer.score(chains)), by_stretch

        before, shapes = state.totals.scores, jax.eval_shape(scorer.score, state.chains)
        room = jax.tree.map(lambda one: jnp.zeros((tuning.ROUND, *one.shape), one.dtype), shapes)
        start = state.chains, room, before.by_stretch
        chains, drawn, by_stretch = lax.fori_loop(0, sweeps, step, start)
        added = Scores(jnp.maximum(sweeps - burn_in, 0), *scorer.totals(drawn))
        scores = jax.tree.map(jnp.add, before._replace(by_stretch=by_stretch), added)
        terms = scorer.curvature(chains, state.totals.curvatures, scores.sweeps)
        state = state._replace(
            chains=chains,
            totals=Totals(scores, _add(state.totals.curvatures, terms, sweeps > burn_in)),
            sweeps=state.sweeps + sweeps,
            control=state.control._replace(burn_in=jnp.maximum(burn_in - sweeps, 0)),
        )
        return state, carry[1] + 1

    def unfinished(carry: tuple[State, Array]) -> Array:
        return is_running(carry[0].status) & ~is_due(carry[0], rule) & (carry[1] < rounds)

    def run(state: State) -> State:
        loaded = state._replace(chains=sweeper.load(state.chains))
        after = lax.while_loop(unfinished, run_round, (loaded, jnp.zeros_like(rounds)))[0]
        return after._replace(chains=sweeper.unload(after.chains))

    after = run(state) if width == state.chains.errors.shape[1] else _in_turns(run, state, width)
    if not float32:
        return after
    lacking = is_running(state.status) & ~_float32_will_do(problem, after, rule, sweeper.target)
    return after._replace(status=jnp.where(lacking, NEEDS_FLOAT64, state.status))


def _chains_at_once(problem: Problem, chains: int) -> int:
    """A long series sweeps a few chains at a time, so that their arrays stay in the cache."""
    fitting = max(tuning.CELLS_AT_ONCE // len(problem.exog), tuning.FEWEST_AT_ONCE)
    divisors = (width for width in range(1, chains + 1) if chains % width == 0)
    return chains if problem.process.hidden else max(w for w in divisors if w <= fitting)


def _in_turns(run: Callable[[State], State], state: State, width: int) -> State:
    """`run` on `width` chains at a time. They are independent at a fixed theta, and every turn
    takes the same number of sweeps."""
    (scores, curvatures), turns = state.totals, state.chains.errors.shape[1] // width
    assert isinstance(curvatures, FilterCurvature)

    def take_turn(turn: Array, joined: State) -> State:
        def own(every: Array, axis: int = 0) -> Array:
            return lax.dynamic_slice_in_dim(every, turn * width, width, axis)

        def put(every: Array, part: Array, axis: int = 0) -> Array:
            return lax.dynamic_update_slice_in_dim(every, part, turn * width, axis)

        totals = Totals(
            Scores(scores.sweeps, own(scores.by_stretch), own(scores.squares)),
            curvatures.of_chains(turn * width, width),
        )
        chains = Chains(*(own(part, 1) for part in joined.chains))
        stream = substream(state.stream, _FIRST_TURN_STREAM + turn)
        after = run(state._replace(stream=stream, chains=chains, totals=totals))
        (new, curved), (old, so_far) = after.totals, joined.totals
        assert isinstance(curved, FilterCurvature) and isinstance(so_far, FilterCurvature)
        totals = Totals(
            Scores(new.sweeps, put(old.by_stretch, new.by_stretch), put(old.squares, new.squares)),
            so_far.with_turn(turn * width, curvatures, curved),
        )
        chains = Chains(*(put(*pair, 1) for pair in zip(joined.chains, after.chains, strict=True)))
        return after._replace(stream=state.stream, chains=chains, totals=totals)

    after = lax.fori_loop(0, turns, take_turn, state)
    # The other fields stay the same objects, which a compiled step then does not copy.
    return state._replace(
        chains=after.chains, totals=after.totals, sweeps=after.sweeps, control=after.control
    )


def _float32_will_do(problem: Problem, state: State, rule: StoppingRule, target: Target) -> Array:
    """Whether rounding is negligible in the totals so far. Rounded taps move the estimates, in
    standard errors, by about ε times the norm of the terms that cancel in the innovations."""
    terms = jnp.abs(target.taps).sum(1) * jnp.clip(0, target.lower, target.upper)
    rounding = jnp.finfo(jnp.float32).eps * jnp.linalg.norm(terms)
    curvatures = state.totals.curvatures
    assert isinstance(curvatures, FilterCurvature)
    gram = curvatures.weighted + jnp.diag(jnp.diag(curvatures.weighted) == 0)
    finite = jnp.isfinite(state.totals.scores.squares.sum() + curvatures.kernel.sum())
    small = rounding < tuning.FLOAT32_SHARE_OF_TOL * rule.tol
    return small & keeps_digits(gram, cholesky(gram)) & finite & ~problem.exact


def derivatives_so_far(problem: Problem, state: State) -> Derivatives:
    complete = complete_data(problem.process)
    terms = complete.complete_terms(problem, state.theta, state.totals.curvatures)
    found = louis(state.totals.scores, terms, problem.exact)
    return constraints.along_surface(problem, state.theta, found)
