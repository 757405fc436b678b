"""The information as the slope of the score, for series on which Louis' identity is too noisy.

Louis' A − V is a small difference of large terms when censoring hides most of the information, and
its terms have no variance when ν is below 4. The score itself is far steadier. So a survey samples
it at a probe on either side of theta along each axis, half a standard error away: the differences
give the information, and the mean gives the score at the centre.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.layout import GROUPS
from cartjax.core.gibbs.sweep import CHAINS
from cartjax.core.information import louis
from cartjax.core.problem import Problem
from cartjax.core.saem.maximisation import move_tail
from cartjax.core.solver import decisions as stages
from cartjax.core.solver.decisions import ROUND, Goal
from cartjax.core.solver.state import State, shift_chains
from cartjax.core.status import SURVEYING

_OFFSET = 0.5  # standard errors, at the default tol
_LONGEST_OFFSET = 0.3  # in the coordinates of theta after β
_LONGEST_STEP = 4.0  # spans between a pair of probes
_GROWTH = (1.3, 4.0)


class Survey(NamedTuple):
    done: Array  # () probes finished; all of them before the first survey
    length: Array  # () sweeps kept at each probe; 0 before the first survey
    centre: Array  # (d,)
    probes: Array  # (2d, d) a pair for each axis
    scores: Array  # (2d, chains, d)
    by_group: Array  # (chains, d, GROUPS) totals over the probes


def blank(theta: Array) -> Survey:
    d = len(theta)
    shapes = (), (d,), (2 * d, d), (2 * d, CHAINS, d), (CHAINS, d, GROUPS)
    return Survey(jnp.int32(2 * d - 1), *(jnp.zeros(shape, theta.dtype) for shape in shapes))


def _evidence(problem: Problem, survey: Survey) -> louis.Evidence:
    spans = survey.probes[::2] - survey.probes[1::2]
    falls = (survey.scores[1::2] - survey.scores[::2]).transpose(1, 0, 2)
    # A fixed ν is not probed. Any positive information on it will do.
    spans = spans.at[-1, -1].set(jnp.where(problem.free_nu, spans[-1, -1], 1))
    fixed = jnp.zeros(len(spans), bool).at[-1].set(~problem.free_nu)
    along_axes = jnp.where(fixed | fixed[:, None], jnp.diag(fixed), falls @ spans.T)
    unspan = jnp.linalg.inv(spans)
    by_chain = unspan @ (along_axes + along_axes.mT) @ unspan.T / 2
    information, pairs = by_chain.mean(0), CHAINS * (CHAINS - 1)
    spread = (survey.by_group - survey.by_group.mean(0)) / len(survey.probes)
    return louis.Evidence(
        score=survey.scores.mean((0, 1)) + information @ (survey.probes.mean(0) - survey.centre),
        score_cov=(spread @ spread.mT).sum(0) / pairs,
        information=information,
        scatter=(by_chain - information) / pairs**0.5,
        # Steps are measured in spans, where the noise is the same in every direction.
        metric=unspan @ unspan.T * problem.nobs * (stages.LONGEST_STEP / _LONGEST_STEP) ** 2,
    )


def _probes(problem: Problem, goal: Goal, centre: Array, axes: Array) -> Array:
    # The offset's square biases the score, so a tighter tol shrinks it.
    offsets = axes * _OFFSET * jnp.sqrt(jnp.minimum(goal.tol / 0.05, 1))
    lengths = jnp.abs(offsets[:, -problem.order - 2 :]).max(1)
    offsets /= jnp.maximum(lengths / _LONGEST_OFFSET, 1)[:, None]
    offsets = jnp.stack([offsets, -offsets], axis=1).reshape(-1, len(centre))
    # Only the last axis moves 1/ν. At a bound the whole probe stops short, to stay on that axis.
    tails = move_tail(problem, centre[-1], offsets[:, -1]) - centre[-1]
    moves_tail = offsets[:, -1] != 0
    shares = jnp.where(moves_tail, tails / jnp.where(moves_tail, offsets[:, -1], 1), 1)
    return centre + shares[:, None] * offsets


def _conclude(
    problem: Problem, goal: Goal, state: State, survey: Survey, last: louis.Evidence
) -> tuple[State, Survey]:
    """Step on the survey's evidence, or on that of the stage before it, and plan the next."""
    probes, first = len(survey.probes), survey.length == 0
    surveyed = _evidence(problem, survey)
    evidence = jax.tree.map(lambda a, b: jnp.where(first, a, b), last, surveyed)
    centre = jnp.where(first, state.theta, survey.centre)
    state = state._replace(
        theta=centre,
        chains=shift_chains(problem, state.chains, state.theta, centre),
        pace=state.pace._replace(radius=jnp.full_like(state.pace.radius, jnp.inf)),
    )
    # Another survey as long as this one must fit under the cap.
    within = goal._replace(max_sweeps=goal.max_sweeps - jnp.int32(1.25 * probes * survey.length))
    verdict = stages.judge(problem, within, state, evidence, surveying=True)

    growth = jnp.where(verdict.near, jnp.clip(1.2 * verdict.shortfall**2, *_GROWTH), _GROWTH[0])
    length = jnp.where(first, state.sweeps / probes, growth * survey.length)
    # A survey that would leave no room for a longer one takes all that there is.
    room = 0.8 * (goal.max_sweeps - state.sweeps) / probes
    length = jnp.where(3 * length > room, room, length)
    return verdict.state, survey._replace(
        done=jnp.zeros_like(survey.done),
        length=(jnp.maximum(length // ROUND, 1) * ROUND).astype(survey.length.dtype),
        centre=verdict.state.theta,
        probes=_probes(problem, goal, verdict.state.theta, verdict.axes),
        by_group=jnp.zeros_like(survey.by_group),
    )


def _next_probe(problem: Problem, goal: Goal, state: State, survey: Survey) -> tuple[State, Survey]:
    evidence = louis.weigh(problem, state.theta, problem.filtered_exog(state.theta), state.sums)
    by_group = state.sums.scores.by_group / state.sums.scores.sweeps
    by_chain = evidence.score + (by_group - by_group.mean(0)).sum(-1)
    survey = survey._replace(
        done=survey.done + 1,
        scores=survey.scores.at[survey.done].set(by_chain),
        by_group=survey.by_group + by_group,
    )
    state, survey = lax.cond(
        survey.done == len(survey.probes),
        lambda: _conclude(problem, goal, state, survey, evidence),
        lambda: (state, survey),
    )
    theta = survey.probes[survey.done]
    burn_in = (survey.length // (4 * ROUND)).astype(jnp.int32) * ROUND
    return state._replace(
        theta=theta,
        chains=shift_chains(problem, state.chains, state.theta, theta),
        sums=jax.tree.map(jnp.zeros_like, state.sums),
        pace=state.pace._replace(burn_in=jnp.maximum(burn_in, ROUND), checkpoint=survey.length),
    ), survey


def decide(problem: Problem, state: State, goal: Goal, survey: Survey) -> tuple[State, Survey]:
    """`stages.decide` for a fit whose status is SURVEYING."""
    return lax.cond(
        (state.status == SURVEYING) & stages.is_due(state, goal),
        lambda: _next_probe(problem, goal, state, survey),
        lambda: (state, survey),
    )
