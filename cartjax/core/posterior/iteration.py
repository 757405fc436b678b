"""One iteration of the posterior sampler, in every lane.

It redraws the latent rows and the weights; then ν and the process's structure, with β, the scale
and any hidden process integrated out; then the depth of the censored rows together; and then the
scale and β exactly.

ν and the structure are chosen among several candidates, around a t distribution that is fitted to
the draws so far. The moves are Crank–Nicolson ones, which leave that t unchanged, so each candidate
has a probability in proportion to the posterior over the t, however long the step (Tjelmeland,
2004).
"""

from functools import partial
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
from cartjax.core.posterior import curve, depths, priors, tails
from cartjax.core.posterior.choices import another, opposite, pick, shares_of
from cartjax.core.posterior.lanes import Lanes
from cartjax.core.problem import Problem
from cartjax.core.processes.loops import apart, sum_of_logs, sum_over_rows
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
    departure: Array | None = None  # (K,) of a trend that bends from its line, at the knots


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
        found = tails.weights_at(scores, inv_nus, lanes.active, chain.weights.dtype)
        return jax.tree.map(partial(jnp.where, lanes.free_nu), found, unmoved())

    return lax.cond(lanes.free_nu.any(), moved, unmoved)


def _with_unit_padding(grams: Array, lanes: Lanes) -> Array:
    """`grams` with 1 on the diagonal for each covariate that is padding, and so has no effect."""
    padding = jnp.pad(~lanes.used, [(0, 2), (0, 0)])[:, None, None]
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
    candidates = apart(inv_nus.astype(residuals.dtype))
    logs = sum_of_logs(lambda residual: 1 + candidates * residual**2, residuals)
    kernels = -(1 + inv_nus) / (2 * inv_nus) * logs
    log_odds = kernels + lanes.nobs * log_constant(inv_nus)
    logits = jnp.where(steps == 0, chain.position[0], logit(quantiles))
    chosen = opposite(for_choice, shares_of(jnp.where(_inside(logits), log_odds, -jnp.inf)), own)
    inv_nu = pick(inv_nus, chosen)
    weights = fresh_weights(substream(stream, 3), residuals, apart(inv_nu.astype(residuals.dtype)))
    moved = chain._replace(
        position=chain.position.at[0].set(pick(logits, chosen)),
        theta=chain.theta.at[-1].set(inv_nu),
        weights=weights,
    )
    return jax.tree.map(partial(jnp.where, lanes.free_nu), moved, chain)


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
    if lanes.line is None:
        chain = _redraw_latent(stream, chain, lanes, long_runs)
        return _redraw_parameters(stream, chain, lanes, reference, least_step)
    # In this order the iteration ends with a curve, whose line can be moved into β: the step that
    # follows integrates β out, and so does not depend on how the two share that line.
    chain = _redraw_parameters(stream, chain, lanes, reference, least_step)
    return _redraw_latent(stream, chain, lanes, long_runs)


def _redraw_latent(stream: Array, chain: ChainState, lanes: Lanes, long_runs: Array) -> ChainState:
    """The latent rows and the weights, then any curve, and then ν."""
    latent = Chains(chain.errors, chain.weights)
    latent, draw_hidden = lanes.sweep(substream(stream, 0), chain.theta, latent, long_runs)
    chain, hidden = chain._replace(errors=latent.errors, weights=latent.weights), None
    if lanes.line is not None:
        hidden = draw_hidden(substream(stream, 5))
        assert hidden.heads is not None
        shift, departure = curve.split(lanes.line, hidden.heads[:, 1])
        chain = chain._replace(
            theta=chain.theta.at[: len(shift)].add(shift),
            errors=chain.errors - lanes.fitted(shift),
            departure=departure,
        )

    def with_new_nu() -> ChainState:
        terms = (hidden or draw_hidden(substream(stream, 5))).terms
        return _redraw_nu(substream(stream, 4), lanes, chain, terms)

    return lax.cond(lanes.free_nu.any(), with_new_nu, lambda: chain)


def _redraw_parameters(
    stream: Array, chain: ChainState, lanes: Lanes, reference: Reference, least_step: Array
) -> ChainState:
    """ν and the structure, and then the scale and β."""
    if lanes.prior is not None:
        beta = priors.slide(
            substream(stream, 8), lanes, lanes.named(chain.theta).beta, chain.errors
        )
        chain = chain._replace(theta=chain.theta.at[: len(beta)].set(beta))
    around = substream(stream, 1)[None], chain.theta, chain.position, reference, least_step
    positions, units, prior = apart(lanes.each(_candidates, *around))
    weights, of_weights = _reweighted(lanes, chain, units.inv_nu)
    below = depths.depths_of(
        substream(stream, 6), lanes, lanes.named(chain.theta).beta, chain.errors
    )
    grams, log_det = lanes.grams(units, weights, [chain.errors, below.values])
    grams = _with_unit_padding(grams, lanes)
    roots = small.cholesky(grams)
    logs = jnp.log(small.diagonal(roots)[:-1])
    likelihoods = -log_det / 2 - logs[:-1].sum(0) - (lanes.nobs - lanes.columns) * logs[-1]
    if lanes.prior is not None:
        current = lanes.named(chain.theta)
        on_beta = priors.PriorRows.about(lanes, current.beta)
        ratio = jnp.exp(current.log_sigma2 / 2) / roots[-2, -2, 0]
        likelihoods += on_beta.log_evidence(roots[:-1, :-1], ratio)
    uniform = uniforms(substream(stream, 2), lanes.nobs.shape)
    chosen = another(uniform, shares_of(likelihoods + of_weights + prior))

    candidates = positions, units, grams, roots, weights
    position, unit, gram, root, weights = jax.tree.map(partial(pick, chosen=chosen), candidates)
    if weights.dtype != root.dtype:
        # NaN ends a run in float32, which then starts again in float64.
        root = jnp.where(small.keeps_digits(gram[:-1, :-1], root[:-1, :-1]), root, jnp.nan)
    change, moved = depths.rescale(substream(stream, 7), lanes, below.rows, root)
    if lanes.prior is None:
        scale, shift = _scale_and_shift(substream(stream, 3), lanes, moved)
    else:
        gain = on_beta.log_evidence(moved, ratio) - on_beta.log_evidence(root[:-1, :-1], ratio)
        accepted = jnp.log(uniforms(substream(stream, 9), gain.shape)) < gain
        change, moved = jnp.where(accepted, change, 0), jnp.where(accepted, moved, root[:-1, :-1])
        scale, shift = on_beta.scale_and_shift(substream(stream, 3), lanes, moved, ratio)
    theta = unit._replace(beta=unit.beta + shift, log_sigma2=2 * jnp.log(scale)).vector
    errors = chain.errors + apart(change.astype(weights.dtype)) * below.values - lanes.fitted(shift)
    return ChainState(position, theta, errors, weights, chain.departure)
