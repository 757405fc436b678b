"""Sweeps at a fixed theta, which add up the terms of Louis' identity (equation 10)."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import tuning
from cartjax.core.gibbs.sweep import sweep
from cartjax.core.gibbs.target import Chains
from cartjax.core.gibbs.variates import substream
from cartjax.core.information.louis import Derivatives, Scores, louis
from cartjax.core.problem import Problem
from cartjax.core.solver.state import State, StoppingRule, Totals, complete_data

_Total = TypeVar("_Total")


def _add(totals: _Total, terms: _Total, kept: Array) -> _Total:
    return jax.tree.map(lambda total, part: total + jnp.where(kept, part, 0), totals, terms)


def is_due(state: State, rule: StoppingRule) -> Array:
    """Whether the sweeps at this theta have reached their checkpoint, or the cap."""
    count = state.totals.scores.sweeps
    return (count > 0) & ((count >= state.control.checkpoint) | (state.sweeps >= rule.max_sweeps))


def sample(
    problem: Problem,
    state: State,
    rule: StoppingRule,
    long_runs: Array,
    rounds: Array,
    may_probe: bool = True,
) -> State:
    """Sweep until the checkpoint, or for `rounds` rounds. Pausing changes no result.

    Without `may_probe`, the control variate that only the probes need is left uncompiled.
    """
    round_length = jnp.where(problem.exact, 1, tuning.ROUND)
    target = problem.target(state.theta)
    scorer = complete_data(problem.process).scorer(problem, state.theta)

    def run_round(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = carry[0]
        left = jnp.maximum(rule.max_sweeps - state.sweeps, 1)
        sweeps = jnp.minimum(left, round_length)
        # The last sweep under the cap always counts, so that there is something to average.
        burn_in = jnp.minimum(state.control.burn_in, left - 1)

        def step(number: Array, carry: tuple[Chains, Scores]) -> tuple[Chains, Scores]:
            stream = substream(state.stream, state.sweeps + number)
            chains = sweep(stream, carry[0], target, problem.layout, long_runs)

            def reduce_variance(zero: Array, scores: Scores) -> Scores:
                # Adding the loop's counter keeps the compiler from moving this out of the loop.
                tied = chains._replace(errors=chains.errors + zero)
                return scorer.with_control_variate(scores, tied, target)

            scores = scorer.score(chains)
            if may_probe:
                # This loop runs once or not at all. Under `vmap`, a branch would always be run.
                probing = (state.probes.length > 0).astype(jnp.int32)
                scores = lax.fori_loop(0, probing, reduce_variance, scores)
            return chains, _add(carry[1], scores, number >= burn_in)

        chains, scores = lax.fori_loop(0, sweeps, step, (state.chains, state.totals.scores))
        terms = scorer.curvature(chains, state.totals.curvatures, scores.sweeps)
        state = state._replace(
            chains=chains,
            totals=Totals(scores, _add(state.totals.curvatures, terms, sweeps > burn_in)),
            sweeps=state.sweeps + sweeps,
            control=state.control._replace(burn_in=jnp.maximum(burn_in - sweeps, 0)),
        )
        return state, carry[1] + 1

    def unfinished(carry: tuple[State, Array]) -> Array:
        return (carry[0].status < 0) & ~is_due(carry[0], rule) & (carry[1] < rounds)

    return lax.while_loop(unfinished, run_round, (state, jnp.zeros_like(rounds)))[0]


def derivatives_so_far(problem: Problem, state: State) -> Derivatives:
    complete = complete_data(problem.process)
    terms = complete.complete_terms(problem, state.theta, state.totals.curvatures)
    return louis(state.totals.scores, terms, problem.exact)
