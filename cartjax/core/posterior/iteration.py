"""One iteration of one chain of the posterior sampler.

It redraws the latent rows and the weights; then ν and the process's structure, with β, the scale
and any hidden process integrated out; and then the scale and β exactly.

ν and the structure are chosen among several candidates, around a t distribution that is fitted to
the draws so far. The moves are Crank–Nicolson ones, which leave that t unchanged, so each candidate
is chosen in proportion to the posterior over the t, however long the step (Tjelmeland, 2004).
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logit

from cartjax.core import tuning
from cartjax.core.densities import NU_RANGE, log_constant, log_kernel
from cartjax.core.gibbs.sweep import sweep, tailed_terms
from cartjax.core.gibbs.target import Chains, Target, confine
from cartjax.core.gibbs.variates import fresh_weights, normals, substream, uniforms
from cartjax.core.linalg import cholesky, inverse, solve_upper
from cartjax.core.posterior import tails
from cartjax.core.problem import Problem
from cartjax.core.processes.process import Theta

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
    return jnp.vstack([position, moved]), -(df + k) / 2 * jnp.log1p(squares / df)


class ChainState(NamedTuple):
    position: Array  # (m + 1,) the logits of the prior quantiles of 1/ν and of the structure
    theta: Array  # (d,)
    errors: Array  # (n,)
    weights: Array  # (n,)

    @property
    def latent(self) -> Chains:
        return Chains(self.errors[:, None], self.weights[:, None])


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
    size = jnp.abs(positions)
    return jnp.where(_inside(positions), -size - 2 * jnp.log1p(jnp.exp(-size)), -jnp.inf).sum(-1)


def _reweighted(problem: Problem, chain: ChainState, inv_nus: Array) -> tuple[Array, Array]:
    """The weights (candidates, n) at each of `inv_nus`, and their log density."""

    def moved() -> tuple[Array, Array]:
        scores = tails.scores_of(chain.weights, chain.theta[-1])
        weights, terms = tails.weights_at(scores, inv_nus[:, None])
        return weights, jnp.where(problem.layout.active, terms, 0).sum(1)

    def unmoved() -> tuple[Array, Array]:
        return jnp.tile(chain.weights, (len(inv_nus), 1)), jnp.zeros_like(inv_nus)

    return lax.cond(problem.free[-1], moved, unmoved)


def _integrated(
    problem: Problem, unit: Theta, weights: Array, errors: Array
) -> tuple[Array, Array]:
    """The log-likelihood with β and the scale integrated out, and the root (q+1, q+1) of the
    whitened [X, errors]'[X, errors]. `unit` has a scale of 1."""
    columns = jnp.column_stack([problem.exog, errors])
    gram, log_det = problem.process.gram(unit, weights * problem.layout.active, columns)
    root = cholesky(gram)
    logs = jnp.log(jnp.diag(root))
    return -log_det / 2 - logs[:-1].sum() - _degrees(problem) * logs[-1], root


def _degrees(problem: Problem) -> Array:
    return problem.nobs - problem.exog.shape[1]


def _scale_and_shift(stream: Array, problem: Problem, root: Array) -> tuple[Array, Array]:
    """A draw of the scale, and of the change (q,) in β."""
    rows, columns = problem.exog.shape
    noise = normals(stream, (rows,)).astype(root.dtype)
    places = jnp.arange(rows)
    squares = jnp.where((places >= columns) & (places < problem.nobs), noise**2, 0).sum()
    scale = root[-1, -1] / jnp.sqrt(squares)
    right = root[-1, :-1] + scale * noise[:columns]
    return scale, solve_upper(root[:-1, :-1].T, right)


def _redraw_nu(stream: Array, problem: Problem, chain: ChainState, target: Target) -> ChainState:
    """ν given the innovations or the noise, with the weights integrated out; then the weights."""
    residuals = tailed_terms(substream(stream, 0), chain.latent, target, problem.layout)[:, 0]
    residuals = jnp.where(problem.layout.active, residuals, 0)

    noise = normals(substream(stream, 1), (tuning.NU_CANDIDATES,))
    steps = noise * tuning.NU_STEP / jnp.sqrt(problem.nobs)
    inv_nus = chain.theta[-1] + (steps[0] + steps).at[0].set(0)
    quantiles = (inv_nus - _MIN_INV_NU) / (_MAX_INV_NU - _MIN_INV_NU)
    kernels = log_kernel(*(part.astype(jnp.float32) for part in (residuals, inv_nus[:, None])))
    log_odds = kernels.astype(inv_nus.dtype).sum(1) + problem.nobs * log_constant(inv_nus)
    logits = logit(quantiles).at[0].set(chain.position[0])
    chosen = _choose(substream(stream, 2), jnp.where(_inside(logits), log_odds, -jnp.inf))
    return ChainState(
        chain.position.at[0].set(logits[chosen]),
        chain.theta.at[-1].set(inv_nus[chosen]),
        chain.errors,
        fresh_weights(substream(stream, 3), residuals, inv_nus[chosen]),
    )


def _choose(stream: Array, log_odds: Array) -> Array:
    """The index of a candidate, drawn with probability proportional to exp(`log_odds`)."""
    gumbel = -jnp.log(-jnp.log(uniforms(stream, log_odds.shape)))
    return jnp.argmax(jnp.where(jnp.isfinite(log_odds), log_odds, -jnp.inf) + gumbel)


def iterate(
    stream: Array,
    chain: ChainState,
    problem: Problem,
    reference: Reference,
    least_step: Array,
    long_runs: Array,
) -> ChainState:
    target, old = problem.target(chain.theta), problem.named(chain.theta)
    latent = chain.latent._replace(errors=confine(chain.latent.errors, target))
    errors, weights = sweep(substream(stream, 0), latent, target, problem.layout, long_runs, 1)
    chain = chain._replace(errors=errors[:, 0], weights=weights[:, 0])
    chain = lax.cond(
        problem.free[-1],
        lambda: _redraw_nu(substream(stream, 4), problem, chain, target),
        lambda: chain,
    )

    positions, proposed = propose(substream(stream, 1), chain.position, reference, least_step)
    unit = old._replace(log_sigma2=jnp.zeros_like(old.log_sigma2))
    units = jax.vmap(lambda position: theta_of(problem, unit, position))(positions)
    weights, of_weights = _reweighted(problem, chain, units.inv_nu)
    likelihoods, roots = jax.vmap(_integrated, (None, 0, 0, None))(
        problem, units, weights, chain.errors
    )
    prior = _log_prior(positions) + jax.vmap(problem.process.prior_correction)(positions[:, 1:])
    log_odds = likelihoods + of_weights + prior - proposed
    chosen = _choose(substream(stream, 2), log_odds)

    scale, shift = _scale_and_shift(substream(stream, 3), problem, roots[chosen])
    new = Theta(old.beta + shift, units.structure[chosen], 2 * jnp.log(scale), units.inv_nu[chosen])
    return ChainState(
        positions[chosen], new.vector, chain.errors - problem.exog @ shift, weights[chosen]
    )
