"""The observed-data score and information at a held theta, by Louis' identity.

With the weights integrated out, the complete log-likelihood is

    ℓ(θ) = Σ_t k(z_t(θ), 1/ν) + Σ_t log taps[t, 0] + n·c(1/ν),

z_t being the standardised innovation. The information is A − V: the mean of −ℓ'' less the
variance of ℓ'. Autodiff differentiates k, z and the rest separately and the chain rule joins
them, which costs one matrix product rather than a Hessian. The score is taken at every sweep, and
A, which is dearer and varies less, once a round.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax, ops

from cartjax.core.densities import (
    expected_weight,
    log_constant,
    log_kernel,
    scale_and_tail_information,
)
from cartjax.core.gibbs.layout import GROUPS
from cartjax.core.problem import Problem, solve_positive
from cartjax.core.processes.autoregression import (
    convolve,
    filter_rows,
    lead_in,
    row_taps,
    whiten,
    windows,
)

_TILE = 2048
_Sum = TypeVar("_Sum")


class Rows(NamedTuple):
    """What each row's derivatives need that does not depend on the draws."""

    taps: Array  # (n, p+1)
    alpha: Array  # (n, q) the filtered covariates, −∂z/∂β
    tap_slopes: Array  # (n, p, p+1) ∂taps/∂ar
    groups: Array  # (n,)


class Scores(NamedTuple):
    """Totals over the sweeps of a stage; d is the length of theta."""

    sweeps: Array  # ()
    by_group: Array  # (chains, d, GROUPS) the score of Σk
    squares: Array  # (chains, d, d) its outer product, summed over the groups


class Curvatures(NamedTuple):
    """Totals over the rounds of a stage."""

    rounds: Array  # ()
    kernel: Array  # (chains, d, d) Σk'' with z taken as linear in theta
    weighted: Array  # (d−2, d−2) Σ E[u | z]·∂z∂z' over β and ar
    pull: Array  # (p+2, n) ∂k/∂z times (ξ_t … ξ_{t−p}, 1), which weighs the curvature of z


class Sums(NamedTuple):
    scores: Scores
    curvatures: Curvatures


class Evidence(NamedTuple):
    score: Array  # (d,)
    score_cov: Array  # (d, d) the Monte Carlo covariance of `score`
    information: Array  # (d, d)
    scatter: Array  # (chains, d, d) Σ_c scatter[c]² is the Monte Carlo variance of `information`
    metric: Array  # (d, d) the complete-data information that EM uses: positive definite


def rows_at(problem: Problem, theta: Array) -> Rows:
    _, coordinates, log_sigma2, _ = problem.split(theta)
    tables = jax.jacfwd(problem.filters)(coordinates, log_sigma2)
    return Rows(
        taps=problem.taps(coordinates, log_sigma2),
        alpha=problem.filtered_exog(theta),
        tap_slopes=jax.vmap(row_taps, (2, None), 1)(tables, problem.layout.active),
        groups=problem.layout.groups,
    )


def empty_sums(problem: Problem, chains: int) -> Sums:
    (size, columns), order = problem.exog.shape, problem.order
    d = columns + order + 2

    def zeros(*shapes: tuple[int, ...]) -> list[Array]:
        return [jnp.zeros(shape, problem.exog.dtype) for shape in shapes]

    return Sums(
        Scores(*zeros((), (chains, d, GROUPS), (chains, d, d))),
        Curvatures(*zeros((), (chains, d, d), (d - 2, d - 2), (order + 2, size))),
    )


def _slopes(led: Array, z: Array, rows: Rows) -> list[Array]:
    """∂z/∂β, ∂z/∂ar and ∂z/∂log σ², each (n, parameters, chains)."""
    by_beta = jnp.broadcast_to(-rows.alpha[:, :, None], (*rows.alpha.shape, z.shape[1]))
    return [by_beta, jax.vmap(convolve, (1, None), 1)(rows.tap_slopes, led), -z[:, None] / 2]


def _kernel_gradient(z: Array, inv_nu: Array) -> tuple[Array, Array]:
    """The derivatives of k by z and by 1/ν, row by row."""
    by_z = jax.jvp(lambda z: log_kernel(z, inv_nu), (z,), (jnp.ones_like(z),))[1]
    by_tail = jax.jvp(lambda tail: log_kernel(z, tail), (inv_nu,), (jnp.ones_like(inv_nu),))[1]
    return by_z, by_tail


def _sum_over_tiles(terms: Callable[[Array, Rows], _Sum], errors: Array, rows: Rows) -> _Sum:
    """Add up `terms` a tile of rows at a time, so that a long series needs little memory."""
    size, order = rows.taps.shape[0], rows.taps.shape[1] - 1
    led = lead_in(errors, order)
    if size <= _TILE:
        return terms(led, rows)

    def tile(start: Array) -> _Sum:
        # The last tile steps back to fit, and blanks the rows that are already counted.
        first = jnp.minimum(start, size - _TILE)
        part = Rows(*(lax.dynamic_slice_in_dim(array, first, _TILE) for array in rows))
        fresh = jnp.arange(_TILE) >= start - first
        part = Rows(*((array.T * fresh).T for array in part))._replace(groups=part.groups)
        return terms(lax.dynamic_slice_in_dim(led, first, _TILE + order), part)

    return jax.tree.map(lambda each: each.sum(0), lax.map(tile, jnp.arange(0, size, _TILE)))


def observe_score(errors: Array, rows: Rows, inv_nu: Array) -> Scores:
    def terms(led: Array, rows: Rows) -> Array:
        z = convolve(rows.taps, led)
        k_z, k_t = (part[:, None] for part in _kernel_gradient(z, inv_nu))
        # Joined only once they are small: XLA does not vectorise a concatenation.
        parts = [*(k_z * slope for slope in _slopes(led, z, rows)), k_t]
        return jnp.hstack([ops.segment_sum(part, rows.groups, GROUPS) for part in parts])

    by_group = _sum_over_tiles(terms, errors, rows).T
    return Scores(jnp.ones((), errors.dtype), by_group, by_group @ by_group.mT)


def observe_curvature(errors: Array, rows: Rows, inv_nu: Array) -> Curvatures:
    def terms(led: Array, rows: Rows) -> tuple[Array, Array]:
        z = convolve(rows.taps, led)
        k_zz = jax.jvp(lambda z: _kernel_gradient(z, inv_nu)[0], (z,), (jnp.ones_like(z),))[1]
        k_zt, k_tt = jax.jvp(partial(_kernel_gradient, z), (inv_nu,), (jnp.ones_like(inv_nu),))[1]
        jacobian, weights = jnp.hstack(_slopes(led, z, rows)), expected_weight(z, inv_nu)
        left = [k_zz[:, None] * jacobian, k_zt[:, None], weights[:, None] * jacobian[:, :-1]]
        return jnp.concatenate(left, axis=1).T @ jacobian.transpose(2, 0, 1), k_tt.sum(0)

    product, k_tt = _sum_over_tiles(terms, errors, rows)
    d, order = product.shape[2] + 1, rows.taps.shape[1] - 1
    last = jnp.concatenate([product[:, d - 1], k_tt[:, None]], axis=1)
    k_z = _kernel_gradient(whiten(rows.taps, errors), inv_nu)[0]
    lagged = jnp.concatenate([windows(errors, order), jnp.ones_like(errors)[None]])
    return Curvatures(
        rounds=jnp.ones((), errors.dtype),
        kernel=jnp.concatenate([product[:, :d], last[:, :, None]], axis=2),
        weighted=product[:, d:, :-1].mean(0),
        pull=(k_z * lagged).mean(-1),
    )


def _remainder(problem: Problem, theta: Array, alpha: Array, pull: Array) -> tuple[Array, Array]:
    """The score of ℓ − Σk, and the Hessian terms that `observe_curvature` leaves out.

    The Hessian is taken in the coordinates of `newton.move`, where a step in β counts by its
    effect on the innovations. At a maximum that changes nothing. Away from one it removes a term
    in the score of β that, near a unit root, swamps the rest.
    """
    order, active = problem.order, problem.layout.active
    kinds = filter_rows(len(active), order) == jnp.arange(order + 1)[:, None]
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


def weigh(problem: Problem, theta: Array, alpha: Array, sums: Sums) -> Evidence:
    """Turn a stage's totals into estimates, with errors from the spread between chains.

    Groups are independent given the data, so V is summed group by group, without cross terms
    that are pure noise; and each group adds its own degrees of freedom to the errors.
    """
    _, by_group, squares = (total / sums.scores.sweeps for total in sums.scores)
    _, kernel, weighted, pull = (total / sums.curvatures.rounds for total in sums.curvatures)
    chains = len(by_group)
    means = by_group.mean(0)
    between = (by_group - means) @ (by_group - means).mT
    variances = squares - by_group @ by_group.mT + between
    # With nothing latent these are zero but for rounding.
    random = problem.layout.latent_count > 0
    by_chain = -kernel - variances * random
    pairs = chains * (chains - 1)
    score_cov, mean = between.sum(0) * random / pairs, by_chain.mean(0)
    score, hessian = _remainder(problem, theta, alpha, pull)
    tails = problem.nobs * scale_and_tail_information(theta[-1])
    return Evidence(
        score=score + means.sum(1),
        score_cov=score_cov,
        information=mean - hessian - score_cov,
        scatter=(by_chain - mean) * random / pairs**0.5,
        metric=jax.scipy.linalg.block_diag(weighted, tails),
    )
