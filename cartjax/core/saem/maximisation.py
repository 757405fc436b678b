"""Step CM: conditional maximisation of the Q-function in φ, σ², β and ν (equations 6 to 9)."""

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.densities import log_constant, log_kernel, scale_and_tail_information
from cartjax.core.linalg import solve_positive
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import convolve_rows, row_taps, windows
from cartjax.core.saem.approximation import Statistics
from cartjax.core.theta import Theta

_LONGEST_TAIL_STEP = 0.2


def error_moments(stats: Statistics, mean: Array) -> Array:
    """(p+1, p+1, n): E[u_t w_t w_t'] for w_t = (ξ_t … ξ_{t−p}), where ξ = y − `mean`."""
    lagged = windows(mean, len(stats.first) - 1)
    centred = stats.first - stats.weight * lagged
    return stats.second - stats.first[:, None] * lagged - lagged[:, None] * centred


def update_sigma2(taps: Array, moments: Array, stats: Statistics) -> Array:
    """Equation 7 for `taps` (n, p+1), divided by Σû rather than n (parameter expansion).

    At a fixed point of either, Σû = n; this one gets there in far fewer iterations.
    """
    squares = jnp.sum(taps.T[:, None] * moments * taps.T)
    # The sum cancels on an explosive series, and must not fall below its own rounding error.
    rounding = jnp.finfo(taps.dtype).eps * moments[0, 0].sum()
    return jnp.maximum(squares, rounding) / stats.weight.sum()


def update_beta(taps: Array, exog: Array, stats: Statistics) -> Array:
    """Equation 8: weighted least squares on the filtered covariates α, from `exog` (n, q)."""
    alpha = convolve_rows(taps, exog)
    response = (taps.T * stats.first).sum(0)
    return solve_positive((alpha.T * stats.weight) @ alpha, alpha.T @ response)


def tail_step(innovations: Array, inv_nu: Array, nobs: Array) -> Array:
    """For equation 9, a scoring step in 1/ν on the t likelihood of `innovations` (n, chains).

    Its mean is zero exactly where the paper's update for ν stands still, but the weights are
    integrated out, so it needs tens of iterations where that needs many hundreds.
    """

    def mean_log_density(value: Array) -> Array:
        kernel = log_kernel(innovations, value).sum() / (nobs * innovations.shape[1])
        return log_constant(value) + kernel

    score = jax.jvp(mean_log_density, (inv_nu,), (jnp.ones_like(inv_nu),))[1]
    step = score / scale_and_tail_information(inv_nu)[1, 1]
    return jnp.clip(step, -_LONGEST_TAIL_STEP, _LONGEST_TAIL_STEP)


def maximise(
    problem: Problem, theta: Array, stats: Statistics, nu_step: Array, *, exact: bool
) -> Array:
    """The next theta (d,). `exact` is passed to `FilterProcess.maximise`."""
    old, process = problem.named(theta), problem.process.signal
    moments = error_moments(stats, problem.exog @ old.beta)
    structure = process.maximise(old, moments, problem.nobs, exact=exact)
    taps = row_taps(process.filters(structure), problem.layout.active)
    log_sigma2 = jnp.maximum(jnp.log(update_sigma2(taps, moments, stats)), problem.resolution)
    new = Theta(update_beta(taps, problem.exog, stats), structure, log_sigma2, old.inv_nu + nu_step)
    return problem.advance(theta, new.vector - theta)
