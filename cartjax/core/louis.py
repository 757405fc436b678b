"""The observed-data score and information at a held theta, by Louis' identity.

With the weights integrated out, the complete log-likelihood is

    ℓ(θ) = Σ_t k(z_t(θ), 1/ν) + Σ_t log taps[t, 0] + n·c(1/ν),

z_t being the standardised innovation. The information is A − V: the mean of −ℓ'' less the
variance of ℓ'. Autodiff differentiates k, z and the rest separately and the chain rule joins
them, which costs a sweep one matrix product rather than a Hessian.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, ops

from cartjax.core.autoregression import row_taps, whiten, windows
from cartjax.core.densities import (
    expected_weight,
    log_constant,
    log_kernel,
    scale_and_tail_information,
)
from cartjax.core.gibbs import Target
from cartjax.core.layout import GROUPS
from cartjax.core.problem import Problem, solve_positive


class Slopes(NamedTuple):
    """The parts of ∂z/∂theta that do not depend on the draws."""

    alpha: Array  # (n, q) the filtered covariates, −∂z/∂β
    taps: Array  # (p, n, p+1) ∂taps/∂ar


class Sums(NamedTuple):
    """Totals over the sweeps of a stage; d is the length of theta."""

    count: Array  # () sweeps
    scores: Array  # (GROUPS, chains, d) the score of Σk, by group
    squares: Array  # (chains, d, d) its outer product, summed over the groups
    curvature: Array  # (d, d) Σk'' with z taken as linear in theta
    pull: Array  # (p+2, n) ∂k/∂z times (ξ_t … ξ_{t−p}, 1), which weighs the curvature of z


class Evidence(NamedTuple):
    score: Array  # (d,)
    score_cov: Array  # (d, d) the Monte Carlo covariance of `score`
    information: Array  # (d, d)
    scatter: Array  # (chains, d, d) Σ_c scatter[c]² is the Monte Carlo variance of `information`
    metric: Array  # (d, d) the complete-data information that EM uses: positive definite


def slopes_at(problem: Problem, theta: Array, target: Target) -> Slopes:
    _, coordinates, log_sigma2, _ = problem.split(theta)
    tables = jax.jacfwd(problem.filters)(coordinates, log_sigma2)
    taps = jax.vmap(row_taps, (2, None))(tables, problem.layout.active)
    return Slopes(whiten(target.taps, problem.exog), taps)


def empty_sums(problem: Problem, chains: int) -> Sums:
    (size, columns), order = problem.exog.shape, problem.order
    d = columns + order + 2
    shapes = (), (GROUPS, chains, d), (chains, d, d), (d, d), (order + 2, size)
    return Sums(*(jnp.zeros(shape, problem.exog.dtype) for shape in shapes))


def _jacobian(errors: Array, z: Array, slopes: Slopes) -> Array:
    """(d−1, n, chains): ∂z/∂theta, without 1/ν."""
    by_beta = jnp.broadcast_to(-slopes.alpha.T[:, :, None], (slopes.alpha.shape[1], *z.shape))
    by_ar = jax.vmap(whiten, (0, None))(slopes.taps, errors)
    return jnp.concatenate([by_beta, by_ar, -z[None] / 2])


def _kernel_derivatives(z: Array, inv_nu: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The derivatives of k by z, by 1/ν, by z twice, by both, and by 1/ν twice."""
    along_z, along_tail = jnp.ones_like(z), jnp.ones_like(inv_nu)

    def by_z(z: Array, tail: Array) -> Array:
        return jax.jvp(lambda z: log_kernel(z, tail), (z,), (along_z,))[1]

    def by_tail(tail: Array) -> Array:
        return jax.jvp(lambda tail: log_kernel(z, tail), (tail,), (along_tail,))[1]

    k_z, k_zz = jax.jvp(lambda z: by_z(z, inv_nu), (z,), (along_z,))
    k_zt = jax.jvp(lambda tail: by_z(z, tail), (inv_nu,), (along_tail,))[1]
    k_t, k_tt = jax.jvp(by_tail, (inv_nu,), (along_tail,))
    return k_z, k_t, k_zz, k_zt, k_tt


def observe(errors: Array, target: Target, slopes: Slopes, groups: Array) -> Sums:
    """One sweep's contribution."""
    z = whiten(target.taps, errors)
    k_z, k_t, k_zz, k_zt, k_tt = _kernel_derivatives(z, target.inv_nu)
    jacobian = _jacobian(errors, z, slopes)
    by_row = jnp.concatenate([k_z * jacobian, k_t[None]]).transpose(1, 0, 2)
    scores = ops.segment_sum(by_row, groups, GROUPS, indices_are_sorted=True).transpose(0, 2, 1)
    left = jnp.concatenate([k_zz * jacobian, k_zt[None]])
    product = left.reshape(len(left), -1) @ jacobian.reshape(len(jacobian), -1).T
    curvature = jnp.column_stack([product, jnp.append(product[-1], k_tt.sum())])
    lagged = jnp.concatenate([windows(errors, target.taps.shape[1] - 1), jnp.ones_like(z)[None]])
    return Sums(
        count=jnp.ones((), z.dtype),
        scores=scores,
        squares=jnp.einsum("gci,gcj->cij", scores, scores),
        curvature=curvature,
        pull=(k_z * lagged).sum(-1),
    )


def _remainder(problem: Problem, theta: Array, alpha: Array, pull: Array) -> tuple[Array, Array]:
    """The score of ℓ − Σk, and the Hessian terms that `observe` leaves out.

    The Hessian is taken in the coordinates of `newton.move`, where a step in β counts by its
    effect on the innovations. At a maximum that changes nothing. Away from one it removes a term
    in the score of β that, near a unit root, swamps the rest.
    """
    order, active = problem.order, problem.layout.active
    kinds = jnp.minimum(jnp.arange(len(active)), order) == jnp.arange(order + 1)[:, None]
    kinds = (kinds & active).astype(theta.dtype)
    residual = pull[-1] - alpha @ solve_positive(alpha.T @ alpha, alpha.T @ pull[-1])
    with_errors = kinds @ pull[:-1].T
    with_exog = jnp.einsum("kt,jtq->kjq", kinds * residual, windows(problem.exog, order))
    held_beta, counts = problem.split(theta)[0], kinds.sum(1)

    def terms(theta: Array, z_share: Array) -> Array:
        beta, coordinates, log_sigma2, inv_nu = problem.split(theta)
        table = problem.filters(coordinates, log_sigma2)
        linear = jnp.sum(table * (with_errors - (with_exog * (beta - held_beta)).sum(-1)))
        constants = (counts * jnp.log(table[:, 0])).sum() + problem.nobs * log_constant(inv_nu)
        return constants + z_share * linear

    zero = jnp.zeros((), theta.dtype)
    return jax.grad(terms)(theta, zero), jax.hessian(terms)(theta, zero + 1)


def _metric(problem: Problem, errors: Array, target: Target, slopes: Slopes) -> Array:
    z = whiten(target.taps, errors)
    rooted = _jacobian(errors, z, slopes)[:-1] * jnp.sqrt(expected_weight(z, target.inv_nu))
    rooted = rooted.reshape(len(rooted), -1)
    tails = problem.nobs * scale_and_tail_information(target.inv_nu)
    return jax.scipy.linalg.block_diag(rooted @ rooted.T / z.shape[1], tails)


def weigh(
    problem: Problem, theta: Array, errors: Array, target: Target, slopes: Slopes, sums: Sums
) -> Evidence:
    """Turn a stage's totals into estimates, with errors from the spread between chains.

    Groups are independent given the data, so V is summed group by group, without cross terms
    that are pure noise; and each group adds its own degrees of freedom to the errors.
    """
    chains = errors.shape[1]
    sums = jax.tree.map(lambda total: total / sums.count, sums)
    means = sums.scores.mean(1, keepdims=True)
    spread = sums.scores - means
    between = jnp.einsum("gci,gcj->cij", spread, spread)
    variances = sums.squares - jnp.einsum("gci,gcj->cij", sums.scores, sums.scores) + between
    # With nothing latent these are zero but for rounding.
    between, variances = (x * (problem.layout.latent_count > 0) for x in (between, variances))
    pairs = max(chains * (chains - 1), 1)
    score_cov, variance = between.sum(0) / pairs, variances.mean(0)
    score, hessian = _remainder(problem, theta, slopes.alpha, sums.pull / chains)
    return Evidence(
        score=score + means.sum((0, 1)),
        score_cov=score_cov,
        information=-hessian - sums.curvature / chains - variance - score_cov,
        scatter=(variances - variance) / pairs**0.5,
        metric=_metric(problem, errors, target, slopes),
    )
