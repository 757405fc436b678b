"""Step CM: conditional maximisation of the Q-function in φ, σ², β and ν, in that order."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import log_constant, log_kernel, scale_and_tail_information
from cartjax.core.problem import NU_RANGE, Problem, join, solve_positive
from cartjax.core.processes.autoregression import filter_rows, whiten, windows
from cartjax.core.saem.approximation import Statistics

_LBFGS_STEPS = 6
_LONGEST_TAIL_STEP = 0.2


def error_moments(stats: Statistics, mean: Array, order: int) -> Array:
    """(p+1, p+1, p+1): E[u w w'] for w = (ξ_t … ξ_{t−p}), on each of the first p rows, then
    summed over the rest: one matrix for each row of the table of filters."""
    lagged = windows(mean, order)
    centred = stats.first - stats.weight * lagged
    by_row = stats.second - stats.first[:, None] * lagged - lagged[:, None] * centred
    kinds = filter_rows(len(mean), order) == jnp.arange(order + 1)[:, None]
    return jnp.einsum("kt,ijt->kij", kinds.astype(mean.dtype), by_row)


def update_phi(moments: Array) -> Array:
    """The paper's closed form, which conditions on the first p rows."""
    return solve_positive(moments[-1, 1:, 1:], moments[-1, 1:, 0])


def _weighted_squares(table: Array, moments: Array) -> Array:
    return jnp.sum(table[:, :, None] * moments * table[:, None, :])


def refine_stationary(problem: Problem, moments: Array, start: Array, log_sigma2: Array) -> Array:
    """Climb Q in φ by L-BFGS: with the first p rows in the likelihood there is no closed form."""
    import optax

    def loss(coordinates: Array) -> Array:
        table = problem.filters(coordinates, log_sigma2)
        return (_weighted_squares(table, moments) / 2 - jnp.log(table[:, 0]).sum()) / problem.nobs

    solver = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20))

    def step(_: Array, carry: tuple[Array, optax.OptState]) -> tuple[Array, optax.OptState]:
        point, state = carry
        value, grad = jax.value_and_grad(loss)(point)
        update, state = solver.update(grad, state, point, value=value, grad=grad, value_fn=loss)
        return point + update, state

    refined = lax.fori_loop(0, _LBFGS_STEPS, step, (start, solver.init(start)))[0]
    return jnp.where(loss(refined) <= loss(start), refined, start)


def update_sigma2(table: Array, moments: Array, stats: Statistics) -> Array:
    """The paper's update, divided by Σû rather than n (parameter expansion).

    At a fixed point of either, Σû = n; this one gets there in far fewer iterations.
    """
    # The sum cancels on an explosive series, and must not fall below its own rounding error.
    rounding = jnp.finfo(table.dtype).eps * moments[-1, 0, 0]
    return jnp.maximum(_weighted_squares(table, moments), rounding) / stats.weight.sum()


def update_beta(taps: Array, exog: Array, stats: Statistics) -> Array:
    """The paper's closed form: weighted least squares on the filtered covariates α."""
    alpha = whiten(taps, exog)
    response = (taps.T * stats.first).sum(0)
    return solve_positive((alpha.T * stats.weight) @ alpha, alpha.T @ response)


def tail_step(innovations: Array, inv_nu: Array, nobs: Array) -> Array:
    """A scoring step in 1/ν on the t likelihood of the completed series.

    Its mean is zero exactly where the paper's update for ν stands still, but the weights are
    integrated out, so it needs tens of iterations where that needs many hundreds.
    """

    def mean_log_density(value: Array) -> Array:
        kernel = log_kernel(innovations, value).sum() / (nobs * innovations.shape[1])
        return log_constant(value) + kernel

    score = jax.jvp(mean_log_density, (inv_nu,), (jnp.ones_like(inv_nu),))[1]
    step = score / scale_and_tail_information(inv_nu)[1, 1]
    return jnp.clip(step, -_LONGEST_TAIL_STEP, _LONGEST_TAIL_STEP)


def move_tail(problem: Problem, inv_nu: Array, step: Array) -> Array:
    """1/ν after a step: inside its range, and unmoved when ν is fixed."""
    moved = jnp.clip(inv_nu + step, 1 / NU_RANGE[1], 1 / NU_RANGE[0])
    return jnp.where(problem.free_nu, moved, inv_nu)


def maximise(
    problem: Problem, theta: Array, stats: Statistics, nu_step: Array, *, exact_start: bool
) -> Array:
    """The next theta. Without `exact_start`, φ ignores the first p rows of a stationary start."""
    beta, coordinates, log_sigma2, inv_nu = problem.split(theta)
    moments = error_moments(stats, problem.exog @ beta, problem.order)
    if problem.order and problem.stationary and exact_start:
        coordinates = refine_stationary(problem, moments, coordinates, log_sigma2)
    elif problem.order:
        coordinates = problem.coordinates(update_phi(moments))
    sigma2 = update_sigma2(problem.filters(coordinates, 0.0), moments, stats)
    log_sigma2 = jnp.maximum(jnp.log(sigma2), problem.resolution)
    beta = update_beta(problem.taps(coordinates, 0.0), problem.exog, stats)
    return join(beta, coordinates, log_sigma2, move_tail(problem, inv_nu, nu_step))
