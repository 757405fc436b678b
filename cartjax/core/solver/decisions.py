"""The run to a stated Monte Carlo error: stages at a held theta, joined by Newton steps.

At each checkpoint a stage ends the fit, moves theta because its step stands out from the noise,
or goes on. So a run is as long as its series needs.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.streams import substream
from cartjax.core.gibbs.sweep import sweep
from cartjax.core.information import louis
from cartjax.core.problem import Problem
from cartjax.core.solver import newton
from cartjax.core.solver.state import Pace, State, record, shift_chains
from cartjax.core.status import RUNNING, SURVEYING, Status

ROUND = 8
_BURN_IN = 2
_SHORTEST_LAST_STAGE = 14
_GROWTH = 1.3
LONGEST_STEP = 0.5
_COLLAPSE = 16.0
_MOST_EXACT_STEPS = 300
_SURVEY_AFTER = 2000

_Totals = TypeVar("_Totals", louis.Scores, louis.Curvatures)


class Goal(NamedTuple):
    tol: Array  # () the largest mcse / bse
    max_sweeps: Array  # ()
    hold: Array  # () bool: only measure the information at the current theta


class Verdict(NamedTuple):
    state: State
    axes: Array  # (d, d) those of the Newton step
    near: Array  # () bool: the maximum is close, so that precision is what is lacking
    shortfall: Array  # () the Monte Carlo error over what the goal allows


def default_max_sweeps(rows: int, observed: int, tol: float) -> int:
    """About half a minute's work at the default `tol`.

    A series with a handful of observed values gets less: if it is slow, it seldom has a maximum.
    """
    most = min(max(300 * observed**2, 30_000), 300_000)
    tightness = max((0.05 / tol) ** 2, 0.5)
    return int(min(tightness * min(max(5e7 / rows, 1000), most), 1e9))


def _largest_ratio(values: Array, cov: Array) -> Array:
    variances = jnp.diag(cov)
    return jnp.sqrt(jnp.max(jnp.where(variances == 0, 0, values**2 / variances)))


def _radius(pace: Pace, evidence: louis.Evidence, nobs: Array) -> Array:
    """Halve the last step if the slope along it has clearly reversed; otherwise allow more."""
    step = pace.last_step
    noise = jnp.sqrt(jnp.abs(step @ evidence.score_cov @ step))
    overshot = evidence.score @ step + 2 * noise < -pace.last_slope / 2
    halved = jnp.sqrt(step @ evidence.metric @ step / nobs) / 2
    return jnp.minimum(jnp.where(overshot, halved, 1.5 * pace.radius), LONGEST_STEP)


def _disclose(estimate: newton.Estimate, status: Array) -> newton.Estimate:
    """Put NaN for the errors that do not exist."""
    sound = estimate.positive & (status <= Status.WORK_CAP)
    known = jnp.full(estimate.params.shape, sound).at[-1].set(sound & ~estimate.at_bound)
    return estimate._replace(
        cov=jnp.where(known[:, None] & known, estimate.cov, jnp.nan),
        mcse=jnp.where(known, estimate.mcse, jnp.nan),
    )


def _wants_survey(state: State, goal: Goal, estimate: newton.Estimate, error: Array) -> Array:
    """Whether a long fit is held up by the noise of Louis' identity, and has room for a survey."""
    long = state.sweeps * jnp.minimum(goal.tol / 0.05, 2) ** 2 >= _SURVEY_AFTER
    lagging = estimate.bse_error > 3 * jnp.maximum(error, goal.tol)
    return long & (state.sweeps < goal.max_sweeps // 3) & (lagging | ~estimate.positive)


def judge(
    problem: Problem, goal: Goal, state: State, evidence: louis.Evidence, *, surveying: bool
) -> Verdict:
    """End the fit, move, or set the next checkpoint, on the evidence at the state's theta."""
    theta, pace, count = state.theta, state.pace, state.sums.scores.sweeps
    exact = problem.layout.latent_count == 0
    capped = (state.sweeps >= goal.max_sweeps) | (exact & (pace.moves >= _MOST_EXACT_STEPS))
    step = newton.newton_step(problem, theta, evidence)

    # A long stage is dear to repeat, so it settles for a longer last step and coarser errors.
    patience = (
        jnp.where(capped, 4, 2) if surveying else jnp.minimum(goal.tol * jnp.sqrt(count / 5), 2)
    )
    near = jnp.minimum(4 * goal.tol, jnp.maximum(0.2, 2.5 * goal.tol)) * jnp.clip(patience, 1, 1.5)
    near = jnp.where(exact, 10 * jnp.finfo(theta.dtype).eps ** 0.5, near)

    # A step within the noise needs no safeguard, whatever became of the one before.
    slight = ~exact & step.positive & (step.direction @ evidence.score <= near**2)
    radius = jnp.where(slight, LONGEST_STEP, _radius(pace, evidence, problem.nobs))
    length = jnp.sqrt(step.direction @ evidence.metric @ step.direction / problem.nobs)
    reach = jnp.maximum(length / radius, jnp.max(jnp.abs(step.direction[-problem.order - 2 :])))
    hold = goal.hold & ~exact
    taken = jnp.where(hold, 0, step.direction / jnp.maximum(reach, 1))
    moved, carry = newton.move(problem, theta, problem.filtered_exog(theta), taken)
    estimate = newton.estimate(problem, moved, carry, step, evidence)

    # Both in standard errors: how far the maximum seems to be, and how well that is known.
    distance = _largest_ratio(estimate.distance, estimate.cov)
    error = _largest_ratio(estimate.score_mcse, estimate.cov)
    arrived = (distance <= near) & (reach <= 1)
    bse_error = estimate.bse_error / jnp.maximum(patience, 0.5)
    shortfall = jnp.maximum(_largest_ratio(estimate.mcse, estimate.cov), bse_error) / goal.tol
    precise = (shortfall <= 1) & (exact | (count >= _SHORTEST_LAST_STAGE))
    scale_floor = jnp.where(pace.moves == 0, theta[-2] - _COLLAPSE, pace.scale_floor)
    to_survey = surveying | (~exact & _wants_survey(state, goal, estimate, error))

    endings = [
        (theta[-2] <= jnp.maximum(scale_floor, problem.resolution), Status.SCALE_COLLAPSED),
        (~jnp.isfinite(moved.sum() + distance + error), Status.NUMERICAL_FAILURE),
        ((arrived | hold) & precise & step.positive, Status.CONVERGED),
        ((capped | exact) & arrived & ~step.positive, Status.NOT_POSITIVE_DEFINITE),
        (capped, Status.WORK_CAP),
        (to_survey, SURVEYING),
    ]
    status = jnp.int32(RUNNING)
    for happened, ending in reversed(endings):
        status = jnp.where(happened, jnp.int32(ending), status)

    # Moving starts the stage again: cheap while it is young, and a waste when it is nearly done.
    far = distance > jnp.maximum(jnp.where(error > 2 * goal.tol, 0.75, 1) * near, 2.5 * error)
    moving = surveying | (~hold & ~to_survey & (far | ((error <= goal.tol) & ~arrived)))
    # Many steps mean a slow chain, which needs longer stages to catch up with theta.
    next_stage = jnp.maximum(count / 2, 2 ** (pace.moves.astype(theta.dtype) / 8))
    next_stage = jnp.where(exact, 1, next_stage)
    after_move = state._replace(
        theta=moved,
        chains=shift_chains(problem, state.chains, theta, moved),
        sums=jax.tree.map(jnp.zeros_like, state.sums),
        pace=Pace(
            burn_in=jnp.where(exact, 0, _BURN_IN + (next_stage // 4).astype(jnp.int32)),
            checkpoint=next_stage,
            moves=pace.moves + 1,
            radius=radius,
            last_step=taken,
            last_slope=evidence.score @ taken,
            scale_floor=scale_floor,
        ),
    )
    going_on = state._replace(pace=pace._replace(checkpoint=_GROWTH * count))
    state = jax.tree.map(
        lambda a, b: a if a is b else jnp.where(moving, a, b), after_move, going_on
    )
    trace = record(state.trace, estimate.params, state.sweeps)
    state = state._replace(status=status, estimate=_disclose(estimate, status), trace=trace)
    return Verdict(state, step.axes, distance < jnp.maximum(2 * near, 4 * error), shortfall)


def _add(totals: _Totals, seen: _Totals, kept: Array) -> _Totals:
    return jax.tree.map(lambda total, part: total + jnp.where(kept, part, 0), totals, seen)


def is_due(state: State, goal: Goal) -> Array:
    count = state.sums.scores.sweeps
    return (count > 0) & ((count >= state.pace.checkpoint) | (state.sweeps >= goal.max_sweeps))


def sample(problem: Problem, state: State, goal: Goal, long_runs: Array, rounds: Array) -> State:
    """Sweep until the stage's checkpoint, or for `rounds` rounds. Pausing changes no result."""
    round_length = jnp.where(problem.layout.latent_count == 0, 1, ROUND)
    target = problem.target(state.theta)
    rows = louis.rows_at(problem, state.theta)

    def run_round(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = carry[0]
        left = jnp.maximum(goal.max_sweeps - state.sweeps, 1)
        sweeps = jnp.minimum(left, round_length)
        # The last sweep under the cap always counts, so that there is something to weigh.
        burn_in = jnp.minimum(state.pace.burn_in, left - 1)

        def step(number: Array, carry: tuple) -> tuple:
            stream = substream(state.stream, state.sweeps + number)
            chains = sweep(stream, carry[0], target, problem.layout, long_runs)
            seen = louis.observe_score(chains.errors, rows, target.inv_nu)
            return chains, _add(carry[1], seen, number >= burn_in)

        chains, scores = lax.fori_loop(0, sweeps, step, (state.chains, state.sums.scores))
        seen = louis.observe_curvature(chains.errors, rows, target.inv_nu)
        state = state._replace(
            chains=chains,
            sums=louis.Sums(scores, _add(state.sums.curvatures, seen, sweeps > burn_in)),
            sweeps=state.sweeps + sweeps,
            pace=state.pace._replace(burn_in=jnp.maximum(burn_in - sweeps, 0)),
        )
        return state, carry[1] + 1

    def unfinished(carry: tuple[State, Array]) -> Array:
        return (carry[0].status < 0) & ~is_due(carry[0], goal) & (carry[1] < rounds)

    return lax.while_loop(unfinished, run_round, (state, jnp.zeros_like(rounds)))[0]


def decide(problem: Problem, state: State, goal: Goal) -> State:
    """At a checkpoint, judge the stage so far. A fit alternates this with `sample`."""

    def weigh_stage() -> State:
        evidence = louis.weigh(problem, state.theta, problem.filtered_exog(state.theta), state.sums)
        return judge(problem, goal, state, evidence, surveying=False).state

    return lax.cond((state.status == RUNNING) & is_due(state, goal), weigh_stage, lambda: state)
