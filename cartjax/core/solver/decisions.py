"""What to do at a checkpoint: end the fit, take the Newton step, or sample on at the same theta.

The step is taken once it stands out from its Monte Carlo error, so a run is as long as its series
needs. This takes the place of the paper's fixed number of iterations.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import tuning
from cartjax.core.information.louis import Derivatives
from cartjax.core.problem import Problem
from cartjax.core.solver import newton
from cartjax.core.solver.sampling import derivatives_so_far, is_due
from cartjax.core.solver.state import State, StepControl, StoppingRule, moved_to, record
from cartjax.core.status import DIFFERENCING, RUNNING, Status


class Proposal(NamedTuple):
    """A Newton step within the trust region, and how close to a maximum it would end."""

    step: newton.NewtonStep
    taken: Array  # (d,) the step, cut to the trust region
    radius: Array  # () of that region
    slope: Array  # () the score along `taken`
    theta: Array  # (d,) after it
    solution: newton.Solution
    distance: Array  # () how far the maximum seems to be, in standard errors
    error: Array  # () the Monte Carlo error of `distance`
    tolerance: Array  # () the `distance` at which the fit may end
    at_maximum: Array  # () bool: `distance` is within that, and the step was not cut
    error_ratio: Array  # () the largest Monte Carlo error, over what the rule allows
    keeps_noise: Array  # () bool: the step was cut so as not to remove too much of the noise


def _largest_ratio(values: Array, cov: Array) -> Array:
    variances = jnp.diag(cov)
    return jnp.sqrt(jnp.max(jnp.where(variances == 0, 0, values**2 / variances)))


def _tolerance(problem: Problem, rule: StoppingRule, leniency: Array) -> Array:
    low, high = (multiple * rule.tol for multiple in tuning.LAST_STEP_IN_TOLS)
    usual = jnp.minimum(high, jnp.maximum(tuning.LAST_STEP, low))
    usual *= jnp.clip(leniency, *tuning.LAST_STEP_LENIENCY)
    if_exact = tuning.EXACT_LAST_STEP * jnp.finfo(usual.dtype).eps ** 0.5
    return jnp.where(problem.exact, if_exact, usual)


def _narrowed(problem: Problem, tolerance: Array, error: Array) -> Array:
    """The `tolerance` for a last step that has this Monte Carlo `error`.

    A short series' likelihood is far from quadratic, so a step misses by a share of its length,
    which the chains cannot see. So one that stands well out from its error is taken and checked.
    """
    trusted = tolerance * jnp.sqrt(problem.nobs / tuning.QUADRATIC_ROWS)
    narrowed = jnp.minimum(tolerance, jnp.maximum(trusted, tuning.LAST_STEP_IN_ERRORS * error))
    return jnp.where(problem.exact, tolerance, narrowed)


def _radius(control: StepControl, derivatives: Derivatives, nobs: Array) -> Array:
    """The trust region shrinks if the last step clearly overshot, and otherwise grows."""
    step = control.last_step
    error = jnp.sqrt(jnp.abs(step @ derivatives.score_cov @ step))
    slope = derivatives.score @ step + tuning.SIGNIFICANT * error
    overshot = slope < -control.last_slope / tuning.OVERSHOOT_SLOPE
    shrunk = jnp.sqrt(step @ derivatives.metric @ step / nobs) / tuning.RADIUS_SHRINKAGE
    grown = tuning.RADIUS_GROWTH * control.radius
    return jnp.minimum(jnp.where(overshot, shrunk, grown), tuning.MAX_RADIUS)


def _trust_region(
    problem: Problem,
    state: State,
    derivatives: Derivatives,
    step: newton.NewtonStep,
    tolerance: Array,
) -> tuple[Array, Array, Array]:
    """Its radius; how many times too long the step is; and whether it would lose too much noise."""
    direction, slope = step.direction, step.direction @ derivatives.score
    # A step within the Monte Carlo error needs no safeguard, whatever became of the one before.
    small = ~problem.exact & step.positive & (slope <= tolerance**2)
    radius = jnp.where(small, tuning.MAX_RADIUS, _radius(state.control, derivatives, problem.nobs))
    length = jnp.sqrt(direction @ derivatives.metric @ direction / problem.nobs)
    excess = jnp.maximum(length / radius, longest_beyond_beta(problem, direction))
    lost = heavy_noise_lost(problem, state.theta, direction) / tuning.MAX_NOISE_LOST_IN_STEP
    keeps_noise = (lost > 1) & (slope > tuning.HARMLESS_SLOPE)
    return radius, jnp.where(keeps_noise, jnp.maximum(excess, lost), excess), keeps_noise


def longest_beyond_beta(problem: Problem, steps: Array) -> Array:
    """The largest change that each of `steps` (…, d) makes in a coordinate other than β's."""
    return jnp.abs(steps[..., problem.exog.shape[1] :]).max(-1)


def heavy_noise_lost(problem: Problem, theta: Array, steps: Array) -> Array:
    """The part of a heavy-tailed noise that each of `steps` (…, d) from `theta` takes away.

    If the noise holds outliers, the likelihood falls as the logarithm of the noise's share, which a
    quadratic model misses. Past that fall is a far lower maximum, where the process explains them.
    """
    if not problem.process.hidden:
        return jnp.zeros_like(steps[..., 0])
    named = problem.named(theta)
    lost = problem.process.noise_lost(named.structure, steps[..., len(named.beta) : -2])
    return jnp.where(named.inv_nu > tuning.HEAVY_TAILS, lost, 0)


def _error_margin(problem: Problem, theta: Array) -> Array:
    """By how much the spread between the chains understates the error of the score.

    With heavy-tailed innovations a long latent run makes rare, deep excursions. Chains yet to make
    one agree too well, and are then the very ones to stop.
    """
    shortest, longest = tuning.SLOW_RUNS
    slow = jnp.clip((problem.layout.longest_run - shortest) / (longest - shortest), 0, 1)
    carried = problem.process.lags > 0 and not problem.process.noisy
    inv_nu = problem.named(theta).inv_nu * carried
    return 1 + tuning.MARGIN_PER_INV_NU * slow.astype(theta.dtype) * inv_nu


def propose(
    problem: Problem, state: State, rule: StoppingRule, derivatives: Derivatives, leniency: Array
) -> Proposal:
    """A `leniency` above 1 accepts a longer last step and coarser standard errors."""
    margin = _error_margin(problem, state.theta)
    derivatives = derivatives._replace(score_cov=margin**2 * derivatives.score_cov)
    step = newton.newton_step(problem, state.theta, derivatives)
    tolerance = _tolerance(problem, rule, leniency)
    radius, excess, keeps_noise = _trust_region(problem, state, derivatives, step, tolerance)
    taken = jnp.where(_is_held(problem, rule), 0, step.direction / jnp.maximum(excess, 1))
    theta, beta_map = newton.move(problem, state.theta, taken)
    solution = newton.solution(problem, theta, beta_map, step, derivatives)
    distance = _largest_ratio(solution.distance, solution.cov)
    error = _largest_ratio(solution.score_mcse, solution.cov)
    tolerance = _narrowed(problem, tolerance, error * jnp.maximum(leniency, 1))
    miss = jnp.minimum(tuning.STEP_MISS * distance**2 * lax.rsqrt(problem.nobs), rule.tol / 2)
    miss = jnp.where(problem.exact | rule.hold, 0, miss)
    solution = solution._replace(mcse=jnp.sqrt(solution.mcse**2 + miss**2 * jnp.diag(solution.cov)))
    bse_error = solution.bse_error / jnp.maximum(leniency, tuning.LENIENCY_RANGE[0])
    return Proposal(
        step=step,
        taken=taken,
        radius=radius,
        slope=derivatives.score @ taken,
        theta=theta,
        solution=solution,
        distance=distance,
        error=error,
        tolerance=tolerance,
        at_maximum=(distance <= tolerance) & (excess <= 1),
        error_ratio=jnp.maximum(_largest_ratio(solution.mcse, solution.cov), bse_error) / rule.tol,
        keeps_noise=keeps_noise,
    )


def _is_held(problem: Problem, rule: StoppingRule) -> Array:
    return rule.hold & ~problem.exact


def is_capped(problem: Problem, state: State, rule: StoppingRule) -> Array:
    many_steps = problem.exact & (state.control.moves >= tuning.MAX_EXACT_STEPS)
    return (state.sweeps >= rule.max_sweeps) | many_steps


def _scale_floor(problem: Problem, state: State) -> Array:
    first = problem.named(state.theta).log_sigma2 - tuning.COLLAPSE_DROP
    return jnp.where(state.control.moves == 0, first, state.control.scale_floor)


def end_status(
    problem: Problem, state: State, rule: StoppingRule, proposal: Proposal, otherwise: Array | int
) -> Array:
    """The status with which the fit ends here, or `otherwise` if it does not."""
    exact, capped = problem.exact, is_capped(problem, state, rule)
    at_maximum, positive = proposal.at_maximum, proposal.step.positive
    enough = exact | (state.totals.scores.sweeps >= tuning.MIN_FINAL_SWEEPS)
    precise = (proposal.error_ratio <= 1) & enough
    floor = jnp.maximum(_scale_floor(problem, state), problem.resolution)
    finite = jnp.isfinite(proposal.theta.sum() + proposal.distance + proposal.error)
    endings = [
        (problem.named(state.theta).log_sigma2 <= floor, Status.SCALE_COLLAPSED),
        (~finite, Status.NUMERICAL_FAILURE),
        ((at_maximum | _is_held(problem, rule)) & precise & positive, Status.CONVERGED),
        ((capped | exact) & at_maximum & ~positive, Status.NOT_POSITIVE_DEFINITE),
        (capped, Status.WORK_CAP),
    ]
    status = jnp.int32(otherwise)
    for happened, code in reversed(endings):
        status = jnp.where(happened, jnp.int32(code), status)
    return status


def _wants_differences(state: State, rule: StoppingRule, proposal: Proposal) -> Array:
    """Whether a long fit is held up by the error of Louis' identity, with room for differences."""
    looseness = jnp.minimum(rule.tol / tuning.REFERENCE_TOL, tuning.DIFFERENCES_MAX_TOL_RATIO)
    long = state.sweeps * looseness**2 >= tuning.DIFFERENCES_AFTER
    has_room = state.sweeps < rule.max_sweeps // tuning.DIFFERENCES_CAP_DIVISOR
    allowed = tuning.DIFFERENCES_ERROR_RATIO * jnp.maximum(proposal.error, rule.tol)
    return long & has_room & ((proposal.solution.bse_error > allowed) | ~proposal.step.positive)


def _wants_step(rule: StoppingRule, proposal: Proposal) -> Array:
    """Whether to step now, which discards the sweeps so far, rather than to sample on."""
    share = jnp.where(proposal.error > tuning.ROUGH_ERROR * rule.tol, tuning.ROUGH_STEP_SHARE, 1)
    least = jnp.where(proposal.keeps_noise, 0, share * proposal.tolerance)
    threshold = jnp.maximum(least, tuning.STEP_SIGNIFICANCE * proposal.error)
    return (proposal.distance > threshold) | ((proposal.error <= rule.tol) & ~proposal.at_maximum)


def take_step(problem: Problem, state: State, proposal: Proposal, least: Array | int = 0) -> State:
    """The next checkpoint comes after at `least` so many sweeps."""
    moves = state.control.moves
    fewest = 2 ** (moves.astype(state.theta.dtype) / tuning.STEPS_PER_DOUBLING)
    sweeps = jnp.maximum(state.totals.scores.sweeps / tuning.RESTART_DIVISOR, fewest)
    sweeps = jnp.where(problem.exact, 1, sweeps)
    burn_in = tuning.MIN_BURN_IN + (sweeps // tuning.BURN_IN_DIVISOR).astype(jnp.int32)
    control = StepControl(
        burn_in=jnp.where(problem.exact, 0, burn_in),
        checkpoint=jnp.maximum(sweeps, least),
        moves=moves + 1,
        radius=proposal.radius,
        last_step=proposal.taken,
        last_slope=proposal.slope,
        scale_floor=_scale_floor(problem, state),
    )
    totals = jax.tree.map(jnp.zeros_like, state.totals)
    return moved_to(problem, state, proposal.theta)._replace(totals=totals, control=control)


def record_solution(state: State, solution: newton.Solution, status: Array) -> State:
    """Record the solution so far, with NaN for the errors that do not exist."""
    undefined = solution.at_bound | solution.unidentified
    known = solution.positive & (status <= Status.WORK_CAP) & ~undefined
    solution = solution._replace(
        cov=jnp.where(known[:, None] & known, solution.cov, jnp.nan),
        mcse=jnp.where(known, solution.mcse, jnp.nan),
    )
    trace = record(state.trace, solution.params, state.sweeps)
    return state._replace(status=status, solution=solution, trace=trace)


def _at_checkpoint(problem: Problem, state: State, rule: StoppingRule) -> State:
    count = state.totals.scores.sweeps
    work = count * problem.process.sweep_cost / tuning.LENIENCY_WORK
    leniency = jnp.minimum(rule.tol * jnp.sqrt(work), tuning.LENIENCY_RANGE[1])
    proposal = propose(problem, state, rule, derivatives_so_far(problem, state), leniency)
    switching = ~problem.exact & _wants_differences(state, rule, proposal)
    status = end_status(problem, state, rule, proposal, jnp.where(switching, DIFFERENCING, RUNNING))

    stepping = ~_is_held(problem, rule) & ~switching & _wants_step(rule, proposal)
    close = proposal.step.positive & (proposal.distance < tuning.CLOSE_DISTANCE)
    needed = jnp.where(close, (proposal.error / rule.tol) ** 2, 0)
    growth = jnp.clip(tuning.SHARE_OF_NEEDED * needed, *tuning.CHECKPOINT_GROWTH)
    later = state.control._replace(checkpoint=growth * count)
    first = count * jnp.minimum(tuning.SHARE_AFTER_A_STEP * needed, tuning.CHECKPOINT_GROWTH[1])
    state = jax.tree.map(
        lambda a, b: a if a is b else jnp.where(stepping, a, b),
        take_step(problem, state, proposal, first),
        state._replace(control=later),
    )
    return record_solution(state, proposal.solution, status)


def decide(problem: Problem, state: State, rule: StoppingRule) -> State:
    """Act on the sweeps so far, if the fit is RUNNING and they have reached their checkpoint."""
    due = (state.status == RUNNING) & is_due(state, rule)
    return lax.cond(due, lambda: _at_checkpoint(problem, state, rule), lambda: state)
