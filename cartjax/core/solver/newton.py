"""A safeguarded Newton step from Monte Carlo derivatives, and the solution that it leads to."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from cartjax.core.information.louis import Derivatives
from cartjax.core.linalg import cholesky, solve_positive
from cartjax.core.problem import Problem

# An eigenvalue counts as positive when it is this many Monte Carlo errors above zero.
_SIGNIFICANT = 2.0


class Step(NamedTuple):
    direction: Array  # (d,)
    inverse: Array  # (d, d) the information's inverse; zero for a coordinate that is held
    positive: Array  # () bool: no eigenvalue needed its floor, so `inverse` is a covariance
    at_bound: Array  # (d,) bool: free coordinates that end the step at a bound
    axes: Array  # (d, d) uncorrelated directions, a standard error long, as in `axis_order`


class Solution(NamedTuple):
    """On the data's scale, ν last. Errors are zero where a parameter is fixed or at a bound."""

    params: Array  # (d,)
    cov: Array  # (d, d)
    mcse: Array  # (d,)
    score_mcse: Array  # (d,) the part of `mcse` that a shorter step would not remove
    positive: Array  # () bool
    at_bound: Array  # (d,) bool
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


def axis_order(problem: Problem) -> list[int]:
    """The coordinates with no bounds, and then those that have them."""
    return sorted(range(len(problem.free)), key=problem.bounds.__contains__)


def _error(derivatives: Derivatives, directions: Array) -> Array:
    """The Monte Carlo error (k,) of v'Iv for each row v of `directions` (k, d)."""
    terms = directions[:, None, :, None] * derivatives.scatter * directions[:, None, None]
    return jnp.sqrt((terms.sum((2, 3)) ** 2).sum(1))


def _unbounded(problem: Problem, derivatives: Derivatives) -> _Curvatures:
    """The information's eigenvalues relative to the metric: the shares that censoring leaves."""
    places = jnp.array(axis_order(problem)[: -len(problem.bounds)])
    metric, information = (
        matrix[jnp.ix_(places, places)] for matrix in (derivatives.metric, derivatives.information)
    )
    eps, identity = jnp.finfo(metric.dtype).eps, jnp.eye(len(metric), dtype=metric.dtype)
    root = cholesky(metric * (1 + 16 * eps * identity))
    unroot = solve_triangular(root, identity, lower=True)
    shares, axes = jnp.linalg.eigh(unroot @ information @ unroot.T)
    axes = axes.T @ unroot @ (places[:, None] == jnp.arange(len(problem.free))).astype(axes.dtype)
    return _Curvatures(axes, shares, _SIGNIFICANT * _error(derivatives, axes) + eps**0.5)


def _ridges(
    problem: Problem, derivatives: Derivatives, inverse: Array, held: Array
) -> tuple[_Curvatures, Array]:
    """For each bounded coordinate, how those before it that are not `held` (d,) follow it along
    the ridge of the likelihood; and `inverse` (d, d), extended to all that are not held."""
    information, found = derivatives.information, []
    least = jnp.finfo(inverse.dtype).eps ** 0.5 * problem.nobs
    for place in sorted(problem.bounds):
        ridge = (-inverse @ information[:, place]).at[place].set(1)[None]
        floor = _SIGNIFICANT * _error(derivatives, ridge) + least
        found.append(_Curvatures(ridge, (ridge @ information * ridge).sum(1), floor))
        inverse += found[-1].inverse(~held[place])
    return jax.tree.map(lambda *parts: jnp.concatenate(parts), *found), inverse


def newton_step(problem: Problem, theta: Array, derivatives: Derivatives) -> Step:
    """Maximise the quadratic model within the bounds, with every curvature above its floor.

    A coordinate is held if it is not free, if it is at a bound and its slope points outward, or
    once the step has carried it to a bound; the others then follow it.
    """
    information, score = derivatives.information, derivatives.score
    unbounded = _unbounded(problem, derivatives)
    profiled, (low, high) = unbounded.inverse(), problem.limits()
    slope = score - information @ (profiled @ score)
    pressed = ((theta <= low) & (slope <= 0)) | ((theta >= high) & (slope >= 0))

    def solve(held: Array, shift: Array) -> tuple[_Curvatures, Array, Array]:
        ridges, inverse = _ridges(problem, derivatives, profiled, held)
        return ridges, inverse, shift + inverse @ (score - information @ shift)

    held, shift = pressed | ~problem.free, jnp.zeros_like(theta)
    for _ in problem.bounds:
        direction = solve(held, shift)[2]
        room = jnp.where(direction < 0, low, high) - theta
        reached = jnp.where(held | (direction == 0), jnp.inf, room / direction)
        first = (reached <= 1) & (reached == reached.min())
        held, shift = held | first, jnp.where(first, room, shift)
    ridges, inverse, direction = solve(held, shift)

    axes, values, floors = map(jnp.concatenate, zip(unbounded, ridges, strict=True))
    # A floor overstates the information; a lower one is the better guess at a standard error.
    guesses = jnp.maximum(jnp.abs(values), floors / 4)
    return Step(
        direction=direction,
        inverse=inverse,
        positive=jnp.all(held[jnp.array(axis_order(problem))] | (values > floors)),
        at_bound=held & problem.free,
        axes=axes * lax.rsqrt(guesses)[:, None],
    )


def move(problem: Problem, theta: Array, direction: Array) -> tuple[Array, Array]:
    """Theta (d,) after a step, and the matrix (q, q) that was applied to the step in β.

    A step in β counts by its effect on the innovations, which the new φ and σ² would change. This
    straightens the valley along which a constant trades against φ near a unit root.
    """
    alpha, new_alpha = problem.filtered_exog(theta), problem.filtered_exog(theta + direction)
    carry = solve_positive(new_alpha.T @ new_alpha, new_alpha.T @ alpha)
    step = problem.named(direction)
    return problem.advance(theta, step._replace(beta=carry @ step.beta).vector), carry


def solution(
    problem: Problem, theta: Array, carry: Array, step: Step, derivatives: Derivatives
) -> Solution:
    """Carry the step's covariance to the data's scale at `theta`, by the delta method."""
    named, columns = problem.named(theta), len(carry)
    finite_nu = named._replace(inv_nu=jnp.maximum(named.inv_nu, jnp.finfo(theta.dtype).eps))
    jacobian = jax.jacfwd(problem.to_user)(finite_nu.vector)
    jacobian = jnp.column_stack([jacobian[:, :columns] @ carry, jacobian[:, columns:]])
    response = jacobian @ step.inverse
    cov = response @ jacobian.T
    variances = jnp.diag(cov)
    relative = jnp.where(variances > 0, _error(derivatives, response) / variances / 2, 0)
    from_score = jnp.maximum(((response @ derivatives.score_cov) * response).sum(1), 0)
    from_information = (((derivatives.scatter @ step.direction) @ response.T) ** 2).sum(0)
    return Solution(
        params=problem.to_user(theta),
        cov=(cov + cov.T) / 2,
        mcse=jnp.sqrt(from_score + from_information),
        score_mcse=jnp.sqrt(from_score),
        positive=step.positive,
        at_bound=step.at_bound,
        distance=jacobian @ step.direction,
        # ν's standard error grows as ν², so the error of ν itself outweighs a finer one.
        bse_error=relative.at[-1].divide(2).max(),
    )
