"""What to do at a checkpoint: end the fit, take the Newton step, or sample on at the same theta.

The step is taken once it stands out from its Monte Carlo error, so a run is as long as its series
needs. This takes the place of the paper's fixed number of iterations.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.information.louis import Derivatives
from cartjax.core.problem import Problem
from cartjax.core.solver import newton
from cartjax.core.solver.sampling import derivatives_so_far, is_due
from cartjax.core.solver.state import State, StepControl, StoppingRule, moved_to, record
from cartjax.core.status import DIFFERENCING, RUNNING, Status

LONGEST_STEP = 0.5
_BURN_IN = 2
_FEWEST_LAST_SWEEPS = 14
_GROWTH = 1.3
_COLLAPSE = 16.0
_MOST_EXACT_STEPS = 300
_DIFFERENCES_AFTER = 2000
_HEAVY_TAILS = 1 / 30  # as 1/ν
_NOISE_LOST_IN_A_STEP = 0.6
# One wild value in the noise gives a step that overshoots to no noise a slope of ν/2 or more.
_HARMLESS_SLOPE = 0.25


class Proposal(NamedTuple):
    """A Newton step as far as it can be trusted, and how good a maximum its end would be."""

    step: newton.NewtonStep
    taken: Array  # (d,) the step, cut to the trust region
    radius: Array  # () of that region
    slope: Array  # () the score along `taken`
    theta: Array  # (d,) after it
    solution: newton.Solution
    distance: Array  # () how far the maximum seems to be, in standard errors
    error: Array  # () how well that is known
    near: Array  # () the distance that counts as none
    arrived: Array  # () bool
    shortfall: Array  # () the Monte Carlo error over what the rule allows
    wary: Array  # () bool: it was cut, to keep some noise


def _largest_ratio(values: Array, cov: Array) -> Array:
    variances = jnp.diag(cov)
    return jnp.sqrt(jnp.max(jnp.where(variances == 0, 0, values**2 / variances)))


def _near(problem: Problem, rule: StoppingRule, patience: Array) -> Array:
    near = jnp.minimum(4 * rule.tol, jnp.maximum(0.2, 2.5 * rule.tol)) * jnp.clip(patience, 1, 1.5)
    return jnp.where(problem.exact, 10 * jnp.finfo(near.dtype).eps ** 0.5, near)


def _radius(control: StepControl, derivatives: Derivatives, nobs: Array) -> Array:
    """Halve the last step if the slope along it has clearly reversed; otherwise allow more."""
    step = control.last_step
    error = jnp.sqrt(jnp.abs(step @ derivatives.score_cov @ step))
    overshot = derivatives.score @ step + 2 * error < -control.last_slope / 2
    halved = jnp.sqrt(step @ derivatives.metric @ step / nobs) / 2
    return jnp.minimum(jnp.where(overshot, halved, 1.5 * control.radius), LONGEST_STEP)


def _trust_region(
    problem: Problem, state: State, derivatives: Derivatives, step: newton.NewtonStep, near: Array
) -> tuple[Array, Array, Array]:
    """Its radius; how many times too long the step is; and whether it would lose too much noise."""
    direction, slope = step.direction, step.direction @ derivatives.score
    # A step within the Monte Carlo error needs no safeguard, whatever became of the one before.
    slight = ~problem.exact & step.positive & (slope <= near**2)
    radius = jnp.where(slight, LONGEST_STEP, _radius(state.control, derivatives, problem.nobs))
    length = jnp.sqrt(direction @ derivatives.metric @ direction / problem.nobs)
    excess = jnp.maximum(length / radius, longest_beyond_beta(problem, direction))
    lost = heavy_noise_lost(problem, state.theta, direction) / _NOISE_LOST_IN_A_STEP
    wary = (lost > 1) & (slope > _HARMLESS_SLOPE)
    return radius, jnp.where(wary, jnp.maximum(excess, lost), excess), wary


def longest_beyond_beta(problem: Problem, steps: Array) -> Array:
    """The largest change that each of `steps` (…, d) makes in a coordinate other than β's."""
    return jnp.abs(steps[..., problem.exog.shape[1] :]).max(-1)


def heavy_noise_lost(problem: Problem, theta: Array, steps: Array) -> Array:
    """The part of a heavy-tailed noise that each of `steps` (…, d) from `theta` takes away.

    With wild values in it, the likelihood falls as the logarithm of its share, which no quadratic
    follows. Beyond that cliff is a far lower maximum, at which the process explains them.
    """
    if not problem.process.hidden:
        return jnp.zeros_like(steps[..., 0])
    named = problem.named(theta)
    lost = problem.process.noise_lost(named.structure, steps[..., len(named.beta) : -2])
    return jnp.where(named.inv_nu > _HEAVY_TAILS, lost, 0)


def propose(
    problem: Problem, state: State, rule: StoppingRule, derivatives: Derivatives, patience: Array
) -> Proposal:
    """`patience` above 1 settles for a longer last step and coarser standard errors."""
    step = newton.newton_step(problem, state.theta, derivatives)
    near = _near(problem, rule, patience)
    radius, excess, wary = _trust_region(problem, state, derivatives, step, near)
    taken = jnp.where(_holds(problem, rule), 0, step.direction / jnp.maximum(excess, 1))
    theta, carry = newton.move(problem, state.theta, taken)
    solution = newton.solution(problem, theta, carry, step, derivatives)
    distance = _largest_ratio(solution.distance, solution.cov)
    bse_error = solution.bse_error / jnp.maximum(patience, 0.5)
    return Proposal(
        step=step,
        taken=taken,
        radius=radius,
        slope=derivatives.score @ taken,
        theta=theta,
        solution=solution,
        distance=distance,
        error=_largest_ratio(solution.score_mcse, solution.cov),
        near=near,
        arrived=(distance <= near) & (excess <= 1),
        shortfall=jnp.maximum(_largest_ratio(solution.mcse, solution.cov), bse_error) / rule.tol,
        wary=wary,
    )


def _holds(problem: Problem, rule: StoppingRule) -> Array:
    return rule.hold & ~problem.exact


def is_capped(problem: Problem, state: State, rule: StoppingRule) -> Array:
    many_steps = problem.exact & (state.control.moves >= _MOST_EXACT_STEPS)
    return (state.sweeps >= rule.max_sweeps) | many_steps


def _scale_floor(problem: Problem, state: State) -> Array:
    first = problem.named(state.theta).log_sigma2 - _COLLAPSE
    return jnp.where(state.control.moves == 0, first, state.control.scale_floor)


def ending(
    problem: Problem, state: State, rule: StoppingRule, proposal: Proposal, otherwise: Array | int
) -> Array:
    """The status with which the fit ends here, or `otherwise` if it does not."""
    exact, capped = problem.exact, is_capped(problem, state, rule)
    arrived, positive = proposal.arrived, proposal.step.positive
    enough = exact | (state.totals.scores.sweeps >= _FEWEST_LAST_SWEEPS)
    precise = (proposal.shortfall <= 1) & enough
    floor = jnp.maximum(_scale_floor(problem, state), problem.resolution)
    finite = jnp.isfinite(proposal.theta.sum() + proposal.distance + proposal.error)
    endings = [
        (problem.named(state.theta).log_sigma2 <= floor, Status.SCALE_COLLAPSED),
        (~finite, Status.NUMERICAL_FAILURE),
        ((arrived | _holds(problem, rule)) & precise & positive, Status.CONVERGED),
        ((capped | exact) & arrived & ~positive, Status.NOT_POSITIVE_DEFINITE),
        (capped, Status.WORK_CAP),
    ]
    status = jnp.int32(otherwise)
    for happened, code in reversed(endings):
        status = jnp.where(happened, jnp.int32(code), status)
    return status


def _wants_differences(state: State, rule: StoppingRule, proposal: Proposal) -> Array:
    """Whether a long fit is held up by the error of Louis' identity, with room to try another."""
    long = state.sweeps * jnp.minimum(rule.tol / 0.05, 2) ** 2 >= _DIFFERENCES_AFTER
    lagging = proposal.solution.bse_error > 3 * jnp.maximum(proposal.error, rule.tol)
    return long & (state.sweeps < rule.max_sweeps // 3) & (lagging | ~proposal.step.positive)


def _wants_step(rule: StoppingRule, proposal: Proposal) -> Array:
    """A step discards the sweeps so far: cheap while they are few, and a waste near the end."""
    rough = proposal.error > 2 * rule.tol
    least = jnp.where(proposal.wary, 0, jnp.where(rough, 0.75, 1) * proposal.near)
    threshold = jnp.maximum(least, 2.5 * proposal.error)
    return (proposal.distance > threshold) | ((proposal.error <= rule.tol) & ~proposal.arrived)


def take_step(problem: Problem, state: State, proposal: Proposal) -> State:
    moves = state.control.moves
    # Many steps mean a slow chain, which needs more sweeps to catch up with theta.
    sweeps = jnp.maximum(state.totals.scores.sweeps / 2, 2 ** (moves.astype(state.theta.dtype) / 8))
    sweeps = jnp.where(problem.exact, 1, sweeps)
    control = StepControl(
        burn_in=jnp.where(problem.exact, 0, _BURN_IN + (sweeps // 4).astype(jnp.int32)),
        checkpoint=sweeps,
        moves=moves + 1,
        radius=proposal.radius,
        last_step=proposal.taken,
        last_slope=proposal.slope,
        scale_floor=_scale_floor(problem, state),
    )
    totals = jax.tree.map(jnp.zeros_like, state.totals)
    return moved_to(problem, state, proposal.theta)._replace(totals=totals, control=control)


def disclose(state: State, solution: newton.Solution, status: Array) -> State:
    """Record the solution so far, with NaN for the errors that do not exist."""
    known = solution.positive & (status <= Status.WORK_CAP) & ~(solution.at_bound | solution.idle)
    solution = solution._replace(
        cov=jnp.where(known[:, None] & known, solution.cov, jnp.nan),
        mcse=jnp.where(known, solution.mcse, jnp.nan),
    )
    trace = record(state.trace, solution.params, state.sweeps)
    return state._replace(status=status, solution=solution, trace=trace)


def _at_checkpoint(problem: Problem, state: State, rule: StoppingRule) -> State:
    count = state.totals.scores.sweeps
    # Many sweeps are costly to repeat.
    patience = jnp.minimum(rule.tol * jnp.sqrt(count * problem.process.sweep_cost / 5), 2)
    proposal = propose(problem, state, rule, derivatives_so_far(problem, state), patience)
    switching = ~problem.exact & _wants_differences(state, rule, proposal)
    status = ending(problem, state, rule, proposal, jnp.where(switching, DIFFERENCING, RUNNING))

    stepping = ~_holds(problem, rule) & ~switching & _wants_step(rule, proposal)
    sampling_on = state._replace(control=state.control._replace(checkpoint=_GROWTH * count))
    state = jax.tree.map(
        lambda a, b: a if a is b else jnp.where(stepping, a, b),
        take_step(problem, state, proposal),
        sampling_on,
    )
    return disclose(state, proposal.solution, status)


def decide(problem: Problem, state: State, rule: StoppingRule) -> State:
    """Act on the sweeps so far, if the fit is RUNNING and they have reached their checkpoint."""
    due = (state.status == RUNNING) & is_due(state, rule)
    return lax.cond(due, lambda: _at_checkpoint(problem, state, rule), lambda: state)
