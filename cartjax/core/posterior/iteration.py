"""One iteration of the posterior sampler, in every lane.

It redraws the latent rows and the weights; then ν and the process's structure, with β, the scale
and any hidden process integrated out; and then the scale and β exactly.

ν and the structure are chosen among several candidates, around a t distribution that is fitted to
the draws so far. The moves are Crank–Nicolson ones, which leave that t unchanged, so each candidate
has a probability in proportion to the posterior over the t, however long the step (Tjelmeland,
2004).
"""

from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logit

from cartjax.core import small, tuning
from cartjax.core.densities import NU_RANGE, log_constant
from cartjax.core.gibbs.target import Chains
from cartjax.core.gibbs.variates import fresh_weights, normals, substream, uniforms
from cartjax.core.linalg import cholesky, inverse
from cartjax.core.posterior import tails
from cartjax.core.posterior.lanes import Lanes
from cartjax.core.problem import Problem
from cartjax.core.processes.loops import apart, sum_over_rows
from cartjax.core.processes.process import Theta
from cartjax.core.special import log

_MIN_INV_NU, _MAX_INV_NU = 1 / NU_RANGE[1], 1 / NU_RANGE[0]


class Reference(NamedTuple):
    """The t distribution of the proposals."""

    mean: Array  # (k,)
    root: Array  # (k, k) lower triangular
    inverse_root: Array  # (k, k) its inverse


def prior_reference(like: Array) -> Reference:
    identity = jnp.eye(len(like), dtype=like.dtype)
    scale = tuning.REFERENCE_SCALE
    return Reference(jnp.zeros_like(like), scale * identity, identity / scale)


def refit(old: Reference, positions: Array, used: Array) -> Reference:
    """The reference of the `positions` (draws, k) that are `used` (draws,)."""
    count, kept = used.sum().astype(positions.dtype), used[:, None]
    mean = jnp.where(kept, positions, 0).sum(0) / count
    centred = jnp.where(kept, positions - mean, 0)
    prior_draws = tuning.PRIOR_DRAWS * len(mean)
    prior_squares = prior_draws * old.root @ old.root.T / tuning.PRIOR_SHRINKAGE
    root = cholesky((centred.T @ centred + prior_squares) / (count + prior_draws))
    return Reference(mean, root, inverse(root))


def propose(
    stream: Array, position: Array, reference: Reference, least: Array
) -> tuple[Array, Array]:
    """Candidates (c, k), the first being `position`, and the reference's log density at each.

    The step's length is drawn between `least` and 1, which gives independent draws. The first
    coordinate, ν's, has a length of its own; the others take a whole step half of the time.
    """
    k, dtype, df = len(position), position.dtype, tuning.REFERENCE_DF
    noise = normals(substream(stream, 0), (tuning.CANDIDATES + 1, k + df)).astype(dtype)
    for_nu, for_rest = uniforms(substream(stream, 1), (2,)).astype(dtype)
    step = least ** jnp.where(jnp.arange(k) == 0, for_nu, jnp.maximum(2 * for_rest - 1, 0))
    here = (reference.inverse_root * (position - reference.mean)).sum(1)
    spread = step * jnp.sqrt((df + jnp.sum(here**2)) / jnp.sum(noise[-1] ** 2))
    kept = jnp.sqrt(1 - step**2)
    others = kept * (kept * here + spread * noise[0, :k]) + spread * noise[1:-1, :k]
    squares = jnp.sum(jnp.vstack([here, others]) ** 2, axis=1)
    moved = reference.mean + (reference.root * others[:, None]).sum(2)
    return jnp.vstack([position, moved]), -(df + k) / 2 * log(1 + squares.astype(jnp.float32) / df)


class ChainState(NamedTuple):
    """One chain. Several have a first axis in a `RunState`, and a last one while they sweep."""

    position: Array  # (m + 1,) the logits of the prior quantiles of 1/ν and of the structure
    theta: Array  # (d,)
    errors: Array  # (n,) in the floating-point type of the sweeps
    weights: Array  # (n,)


def theta_of(problem: Problem, theta: Theta, position: Array) -> Theta:
    """`theta` with the structure, and ν if it is free, of `position`."""
    inv_nu = _MIN_INV_NU + (_MAX_INV_NU - _MIN_INV_NU) * jax.nn.sigmoid(position[0])
    return theta._replace(
        structure=problem.process.at_prior(position[1:]),
        inv_nu=jnp.where(problem.free[-1], inv_nu, theta.inv_nu),
    )


def _inside(logits: Array) -> Array:
    """Whether each of `logits` is within the prior, which is cut off far in its tails."""
    return jnp.abs(logits) < -jnp.log(jnp.finfo(logits.dtype).eps) / tuning.PRIOR_CUT


def _log_prior(positions: Array) -> Array:
    size = jnp.abs(positions).astype(jnp.float32)
    return jnp.where(_inside(positions), -size - 2 * log(1 + jnp.exp(-size)), -jnp.inf).sum(-1)


def _reweighted(lanes: Lanes, chain: ChainState, inv_nus: Array) -> tuple[Array, Array]:
    """The weights (n, c, lanes) at each of `inv_nus` (c, lanes), and their log density."""

    def unmoved() -> tuple[Array, Array]:
        return jnp.repeat(chain.weights[:, None], len(inv_nus), 1), jnp.zeros_like(inv_nus)

    def moved() -> tuple[Array, Array]:
        scores = apart(tails.scores_of(chain.weights, chain.theta[-1]))
        weights, terms = tails.weights_at(scores[:, None], inv_nus)
        weights = weights.astype(chain.weights.dtype)
        terms = jnp.where(lanes.active[:, None], terms, 0).astype(weights.dtype)
        density = sum_over_rows(terms) - lanes.nobs * tails.stirling_error(inv_nus)
        return jax.tree.map(partial(jnp.where, lanes.free_nu), (weights, density), unmoved())

    return lax.cond(lanes.free_nu.any(), moved, unmoved)


def _with_unit_padding(grams: Array, lanes: Lanes) -> Array:
    """`grams` with 1 on the diagonal for each covariate that is padding, and so has no effect."""
    padding = jnp.pad(~lanes.used, [(0, 1), (0, 0)])[:, None, None]
    return jnp.where(padding & jnp.eye(len(grams), dtype=bool)[..., None, None], 1, grams)


def _scale_and_shift(stream: Array, lanes: Lanes, root: Array) -> tuple[Array, Array]:
    """A draw of the scale, and of the change (q, lanes) in β, from the `root` of their `grams`."""
    rows, columns, width = lanes.exog.shape
    noise = normals(stream, (rows, width)).astype(lanes.exog.dtype)
    places = jnp.arange(rows, dtype=noise.dtype)[:, None]
    counted = (places >= lanes.columns.astype(noise.dtype)) & (
        places < lanes.nobs.astype(noise.dtype)
    )
    scale = root[-1, -1] / jnp.sqrt(sum_over_rows(jnp.where(counted, apart(noise) ** 2, 0)))
    right = root[-1, :-1] + scale * jnp.where(lanes.used, noise[:columns], 0)
    return scale, small.solve_upper(root[:-1, :-1].swapaxes(0, 1), right)


def _redraw_nu(stream: Array, lanes: Lanes, chain: ChainState, residuals: Array) -> ChainState:
    """ν given the innovations or the noise, with the weights integrated out; then the weights."""
    residuals = apart(jnp.where(lanes.active, residuals, 0))
    for_place, for_spacing, for_choice = uniforms(substream(stream, 1), (3, len(lanes.nobs)))
    # A grid of random spacing, in which the present value has a random place.
    own = (for_place * tuning.NU_CANDIDATES).astype(jnp.int32)
    steps = jnp.arange(tuning.NU_CANDIDATES, dtype=jnp.int32)[:, None] - own
    spacing = (0.5 + for_spacing) * tuning.NU_SPACING * lax.rsqrt(lanes.nobs)
    inv_nus = apart(chain.theta[-1] + steps * spacing)
    quantiles = (inv_nus - _MIN_INV_NU) / (_MAX_INV_NU - _MIN_INV_NU)
    logs = log(1 + apart(inv_nus.astype(jnp.float32)) * residuals[:, None].astype(jnp.float32) ** 2)
    kernels = -(1 + inv_nus) / (2 * inv_nus) * sum_over_rows(logs.astype(residuals.dtype))
    log_odds = kernels + lanes.nobs * log_constant(inv_nus)
    logits = jnp.where(steps == 0, chain.position[0], logit(quantiles))
    chosen = _opposite(for_choice, _shares(jnp.where(_inside(logits), log_odds, -jnp.inf)), own)
    inv_nu = _pick(inv_nus, chosen)
    moved = ChainState(
        chain.position.at[0].set(_pick(logits, chosen)),
        chain.theta.at[-1].set(inv_nu),
        chain.errors,
        fresh_weights(substream(stream, 3), residuals, apart(inv_nu.astype(residuals.dtype))),
    )
    return jax.tree.map(partial(jnp.where, lanes.free_nu), moved, chain)


def _shares(log_odds: Array) -> Array:
    """The probabilities (c, lanes) that have these `log_odds`; 0 where those are not finite."""
    log_odds = apart(jnp.where(jnp.isfinite(log_odds), log_odds, -jnp.inf))
    odds = jnp.exp((log_odds - reduce(jnp.maximum, log_odds)).astype(jnp.float32))
    return apart(odds / reduce(jnp.add, odds))


def _at_quantile(level: Array, shares: Array, otherwise: Array | int) -> Array:
    """The candidate at which the running sum of `shares` (c, lanes) passes `level`, if one does."""
    chosen, below = jnp.zeros_like(level, jnp.int32) + otherwise, jnp.zeros_like(level)
    for place, share in enumerate(shares):
        chosen = jnp.where((below <= level) & (level < below + share), place, chosen)
        below += share
    return apart(chosen)


def _opposite(uniform: Array, shares: Array, own: Array) -> Array:
    """The candidate whose quantile mirrors that of each lane's `own`. This keeps the distribution
    of the `shares`, and moves further than a draw from it would (Neal's over-relaxation, 1998)."""
    places = jnp.arange(len(shares), dtype=own.dtype)[:, None]
    below = reduce(jnp.add, shares * jnp.where(places == own, uniform, places < own))
    # The shares may sum to slightly less than 1.
    return _at_quantile((1 - below).clip(0, 1 - 1e-6), shares, own)


def _another(uniform: Array, shares: Array) -> Array:
    """A move from the first candidate that keeps the distribution of the `shares`, and stays put
    less often than a draw from it would (Liu's Metropolised Gibbs step, 1996)."""
    rest = jnp.maximum(1 - shares, 1 - shares[0])
    moves = jnp.where(rest > 0, shares / rest, 0).at[0].set(0)
    return _at_quantile(uniform, moves, 0)


def _pick(candidates: Array, chosen: Array) -> Array:
    """Of `candidates` (…, c, lanes), the one that each lane has `chosen`."""
    picked = candidates[..., 0, :]
    for place in range(1, candidates.shape[-2]):
        picked = jnp.where(chosen == place, candidates[..., place, :], picked)
    return picked


def _candidates(
    problem: Problem,
    stream: Array,
    theta: Array,
    position: Array,
    reference: Reference,
    least: Array,
) -> tuple[Array, Theta, Array]:
    """One lane's candidates, on a last axis: their positions, their thetas at a scale of 1, and
    their log prior over the density of the proposals."""
    positions, proposed = propose(stream, position, reference, least)
    unit = problem.named(theta)._replace(log_sigma2=jnp.zeros((), theta.dtype))
    units = jax.vmap(partial(theta_of, problem, unit), out_axes=-1)(positions)
    prior = _log_prior(positions) + jax.vmap(problem.process.prior_correction)(positions[:, 1:])
    return positions.T, units, prior - proposed


def iterate(
    stream: Array,
    chain: ChainState,
    lanes: Lanes,
    reference: Reference,
    least_step: Array,
    long_runs: Array,
) -> ChainState:
    """Every array but `long_runs` ends in the lanes."""
    latent = Chains(chain.errors, chain.weights)
    latent, tailed_terms = lanes.sweep(substream(stream, 0), chain.theta, latent, long_runs)
    chain = chain._replace(errors=latent.errors, weights=latent.weights)
    chain = lax.cond(
        lanes.free_nu.any(),
        lambda: _redraw_nu(substream(stream, 4), lanes, chain, tailed_terms(substream(stream, 5))),
        lambda: chain,
    )

    around = substream(stream, 1)[None], chain.theta, chain.position, reference, least_step
    positions, units, prior = apart(lanes.each(_candidates, *around))
    weights, of_weights = _reweighted(lanes, chain, units.inv_nu)
    grams, log_det = lanes.grams(units, weights, chain.errors)
    grams = _with_unit_padding(grams, lanes)
    roots = small.cholesky(grams)
    logs = jnp.log(small.diagonal(roots))
    likelihoods = -log_det / 2 - logs[:-1].sum(0) - (lanes.nobs - lanes.columns) * logs[-1]
    uniform = uniforms(substream(stream, 2), lanes.nobs.shape)
    chosen = _another(uniform, _shares(likelihoods + of_weights + prior))

    candidates = positions, units, grams, roots, weights
    position, unit, gram, root, weights = jax.tree.map(partial(_pick, chosen=chosen), candidates)
    if weights.dtype != root.dtype:
        # NaN ends a run in float32, which then starts again in float64.
        root = jnp.where(small.keeps_digits(gram, root), root, jnp.nan)
    scale, shift = _scale_and_shift(substream(stream, 3), lanes, root)
    theta = unit._replace(beta=unit.beta + shift, log_sigma2=2 * jnp.log(scale)).vector
    return ChainState(position, theta, chain.errors - lanes.fitted(shift), weights)
