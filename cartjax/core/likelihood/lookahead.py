"""A normal approximation to each latent error given the later rows, by expectation propagation.

Errors are in units of σ. The state before a row is s = (ξ_{t−1}, …, ξ_{t−p}, 1) with 0 in place of
each observed error, whose value is folded into the coefficient of the final 1. A linear function
of the state is then one vector, and a quadratic one a matrix. The approximation only steers the
particles of `particle_filter.py`: its quality affects the estimate's variance, and never its mean.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import expected_weight
from cartjax.core.likelihood.proposal import ROOT_TWO_PI, log_normal_mass
from cartjax.core.processes.filtering import windows

MAX_PASSES = 30
DAMPING = 0.7
SETTLED = 0.03  # a pass that moves no mean by this many standard deviations is the last
TIGHTEST = 1e-3  # the least share of an error's variance that its bounds are taken to leave


class InnovationChain(NamedTuple):
    """The innovations that involve a latent error, in order, then padding."""

    length: Array  # () how many there are
    opens: Array  # (n,) whether it starts a block: it involves no latent error from before it
    latent: Array  # (n,) whether the row's own error is latent
    lower: Array  # (n,) bounds of that error; infinite where it is observed
    upper: Array  # (n,)
    innovation: Array  # (n, p+2) as a linear function of (ξ_t, s)

    @property
    def bounded(self) -> Array:
        return jnp.isfinite(self.lower) | jnp.isfinite(self.upper)


class Guide(NamedTuple):
    """Where each latent error may lie, given the state.

    The first candidate is the mean given all rows, and the second that given the earlier rows. The
    others are values to which a heavy tail could jump so as to explain one of the later rows.
    """

    centres: Array  # (n, k, p+1) linear in the state
    precisions: Array  # (n, k)
    misfit: Array  # (n, p, p+1) |misfit·s|² is −2 log p(this row and later ones | s) + constant


class _Sites(NamedTuple):
    """A normal model that stands in for the true one."""

    weights: Array  # (n,) precision of each innovation
    precision: Array  # (n,) of the pseudo-observation that replaces a row's bounds
    natural_mean: Array  # (n,) that precision times the pseudo-observation


class _Search(NamedTuple):
    """The state of the iteration. `best` and `jumps` are first rows of quadratics in (ξ_t, s)."""

    passes: Array  # ()
    moved: Array  # () whether the last pass changed `means`
    means: Array  # (n,) of the latent errors, given all rows
    sites: _Sites
    best: Array  # (n, p+2)
    jumps: Array  # (n, k−2, p+2)
    quadratics: Array  # (n, p+1, p+1) in s


def advance(window: Array) -> Array:
    """From (ξ_t, s) on the leading axis to the next state: drop the oldest error."""
    return jnp.concatenate([window[:-2], window[-1:]])


def _widen(state: Array) -> Array:
    """The transpose of `advance`: a zero in the oldest error's place."""
    return jnp.concatenate([state[:-1], jnp.zeros_like(state[:1]), state[-1:]])


def _regress(row: Array) -> Array:
    """The first coordinate's mean, linear in the others, from a precision matrix's first row."""
    pivot = row[..., :1]
    return -row[..., 1:] / jnp.where(pivot > 0, pivot, jnp.inf)


def _backward(chain: InnovationChain, sites: _Sites, weights: Array) -> tuple[Array, Array]:
    """A backward information filter for each column of innovation `weights`.

    Gives the (n, k, p+2) first rows of the quadratics in (ξ_t, s) that the later rows make, and
    for the first column the (n, p+1, p+1) quadratic in s that includes row t.
    """
    size, width = chain.innovation.shape
    dtype = weights.dtype

    def absorb(message: Array, i: Array, weight: Array) -> tuple[Array, Array]:
        later = _widen(_widen(message).T)
        joint = later + weight * jnp.outer(chain.innovation[i], chain.innovation[i])
        row = joint[0] + _site_row(sites.precision[i], sites.natural_mean[i], width)
        return joint[1:, 1:] + jnp.outer(row[1:], _regress(row)), later[0]

    def step(done: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        messages, ahead, kept = carry
        i = chain.length - 1 - done
        messages, rows = jax.vmap(absorb, (0, None, 0))(messages, i, weights[i])
        return messages, ahead.at[i].set(rows), kept.at[i].set(messages[0])

    start = (
        jnp.zeros((weights.shape[1], width - 1, width - 1), dtype),
        jnp.zeros((size, weights.shape[1], width), dtype),
        jnp.zeros((size, width - 1, width - 1), dtype),
    )
    return lax.fori_loop(0, chain.length, step, start)[1:]


def _site_row(precision: Array, natural_mean: Array, width: int) -> Array:
    place = jnp.arange(width)
    return precision[..., None] * (place == 0) - natural_mean[..., None] * (place == width - 1)


def _own_row(chain: InnovationChain, weights: Array) -> Array:
    return (weights * chain.innovation[:, 0])[:, None] * chain.innovation


def _forward(count: Array, slopes: Array, variances: Array) -> tuple[Array, Array]:
    """Means and covariances of (ξ_t, s), where ξ_t is slopes·s plus an independent part."""
    size, width = slopes.shape
    corner = jnp.zeros((width + 1, width + 1), slopes.dtype).at[0, 0].set(1)

    def step(i: Array, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        mean, cov, means, covs = carry
        lift = jnp.concatenate([slopes[i][None], jnp.eye(width, dtype=slopes.dtype)])
        mean, cov = lift @ mean, lift @ cov @ lift.T + variances[i] * corner
        return advance(mean), advance(advance(cov).T), means.at[i].set(mean), covs.at[i].set(cov)

    start = (
        jnp.zeros(width, slopes.dtype).at[-1].set(1),
        jnp.zeros((width, width), slopes.dtype),
        jnp.zeros((size, width + 1), slopes.dtype),
        jnp.zeros((size, width + 1, width + 1), slopes.dtype),
    )
    return lax.fori_loop(0, count, step, start)[2:]


def _truncated_moments(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Mean and variance of a standard normal between two bounds."""
    bounds = jnp.stack([lower, upper])
    heights = jnp.exp(-(bounds**2) / 2 - log_normal_mass(lower, upper)) / ROOT_TWO_PI
    moments = jnp.where(jnp.isfinite(bounds), bounds, 0) * heights
    mean = heights[0] - heights[1]
    variance = 1 + moments[0] - moments[1] - mean**2
    # Far in a tail, or on a narrow interval, those differences cancel, so use the nearer bound.
    nearest = jnp.clip(0, lower, upper)
    pinned = (nearest**2 > 1 / TIGHTEST) | ((upper - lower) ** 2 < TIGHTEST)
    return jnp.where(pinned, nearest, mean), jnp.where(pinned, TIGHTEST, variance.clip(TIGHTEST, 1))


def _refit(
    chain: InnovationChain, sites: _Sites, means: Array, covs: Array, inv_nu: Array
) -> _Sites:
    """One step of expectation propagation for the bounds, and of EM for the t's weights."""
    bounded = chain.bounded
    variance = jnp.where(bounded, covs[:, 0, 0], 1)
    cavity = jnp.maximum(1 / variance - sites.precision, TIGHTEST**2 / variance)
    centre = (means[:, 0] / variance - sites.natural_mean) / cavity
    root = jnp.sqrt(cavity)
    shift, share = _truncated_moments((chain.lower - centre) * root, (chain.upper - centre) * root)
    precision = cavity * (1 / share - 1)
    natural_mean = precision * centre + shift * root / share

    form = chain.innovation
    square = jnp.sum(form * means, 1) ** 2 + jnp.sum(form[:, None] * covs * form[..., None], (1, 2))
    return _Sites(
        expected_weight(jnp.sqrt(jnp.abs(square)), inv_nu),
        jnp.where(bounded, sites.precision + DAMPING * (precision - sites.precision), 0),
        jnp.where(bounded, sites.natural_mean + DAMPING * (natural_mean - sites.natural_mean), 0),
    )


def _jump_weights(chain: InnovationChain) -> Array:
    """Innovation weights for the jumps. The j-th column keeps the latent rows and only the j-th
    observed row after each; for p ≥ 2 a last one keeps only the observed rows."""
    order, dtype = chain.innovation.shape[1] - 2, chain.innovation.dtype
    since_latent = jnp.argmax(windows(chain.latent, order), axis=0)
    single = chain.latent[:, None] | (since_latent[:, None] == jnp.arange(1, order + 1))
    if order < 2:
        return single.astype(dtype)
    every = jnp.where(chain.latent, jnp.finfo(dtype).eps ** 0.5, 1).astype(dtype)
    return jnp.column_stack([single, every])


def _square_roots(quadratics: Array) -> Array:
    """Cholesky rows: p linear forms whose squares sum to each quadratic less its minimum."""
    order, dtype = quadratics.shape[1] - 1, quadratics.dtype
    ridge = jnp.finfo(dtype).eps ** 0.6

    def eliminate(rest: Array, k: Array) -> tuple[Array, Array]:
        row = rest[:, k] / jnp.sqrt(jnp.maximum(rest[:, k, k], ridge))[:, None]
        return rest - row[:, None] * row[..., None], row

    _, rows = lax.scan(
        eliminate, quadratics + ridge * jnp.eye(order + 1, dtype=dtype), jnp.arange(order)
    )
    return rows.swapaxes(0, 1)


def look_ahead(chain: InnovationChain, inv_nu: Array, use_later: Array) -> Guide:
    """The guide to every row. For the normal with only missing rows it is exact.

    Without `use_later` it uses the earlier rows alone, so that no later row can change a draw.
    """
    size, width = chain.innovation.shape
    ones = jnp.ones_like(chain.lower)
    for_jumps = _jump_weights(chain)

    def one_pass(carry: _Search) -> _Search:
        sites = carry.sites
        ahead, quadratics = _backward(chain, sites, jnp.column_stack([sites.weights, for_jumps]))
        best = ahead[:, 0] + _own_row(chain, sites.weights)
        row = best + _site_row(sites.precision, sites.natural_mean, width)
        variances = jnp.where(chain.latent, 1 / row[:, 0], 0)
        means, covs = _forward(chain.length, _regress(row), variances)
        moved = jnp.any((means[:, 0] - carry.means) ** 2 > SETTLED**2 * covs[:, 0, 0])
        sites = _refit(chain, sites, means, covs, inv_nu)
        return _Search(carry.passes + 1, moved, means[:, 0], sites, best, ahead[:, 1:], quadratics)

    def unsettled(carry: _Search) -> Array:
        return use_later & ((carry.passes < 2) | (carry.moved & (carry.passes < MAX_PASSES)))

    own, bounded = _own_row(chain, ones), chain.bounded * ones
    start = _Search(
        passes=jnp.int32(0),
        moved=jnp.bool_(True),
        means=ones,
        sites=_Sites(ones, bounded, bounded * jnp.clip(0, chain.lower, chain.upper)),
        best=own,
        jumps=jnp.zeros((size, for_jumps.shape[1], width), ones.dtype),
        quadratics=jnp.zeros((size, width - 1, width - 1), ones.dtype),
    )
    found = lax.while_loop(unsettled, one_pass, start)
    rows = jnp.concatenate([found.best[:, None], own[:, None], found.jumps], axis=1)
    return Guide(_regress(rows), rows[..., 0], _square_roots(found.quadratics))
