"""Hold some of a process's parameters at given values while the rest are fitted.

Users' parameters are not the coordinates of theta, so each one that is fixed takes away one
coordinate, its pivot, which from then on is solved for. Newton's method sees only the others, with
the derivatives of the likelihood along the surface on which the fixed values hold.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.information.louis import Derivatives
from cartjax.core.linalg import solve_positive
from cartjax.core.problem import Problem
from cartjax.core.processes.process import in_range

_ITERATIONS, _SOLVED = 30, 1e-8
_STEP_LENGTHS = (1.0, 0.5, 0.2, 0.05, 0.0)
_MOST_BEND = 0.3  # how far a pivot may end from where the tangent would take it


class _Solved(NamedTuple):
    theta: Array  # (d,)
    holds: Array  # () bool: whether the fixed values do


def _wanted(problem: Problem) -> Array:
    assert problem.fixed is not None
    return problem.fixed


def _held(problem: Problem) -> Array:
    return ~jnp.isnan(_wanted(problem))


def fixed_rows(problem: Problem) -> Array:
    """(d,) bool: which of `Problem.to_user` are fixed by these constraints."""
    return jnp.pad(_held(problem), (problem.exog.shape[1], 1))


def _values(problem: Problem, theta: Array) -> Array:
    named = problem.named(theta)
    return problem.process.to_user(named.structure, jnp.exp(named.log_sigma2) * problem.scale**2)


def _misses(problem: Problem, theta: Array) -> Array:
    """(m + 1,) how far each fixed parameter is from its value; a positive one by its logarithm."""
    held = _held(problem)
    logged = held & jnp.array([part.positive for part in problem.process.describe()])
    values, wanted = _values(problem, theta), jnp.where(held, _wanted(problem), 1)
    ratios = jnp.where(logged, values, 1) / jnp.where(logged, wanted, 1)
    return jnp.where(logged, jnp.log(ratios), held * (values - wanted))


def _linearised(problem: Problem, theta: Array, movable: Array) -> tuple[Array, Array]:
    """The Jacobian (m + 1, d) of the misses, and the matrix (d, m + 1) that gives the least change
    in the `movable` coordinates for a change in them."""
    jacobian = jax.jacfwd(lambda theta: _misses(problem, theta))(theta)
    own = jacobian * movable
    return jacobian, solve_positive(own @ own.T + jnp.diag(~_held(problem)), own).T


def _pivots(problem: Problem) -> Array:
    assert problem.pivots is not None
    return problem.pivots


def _solve(problem: Problem, theta: Array, movable: Array) -> _Solved:
    def improve(_: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        step = _linearised(problem, carry[0], movable)[1] @ _misses(problem, carry[0])
        size = jnp.abs(step).max()
        return carry[0] - step / jnp.maximum(size, 1), size

    theta, size = lax.fori_loop(0, _ITERATIONS, improve, (theta, jnp.zeros((), theta.dtype)))
    return _Solved(theta, size < _SOLVED)


def restored(problem: Problem, theta: Array) -> Array:
    """`theta` with its pivots solved for; NaN if they cannot be."""
    if problem.fixed is None:
        return theta
    solved = _solve(problem, theta, _pivots(problem))
    return jnp.where(solved.holds, solved.theta, jnp.nan)


def _substituted(problem: Problem, theta: Array) -> tuple[_Solved, Array]:
    """`theta` with the fixed values in place of its own, and whether its other parameters could
    stay as they were. They cannot if a covariance would be too large for its variances."""
    values = problem.process.with_fixed(_values(problem, theta), _wanted(problem))
    structure, sigma2 = problem.process.from_user(values)
    named = problem.named(theta)._replace(
        structure=structure, log_sigma2=jnp.log(sigma2 / problem.scale**2)
    )
    solved = _solve(problem, problem.advance(named.vector, 0 * theta), _pivots(problem))
    return solved, in_range(problem.process, values)


def imposed(problem: Problem, theta: Array, otherwise: Array) -> Array:
    """`theta` with the fixed values in place of its own, and its other parameters as they are. If
    no process has those, its process is the one of `otherwise`."""
    if problem.fixed is None:
        return theta
    solved, others_kept = _substituted(problem, theta)
    chosen = jnp.where(solved.holds & others_kept, solved.theta, otherwise)
    return jnp.where(_of_process(problem), chosen, theta)


def _of_process(problem: Problem) -> Array:
    return jnp.pad(jnp.ones_like(_held(problem)), (problem.exog.shape[1], 1))


def first_point(problem: Problem, theta: Array) -> Array:
    """A point near `theta` at which the fixed values hold; NaN if none is found."""
    if problem.fixed is None:
        return theta
    nearest = _solve(problem, theta, _of_process(problem) & (problem.free | _pivots(problem)))
    solved, others_kept = _substituted(problem, theta)
    # A substitution that moves the other parameters leads far off, so it is the last resort.
    preferred = [solved.holds & others_kept, nearest.holds, solved.holds]
    chosen = jnp.select(preferred, [solved.theta, nearest.theta, solved.theta], jnp.nan)
    return jnp.where(_of_process(problem), chosen, theta)


def tangent(problem: Problem, theta: Array) -> Array:
    """(d, d): how all of theta changes with each coordinate that is not a pivot."""
    jacobian, undoing = _linearised(problem, theta, _pivots(problem))
    return (jnp.eye(len(theta), dtype=theta.dtype) - undoing @ jacobian) * ~_pivots(problem)


def along_surface(problem: Problem, theta: Array, found: Derivatives) -> Derivatives:
    """The derivatives by the coordinates that are not pivots, as the pivots follow them."""
    if problem.fixed is None:
        return found
    basis = tangent(problem, theta)
    multipliers = found.score @ _linearised(problem, theta, _pivots(problem))[1]
    bending = jax.hessian(lambda theta: multipliers @ _misses(problem, theta))(theta)
    _, *matrices = found._replace(information=found.information + bending)
    return Derivatives(found.score @ basis, *(basis.T @ matrix @ basis for matrix in matrices))


def whole_step(problem: Problem, theta: Array, direction: Array) -> Array:
    """A step (d,) with the change in its pivots, shortened if they cannot follow all of it."""
    expected = tangent(problem, theta) @ direction

    def attempt(length: Array) -> tuple[Array, Array]:
        predicted = theta + length * expected
        start = jnp.where(_pivots(problem), predicted, problem.advance(theta, length * direction))
        solved = _solve(problem, start, _pivots(problem))
        step = jnp.where(_pivots(problem), solved.theta - theta, length * direction)
        return step, solved.holds & (jnp.abs(solved.theta - start).max() < _MOST_BEND)

    steps, usable = lax.map(attempt, jnp.array(_STEP_LENGTHS, theta.dtype))
    return steps[jnp.argmax(usable)]
