"""Derivatives of the complete-data log-likelihood of a `FilterProcess`, by autodiff.

The paper's Appendix A.2 has them given the weights. With the weights integrated out, it is

    ℓ(θ) = Σ_t k(z_t(θ), 1/ν) + Σ_t log taps[t, 0] + n·c(1/ν),

z_t being the standardised innovation. Autodiff differentiates k, z and the rest separately and the
chain rule joins them, which costs one matrix product rather than a Hessian. The score is taken at
every sweep, and the curvature, which costs more and varies less, once a round.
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
from cartjax.core.gibbs.target import STRETCHES, Chains, Target
from cartjax.core.information.louis import CompleteTerms, Scores
from cartjax.core.linalg import solve_positive
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import (
    convolve,
    convolve_rows,
    fold,
    lead_in,
    row_taps,
    windows,
)

_TILE = 2048  # rows
_DEEP = 2.0  # scales of the process, beyond which the control variate moves a latent row
_Sum = TypeVar("_Sum")


class RowTerms(NamedTuple):
    """What each row's derivatives need that does not depend on the draws."""

    taps: Array  # (n, p+1)
    alpha: Array  # (n, q) the filtered covariates, −∂z/∂β
    tap_slopes: Array  # (n, m, p+1) ∂taps/∂structure
    stretches: Array  # (n,)


class FilterCurvature(NamedTuple):
    """Totals over the rounds of a Newton iteration."""

    rounds: Array  # ()
    kernel: Array  # (chains, d, d) Σk'' with z taken as linear in theta
    weighted: Array  # (d−2, d−2) Σ E[u | z]·∂z∂z' over β and the structure
    z_weights: Array  # (p+2, n) ∂k/∂z times (ξ_t … ξ_{t−p}, 1), which weighs the curvature of z


class FilterScorer(NamedTuple):
    """Takes the complete data's derivatives at a fixed theta."""

    rows: RowTerms
    inv_nu: Array  # ()

    def score(self, chains: Chains) -> Scores:
        return _score(chains.errors, *self)

    def with_control_variate(self, scores: Scores, chains: Chains, target: Target) -> Scores:
        """`scores` with the same mean and less variance, but of no use to Louis' identity.

        Far under a limit, a latent row can make an excursion of any size. Held fixed while φ
        changes, that excursion determines φ almost exactly, and the score's variance is infinite
        when ν ≤ 2. So here such a row moves with φ, to keep its innovation, and a row at its limit
        stays. Any such motion keeps the mean, once its divergence is added (Stein's identity).
        """
        if target.closeness is not None or target.taps.shape[1] == 1:
            return scores
        (taps, alpha, tap_slopes, stretches), errors = self.rows, chains.errors
        padded = lead_in(errors, taps.shape[1] - 1)
        z = convolve(taps, padded)
        by_innovation, by_tap = _control_variate(
            errors, _kernel_gradient(z, self.inv_nu)[0], target
        )
        terms = by_innovation[:, None] * _slopes(padded, z, self.rows)[1]
        sums = ops.segment_sum(terms + by_tap[:, None] * tap_slopes[..., :1], stretches, STRETCHES)
        return scores._replace(by_stretch=scores.by_stretch.at[:, alpha.shape[1] : -2].add(sums.T))

    def curvature(self, chains: Chains, totals: FilterCurvature, sweeps: Array) -> FilterCurvature:
        """What to add to the `totals` of these `sweeps`, at the end of a round."""
        return _curvature(chains.errors, *self)


def scorer(problem: Problem, theta: Array) -> FilterScorer:
    named, active, process = problem.named(theta), problem.layout.active, problem.process.signal

    def filters(structure: Array) -> Array:
        return process.scaled_filters(named._replace(structure=structure))

    rows = RowTerms(
        taps=row_taps(filters(named.structure), active),
        alpha=problem.filtered_exog(theta),
        tap_slopes=jax.vmap(row_taps, (2, None), 1)(jax.jacfwd(filters)(named.structure), active),
        stretches=problem.layout.stretches,
    )
    return FilterScorer(rows, named.inv_nu)


def zero_totals(problem: Problem, chains: int) -> tuple[Scores, FilterCurvature]:
    d, size, zeros = (
        len(problem.free),
        len(problem.exog),
        partial(jnp.zeros, dtype=problem.exog.dtype),
    )
    scores = (), (chains, d, STRETCHES), (chains, d, d)
    curvature = (), (chains, d, d), (d - 2, d - 2), (problem.process.lags + 2, size)
    return Scores(*map(zeros, scores)), FilterCurvature(*map(zeros, curvature))


def _slopes(padded: Array, z: Array, rows: RowTerms) -> list[Array]:
    """∂z/∂β, ∂z/∂structure and ∂z/∂log σ², each (n, parameters, chains)."""
    by_beta = jnp.broadcast_to(-rows.alpha[:, :, None], (*rows.alpha.shape, z.shape[1]))
    return [by_beta, jax.vmap(convolve, (1, None), 1)(rows.tap_slopes, padded), -z[:, None] / 2]


def _kernel_gradient(z: Array, inv_nu: Array) -> tuple[Array, Array]:
    """The derivatives of k by z and by 1/ν, row by row."""
    by_z = jax.jvp(lambda z: log_kernel(z, inv_nu), (z,), (jnp.ones_like(z),))[1]
    by_tail = jax.jvp(lambda tail: log_kernel(z, tail), (inv_nu,), (jnp.ones_like(inv_nu),))[1]
    return by_z, by_tail


def _sum_over_tiles(
    terms: Callable[[Array, RowTerms], _Sum], errors: Array, rows: RowTerms
) -> _Sum:
    """Add up `terms` a tile of rows at a time, so that a long series needs little memory."""
    size, lags = rows.taps.shape[0], rows.taps.shape[1] - 1
    padded = lead_in(errors, lags)
    if size <= _TILE:
        return terms(padded, rows)

    def tile(start: Array) -> _Sum:
        # The last tile steps back to fit, and blanks the rows that are already counted.
        first = jnp.minimum(start, size - _TILE)
        part = RowTerms(*(lax.dynamic_slice_in_dim(array, first, _TILE) for array in rows))
        fresh = jnp.arange(_TILE) >= start - first
        part = RowTerms(*((array.T * fresh).T for array in part))._replace(stretches=part.stretches)
        return terms(lax.dynamic_slice_in_dim(padded, first, _TILE + lags), part)

    return jax.tree.map(lambda each: each.sum(0), lax.map(tile, jnp.arange(0, size, _TILE)))


def _score(errors: Array, rows: RowTerms, inv_nu: Array) -> Scores:
    """One sweep's score, from its `errors` (n, chains)."""

    def terms(padded: Array, rows: RowTerms) -> Array:
        z = convolve(rows.taps, padded)
        k_z, k_t = (part[:, None] for part in _kernel_gradient(z, inv_nu))
        # Joined only once they are small: XLA does not vectorise a concatenation.
        parts = [*(k_z * slope for slope in _slopes(padded, z, rows)), k_t]
        return jnp.hstack([ops.segment_sum(part, rows.stretches, STRETCHES) for part in parts])

    by_stretch = _sum_over_tiles(terms, errors, rows).T
    return Scores(jnp.ones((), errors.dtype), by_stretch, by_stretch @ by_stretch.mT)


def _curvature(errors: Array, rows: RowTerms, inv_nu: Array) -> FilterCurvature:
    """One round's second derivatives, from its last `errors` (n, chains)."""

    def terms(padded: Array, rows: RowTerms) -> tuple[Array, ...]:
        z = convolve(rows.taps, padded)
        k_zz = jax.jvp(lambda z: _kernel_gradient(z, inv_nu)[0], (z,), (jnp.ones_like(z),))[1]
        k_zt, k_tt = jax.jvp(partial(_kernel_gradient, z), (inv_nu,), (jnp.ones_like(inv_nu),))[1]
        # Every chain has the same slopes in β, which makes those blocks plain matrix products.
        alpha, own = rows.alpha, jnp.hstack(_slopes(padded, z, rows)[1:])
        weights = expected_weight(z, inv_nu)
        on_own = jnp.hstack([k_zz[:, None] * own, k_zt[:, None], weights[:, None] * own[:, :-1]])
        return (
            (alpha.T * weights.sum(1)) @ alpha,
            _by_chain(alpha, alpha[:, :, None] * k_zz[:, None]),
            _by_chain(-alpha, on_own),
            jnp.einsum("tic,tjc->cij", on_own, own),
            k_tt.sum(0),
        )

    metric, of_beta, mixed, of_own, k_tt = _sum_over_tiles(terms, errors, rows)
    lags, m = rows.taps.shape[1] - 1, rows.tap_slopes.shape[1]
    last = jnp.concatenate([of_own[:, m + 1], k_tt[:, None]], axis=1)
    kernel = _symmetric(of_beta, mixed[:, : m + 2], jnp.dstack([of_own[:, : m + 2], last]))
    weighted = _symmetric(metric, mixed[:, m + 2 :].sum(0), of_own[:, m + 2 :, :m].sum(0))
    k_z = _kernel_gradient(convolve_rows(rows.taps, errors), inv_nu)[0]
    lagged = jnp.concatenate([windows(errors, lags), jnp.ones_like(errors)[None]])
    z_weights = (k_z * lagged).mean(-1)
    return FilterCurvature(jnp.ones((), errors.dtype), kernel, weighted / len(k_tt), z_weights)


def _by_chain(alpha: Array, terms: Array) -> Array:
    """(chains, k, q): the sums over the rows of `terms` (n, k, chains) times `alpha` (n, q)."""
    return (alpha.T @ terms.reshape(len(terms), -1)).reshape(-1, *terms.shape[1:]).T


def _symmetric(first: Array, under: Array, last: Array) -> Array:
    return jnp.block([[first, under.mT], [under, last]])


def _remainder(problem: Problem, theta: Array, z_weights: Array) -> tuple[Array, Array]:
    """The score (d,) of ℓ − Σk, and the Hessian terms (d, d) that `_curvature` leaves out.

    The Hessian is taken in the coordinates of `newton.move`, where a step in β counts by its
    effect on the innovations. At a maximum that changes nothing. Away from one it removes a term
    in the score of β that, near a unit root, swamps the rest.
    """
    process, held = problem.process.signal, problem.named(theta)
    alpha = problem.filtered_exog(theta)
    active = problem.layout.active.astype(theta.dtype)
    residual = z_weights[-1] - alpha @ solve_positive(alpha.T @ alpha, alpha.T @ z_weights[-1])
    lagged_exog = windows(problem.exog, process.lags).swapaxes(0, 1)
    by_row = active, (active * z_weights[:-1]).T, (active * residual)[:, None, None] * lagged_exog
    kinds = min(len(process.filters(held.structure)), len(active))
    counts, with_errors, with_exog = (fold(values, kinds) for values in by_row)

    def terms(theta: Array, z_share: Array) -> Array:
        named = problem.named(theta)
        table = process.scaled_filters(named)[:kinds]
        linear = jnp.sum(table * (with_errors - (with_exog * (named.beta - held.beta)).sum(-1)))
        log_scales = (counts * jnp.log(table[:, 0])).sum()
        return log_scales + problem.nobs * log_constant(named.inv_nu) + z_share * linear

    zero = jnp.zeros((), theta.dtype)
    return jax.grad(terms)(theta, zero), jax.hessian(terms)(theta, zero + 1)


def complete_terms(problem: Problem, theta: Array, totals: FilterCurvature) -> CompleteTerms:
    _, kernel, weighted, z_weights = (total / totals.rounds for total in totals)
    score, hessian = _remainder(problem, theta, z_weights)
    tails = problem.nobs * scale_and_tail_information(problem.named(theta).inv_nu)
    return CompleteTerms(score, kernel + hessian, jax.scipy.linalg.block_diag(weighted, tails))


def _mobility(errors: Array, target: Target) -> Array:
    """How far each row moves with φ: 0 at a limit and at ordinary sizes, and 1 far from both."""
    own = target.taps[:, 0]
    deep = _DEEP / jnp.min(own, initial=1, where=own > 0)
    distances = errors - target.lower[:, None], target.upper[:, None] - errors, errors
    below, above, out = (1 - 1 / (1 + jnp.clip(d / deep, -1e6, 1e6) ** 2) for d in distances)
    return below * above * out


def _control_variate(errors: Array, gradients: Array, target: Target) -> tuple[Array, Array]:
    """What each row adds to the score, (n, chains) each: for a unit of change in its innovation,
    whose log density has the slope `gradients`, and for one in its own tap."""
    mobility, slope = jax.jvp(lambda at: _mobility(at, target), (errors,), (jnp.ones_like(errors),))
    own = jnp.where(target.taps[:, :1] > 0, target.taps[:, :1], jnp.inf)

    def step(later: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        direct, follows, taps = row
        effect = direct - follows * later[0]
        return jnp.vstack([later[1:], jnp.zeros_like(later[:1])]) + taps[:, None] * effect, effect

    rows = (1 - mobility) * gradients - slope / own, mobility / own, target.taps[:, 1:]
    nothing = jnp.zeros_like(errors, shape=(target.taps.shape[1] - 1, errors.shape[1]))
    return lax.scan(step, nothing, rows, reverse=True)[1] - gradients, -mobility / own
