"""A safeguarded Newton step from Monte Carlo derivatives, and the solution that it leads to."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import constraints, tuning
from cartjax.core.information.louis import Derivatives
from cartjax.core.linalg import relative_eigen, solve_positive
from cartjax.core.problem import Problem
from cartjax.core.processes.loops import FEW_COLUMNS


class NewtonStep(NamedTuple):
    direction: Array  # (d,)
    inverse: Array  # (d, d) the information's inverse; zero for a coordinate that is held
    positive: Array  # () bool: no eigenvalue needed its floor, so `inverse` is a covariance
    sides: Array  # (d,) the bound at which each free coordinate ends the step, as `Problem.sides`
    axes: Array  # (d, d) uncorrelated directions, a standard error long, as in `axis_order`


class Solution(NamedTuple):
    """On the data's scale, ν last. Errors are zero where a parameter is fixed or at a bound."""

    params: Array  # (d,)
    cov: Array  # (d, d)
    mcse: Array  # (d,)
    score_mcse: Array  # (d,) the part of `mcse` that a shorter step would not remove
    positive: Array  # () bool
    at_bound: Array  # (d,) bool
    unidentified: Array  # (d,) bool: since another parameter is at a bound
    distance: Array  # (d,) the Newton step that led here
    bse_error: Array  # () the largest relative Monte Carlo error of a standard error; ν's halved


class _Curvatures(NamedTuple):
    """The information along k uncorrelated directions."""

    axes: Array  # (k, d)
    values: Array  # (k,)
    floors: Array  # (k,) a value below its floor is negative, or lost in Monte Carlo error

    def inverse(self, used: Array | bool = True) -> Array:
        variances = jnp.where(used, 1 / jnp.maximum(jnp.abs(self.values), self.floors), 0)
        return (self.axes.T * variances) @ self.axes


def axis_order(problem: Problem) -> Array:
    """(d,): the coordinates with no bounds, their padding last; and then those that have bounds."""
    bounded = jnp.array([place in problem.bounds for place in range(len(problem.free))])
    return jnp.argsort(jnp.where(bounded, 2, problem.padding), stable=True)


def _error(derivatives: Derivatives, directions: Array) -> Array:
    """The Monte Carlo error (k,) of v'Iv for each row v of `directions` (k, d)."""
    if len(derivatives.score) > FEW_COLUMNS:
        return jnp.linalg.norm((directions @ derivatives.deviations * directions).sum(2), axis=0)
    terms = directions[:, None, :, None] * derivatives.deviations * directions[:, None, None]
    return jnp.sqrt((terms.sum((2, 3)) ** 2).sum(1))


def _unbounded(problem: Problem, derivatives: Derivatives) -> _Curvatures:
    """The information in the coordinates that have no bounds. Its eigenvalues relative to the
    metric are the shares of the complete-data information that censoring leaves."""
    places, dtype = axis_order(problem)[: -len(problem.bounds)], derivatives.metric.dtype
    eps, identity = jnp.finfo(dtype).eps, jnp.eye(len(places), dtype=dtype)
    used = problem.free[places]
    metric, information = (
        jnp.where(used & used[:, None], matrix[jnp.ix_(places, places)], filler * identity)
        for matrix, filler in (
            (derivatives.metric, 1),
            (derivatives.information, tuning.PADDING_EIGENVALUE),
        )
    )
    shares, axes = relative_eigen(information, metric)
    spread = (places[:, None] == jnp.arange(len(problem.free))) & problem.free
    axes = axes @ spread.astype(dtype)
    return _Curvatures(axes, shares, tuning.SIGNIFICANT * _error(derivatives, axes) + eps**0.5)


def _weakly_identified(problem: Problem, sides: Array) -> Array:
    """(d,) bool: the coordinates along which the likelihood may be flat at a proper maximum."""
    structure = problem.process.weakly_identified(problem.named(sides).structure)
    return problem.named(jnp.zeros(len(sides), bool))._replace(structure=structure).vector


def _allow_flat(problem: Problem, found: _Curvatures, metric: Array, sides: Array) -> _Curvatures:
    """Give a small positive curvature to each flat direction among the weakly identified
    coordinates, so that it does not keep the fit from converging."""
    weak = found.axes**2 @ (jnp.diag(metric) * _weakly_identified(problem, sides))
    least = 1 / problem.nobs
    flat = (weak > tuning.WEAK_SHARE) & (jnp.abs(found.values) < least + found.floors)
    flat = flat & (found.values < least) & ~problem.exact
    floors = jnp.where(flat, 0, found.floors)
    return _Curvatures(found.axes, jnp.where(flat, least, found.values), floors)


def _ridges(
    problem: Problem, derivatives: Derivatives, inverse: Array, held: Array
) -> tuple[_Curvatures, Array]:
    """The curvature of the profile likelihood in each bounded coordinate, with the earlier ones
    that are not `held` (d,) maximised out; and `inverse` (d, d), extended to all not held."""
    information = derivatives.information
    least = jnp.finfo(inverse.dtype).eps ** 0.5 * problem.nobs

    def extend(inverse: Array, place: Array) -> tuple[Array, _Curvatures]:
        ridge = jnp.where(jnp.arange(len(held)) == place, 1, -inverse @ information[:, place])[None]
        floor = tuning.SIGNIFICANT * _error(derivatives, ridge) + least
        found = _Curvatures(ridge, (ridge @ information * ridge).sum(1), floor)
        return inverse + found.inverse(~held[place]), jax.tree.map(lambda part: part[0], found)

    places = jnp.array(sorted(problem.bounds))
    inverse, ridges = lax.scan(extend, inverse, places, unroll=len(places) == 1)
    return ridges, inverse


def newton_step(problem: Problem, theta: Array, derivatives: Derivatives) -> NewtonStep:
    """Maximise the quadratic model within the bounds, with every curvature above its floor.

    A coordinate is held if it is not free or not identified, if it is at a bound and its slope
    points outward, or once the step has carried it to a bound; the others then follow it.
    """
    information, score = derivatives.information, derivatives.score
    unbounded, at = _unbounded(problem, derivatives), problem.sides(theta)
    if problem.process.hidden:
        unbounded = _allow_flat(problem, unbounded, derivatives.metric, at)
    profiled, (low, high) = unbounded.inverse(), problem.limits()
    slope = score - information @ (profiled @ score)
    fixed = ~problem.free | problem.unidentified(at)

    def solve(sides: Array, shift: Array) -> tuple[Array, _Curvatures, Array, Array]:
        held = fixed | (sides != 0) | problem.unidentified(sides)
        ridges, inverse = _ridges(problem, derivatives, profiled, held)
        return held, ridges, inverse, shift + inverse @ (score - information @ shift)

    def stop_at_first_bound(turn: Array, stopped: tuple[Array, Array]) -> tuple[Array, Array]:
        held, _, _, direction = solve(*stopped)
        # Slightly too far, so that rounding cannot leave the step short of its bound.
        room = (jnp.where(direction < 0, low, high) - theta) * (1 + 8 * jnp.finfo(theta.dtype).eps)
        reached = jnp.where(held | (direction == 0), jnp.inf, room / direction)
        first = (reached <= 1) & (reached == reached.min())
        side = jnp.where(direction < 0, -1, 1).astype(at.dtype)
        return jnp.where(first, side, stopped[0]), jnp.where(first, room, stopped[1])

    start = jnp.where(problem.free & (fixed | (at * slope >= 0)), at, 0), jnp.zeros_like(theta)
    count = len(problem.bounds)
    sides, shift = lax.fori_loop(0, count, stop_at_first_bound, start, unroll=count == 1)
    held, ridges, inverse, direction = solve(sides, shift)
    # A coordinate that was unidentified until this step left a bound, as ν is without noise, has
    # been held but not estimated. The fit cannot end on such a step.
    settled = ~problem.free | (sides != 0) | problem.unidentified(sides)

    axes, values, floors = map(jnp.concatenate, zip(unbounded, ridges, strict=True))
    guesses = jnp.maximum(jnp.abs(values), floors / tuning.FLOOR_DISCOUNT)
    order = axis_order(problem)
    return NewtonStep(
        direction=direction,
        inverse=inverse,
        positive=jnp.all(jnp.where(held[order], settled[order], values > floors)),
        sides=sides,
        axes=axes * lax.rsqrt(guesses)[:, None],
    )


def move(problem: Problem, theta: Array, direction: Array) -> tuple[Array, Array]:
    """Theta (d,) after a step, and the matrix (q, q) that was applied to the step in β.

    Under a filter, a step in β counts by its effect on the innovations, which the new φ and σ²
    would change. This straightens the valley along which a constant trades against φ near a unit
    root.
    """
    if problem.pivots is None:
        return _move(problem, theta, direction)
    step = constraints.whole_step(problem, theta, direction)
    moved, beta_map = _move(problem, theta, step)
    return jnp.where(problem.pivots, theta + step, moved), beta_map


def _move(problem: Problem, theta: Array, direction: Array) -> tuple[Array, Array]:
    if problem.process.hidden:
        moved = problem.advance(theta, direction)
        new, high = problem.named(moved), problem.limits()[1]
        # A coordinate that has no effect, such as the share of noise beside a normal process with
        # no memory, goes to its upper bound.
        confounded = problem.process.confounded(problem.named(problem.sides(moved)).structure)
        mask = problem.named(0 * theta)._replace(structure=confounded * (new.inv_nu == 0)).vector
        moved = jnp.where((mask > 0) & (theta < high) & problem.free[-2], high, moved)
        # With no noise, ν is not identified. It is set to its largest value, where the score for
        # bringing the noise back has the least variance.
        to_normal = jnp.where(problem.unidentified(problem.sides(moved)).at[:-1].set(False), -1, 0)
        return problem.advance(moved, to_normal), jnp.eye(problem.exog.shape[1], dtype=theta.dtype)
    alpha, new_alpha = problem.filtered_exog(theta), problem.filtered_exog(theta + direction)
    beta_map = solve_positive(new_alpha.T @ new_alpha, new_alpha.T @ alpha)
    step = problem.named(direction)
    return problem.advance(theta, step._replace(beta=beta_map @ step.beta).vector), beta_map


def solution(
    problem: Problem, theta: Array, beta_map: Array, step: NewtonStep, derivatives: Derivatives
) -> Solution:
    """Convert the step's covariance to the data's scale at `theta`, by the delta method."""
    named, columns = problem.named(theta), len(beta_map)
    finite_nu = named._replace(inv_nu=jnp.maximum(named.inv_nu, jnp.finfo(theta.dtype).eps))
    jacobian = jax.jacfwd(problem.to_user)(finite_nu.vector)
    jacobian = jnp.column_stack([jacobian[:, :columns] @ beta_map, jacobian[:, columns:]])
    at_bound = problem.at_bound(theta, step.sides)
    if problem.fixed is not None:
        held = constraints.fixed_rows(problem)
        jacobian = jnp.where(held[:, None], 0, jacobian @ constraints.tangent(problem, theta))
        at_bound &= ~held
    response = jacobian @ step.inverse
    cov = response @ jacobian.T
    variances = jnp.diag(cov)
    judged = (variances > 0) & ~at_bound
    if problem.process.hidden:
        # In theta these coordinates come before σ², and among the parameters they come after it.
        judged &= ~jnp.roll(_weakly_identified(problem, step.sides), 1)
    relative = jnp.where(judged, _error(derivatives, response) / variances / 2, 0)
    from_score = jnp.maximum(((response @ derivatives.score_cov) * response).sum(1), 0)
    from_information = (((derivatives.deviations @ step.direction) @ response.T) ** 2).sum(0)
    return Solution(
        params=problem.to_user(theta),
        cov=(cov + cov.T) / 2,
        mcse=jnp.sqrt(from_score + from_information),
        score_mcse=jnp.sqrt(from_score),
        positive=step.positive,
        at_bound=at_bound,
        unidentified=problem.unidentified(step.sides),
        distance=jacobian @ step.direction,
        bse_error=relative.at[-1].divide(tuning.NU_BSE_LENIENCY).max(),
    )
