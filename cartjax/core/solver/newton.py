"""A safeguarded Newton step from noisy evidence, and the estimate that it leads to."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import solve_triangular

from cartjax.core.information.louis import Evidence
from cartjax.core.problem import NU_RANGE, Problem, solve_positive
from cartjax.core.saem.maximisation import move_tail

# An eigenvalue counts as positive when it is this many Monte Carlo errors above zero.
_SIGNIFICANT = 2.0


class Step(NamedTuple):
    direction: Array  # (d,)
    inverse: Array  # (d, d) the information's inverse; zero for 1/ν when ν is held
    positive: Array  # () bool: no eigenvalue needed its floor, so `inverse` is a covariance
    at_bound: Array  # () bool: the step ends with ν at a bound
    axes: Array  # (d, d) uncorrelated directions, a standard error long; only the last moves 1/ν


class Estimate(NamedTuple):
    """On the data's scale, ν last. Its errors are zero when it is fixed or at a bound."""

    params: Array  # (d,)
    cov: Array  # (d, d)
    mcse: Array  # (d,)
    score_mcse: Array  # (d,) the part of `mcse` that a shorter step would not remove
    positive: Array  # () bool
    at_bound: Array  # () bool
    distance: Array  # (d,) the Newton step that led here
    bse_error: Array  # () the largest relative Monte Carlo error of a standard error; ν's halved


def _noise(evidence: Evidence, directions: Array) -> Array:
    """The Monte Carlo error of v'Iv for each row v of `directions`."""
    by_chain = (directions[:, None, :, None] * evidence.scatter * directions[:, None, None]).sum(
        (2, 3)
    )
    return jnp.sqrt((by_chain**2).sum(1))


def newton_step(problem: Problem, theta: Array, evidence: Evidence) -> Step:
    """Maximise the quadratic model, with 1/ν profiled out so that its bounds are met exactly.

    The information's eigenvalues relative to the complete-data metric are the shares that
    censoring leaves. A share that is negative or lost in noise is floored.
    """
    information, score = evidence.information, evidence.score
    eps = jnp.finfo(theta.dtype).eps
    metric = evidence.metric[:-1, :-1]
    identity = jnp.eye(len(metric), dtype=theta.dtype)
    root = lax.linalg.cholesky(metric * (1 + 16 * eps * identity), symmetrize_input=False)
    unroot = solve_triangular(root, identity, lower=True)
    shares, axes = jnp.linalg.eigh(unroot @ information[:-1, :-1] @ unroot.T)
    axes = jnp.pad(axes.T @ unroot, [(0, 0), (0, 1)])
    floors = _SIGNIFICANT * _noise(evidence, axes) + eps**0.5
    inverse = (axes.T / jnp.maximum(jnp.abs(shares), floors)) @ axes

    # How the other parameters follow 1/ν along the ridge of the likelihood.
    ridge = (-inverse @ information[:, -1]).at[-1].set(1)
    curvature = ridge @ information @ ridge
    floor = _SIGNIFICANT * _noise(evidence, ridge[None])[0] + eps**0.5 * problem.nobs
    variance = 1 / jnp.maximum(jnp.abs(curvature), floor)
    inv_nu = move_tail(problem, theta[-1], variance * (ridge @ score))
    at_bound = problem.free_nu & ((inv_nu <= 1 / NU_RANGE[1]) | (inv_nu >= 1 / NU_RANGE[0]))
    held = at_bound | ~problem.free_nu
    # A floor overstates the information; a lower one is the better guess at a standard error.
    guesses = jnp.maximum(jnp.abs(jnp.append(shares, curvature)), jnp.append(floors, floor) / 4)
    return Step(
        direction=inverse @ score + ridge * (inv_nu - theta[-1]),
        inverse=inverse + jnp.where(held, 0, variance) * jnp.outer(ridge, ridge),
        positive=jnp.all(shares > floors) & (held | (curvature > floor)),
        at_bound=at_bound,
        axes=jnp.vstack([axes, ridge]) * lax.rsqrt(guesses)[:, None],
    )


def move(problem: Problem, theta: Array, alpha: Array, direction: Array) -> tuple[Array, Array]:
    """Theta after a step, and the matrix that was applied to the step in β.

    A step in β counts by its effect on the innovations, which the new φ and σ² would change. This
    straightens the valley along which a constant trades against φ near a unit root.
    """
    columns = alpha.shape[1]
    new_alpha = problem.filtered_exog(theta + direction)
    carry = solve_positive(new_alpha.T @ new_alpha, new_alpha.T @ alpha)
    moved = theta + jnp.concatenate([carry @ direction[:columns], direction[columns:]])
    return moved.at[-1].set(move_tail(problem, theta[-1], direction[-1])), carry


def estimate(
    problem: Problem, theta: Array, carry: Array, step: Step, evidence: Evidence
) -> Estimate:
    """Carry the step's covariance to the data's scale at `theta`, by the delta method."""
    columns = len(carry)
    jacobian = jax.jacfwd(problem.to_user)(theta.at[-1].max(jnp.finfo(theta.dtype).eps))
    jacobian = jnp.column_stack([jacobian[:, :columns] @ carry, jacobian[:, columns:]])
    response = jacobian @ step.inverse
    cov = response @ jacobian.T
    variances = jnp.diag(cov)
    # ν's standard error grows as ν², so the error of ν itself outweighs a finer one.
    relative = jnp.where(variances > 0, _noise(evidence, response) / variances / 2, 0)
    from_score = jnp.maximum(((response @ evidence.score_cov) * response).sum(1), 0)
    from_information = (((evidence.scatter @ step.direction) @ response.T) ** 2).sum(0)
    return Estimate(
        params=problem.to_user(theta),
        cov=(cov + cov.T) / 2,
        mcse=jnp.sqrt(from_score + from_information),
        score_mcse=jnp.sqrt(from_score),
        positive=step.positive,
        at_bound=step.at_bound,
        distance=jacobian @ step.direction,
        bse_error=jnp.maximum(relative[:-1].max(), relative[-1] / 2),
    )
