"""Step E-1 of the paper: one Gibbs sweep over the weights and the latent rows."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.effects import draw_effects, hold_effects, level_of
from cartjax.core.gibbs.rows import draw_rows, shift_clusters, shift_runs
from cartjax.core.gibbs.target import Chains, RowLayout, Target, confine
from cartjax.core.gibbs.variates import (
    draw_weights,
    normals,
    substream,
    truncated_normal,
    uniforms,
    unit_weights,
)
from cartjax.core.processes import kalman

LONG_RUN = 8  # adjacent latent rows, from which `shift_runs` is used
_NOISY_PASSES = 2  # in a sweep, since one costs little beside the score that follows it


def has_long_runs(layout: RowLayout) -> Array:
    return layout.longest_run >= LONG_RUN


def sweep(
    stream: Array,
    chains: Chains,
    target: Target,
    layout: RowLayout,
    long_runs: Array | None,
    noisy_passes: int = _NOISY_PASSES,
) -> Chains:
    """One sweep. `long_runs` says whether any series of the batch has them.

    One flag serves a whole `vmap`, so that `shift_runs` can be skipped; None leaves it uncompiled.
    """
    if target.groups is not None:
        chains, target = hold_effects(substream(stream, 5), chains, target, layout)
    if target.space is not None:
        space = target.space

        def one_pass(number: Array, chains: Chains) -> Chains:
            return sweep_noisy(substream(stream, number), chains, target, space, layout)

        return lax.fori_loop(0, noisy_passes, one_pass, chains, unroll=noisy_passes == 1)
    innovations = target.innovations(chains.errors)
    weights = draw_weights(substream(stream, 0), chains.weights, innovations, target.inv_nu)
    chains = Chains(chains.errors, weights)
    if long_runs is not None and target.taps.shape[1] > 1:
        errors = lax.cond(
            long_runs,
            lambda: jnp.where(
                has_long_runs(layout),
                shift_runs(substream(stream, 1), chains, target, layout),
                chains.errors,
            ),
            lambda: chains.errors,
        )
        chains = Chains(errors, weights)
    if target.closeness is not None:
        chains = Chains(shift_clusters(substream(stream, 4), chains, target), weights)
    return Chains(draw_rows(substream(stream, 2), chains, target, layout), weights)


def tailed_terms(stream: Array, chains: Chains, target: Target, layout: RowLayout) -> Array:
    """A draw (n, chains) of the terms that have the t tails, at unit scale: the noise, or where
    there is none the innovations."""
    if target.groups is not None:
        drawn = draw_effects(substream(stream, 2), chains, target.groups, layout)
        target = target._replace(level=level_of(drawn, target.groups))
    if target.space is None:
        return target.innovations(chains.errors)
    within = chains._replace(errors=target.within(chains.errors))
    noise = within.errors - draw_signal(stream, within, target.space, layout)
    return noise / jnp.sqrt(target.space.tailed_scales)


def _truncated_draw(
    uniform: Array, centre: Array, variance: Array, lower: Array, upper: Array
) -> Array:
    scale = jnp.sqrt(variance)
    ends = (((end - centre) / scale).astype(jnp.float32) for end in (lower, upper))
    return jnp.clip(centre + scale * truncated_normal(uniform, *ends), lower, upper)


def sweep_noisy(
    stream: Array, chains: Chains, target: Target, space: kalman.StateSpace, layout: RowLayout
) -> Chains:
    """A sweep under noise. Each row draws its value if it is censored, then its noise ε, and from
    that its weight. ξ is integrated out: given it, a row could move no further than the noise."""
    shape, inv_nu = chains.errors.shape, target.inv_nu

    def visit(centre: Array, variance: Array, error: Array, precision: Array, row: tuple) -> tuple:
        censored, lower, upper, uniform, normal, unit = row
        error = lax.cond(
            censored,
            lambda: _truncated_draw(uniform, centre, variance + 1 / precision, lower, upper),
            lambda: error,
        )
        noise_share = 1 / (1 + precision * variance)
        noise = noise_share * (error - centre) + jnp.sqrt(noise_share * variance) * normal
        drawn = unit / (space.noise + inv_nu * noise**2)
        precision = jnp.where((unit > 0) & (precision > 0), drawn, precision)
        return error, precision, (error, precision)

    rows = (
        layout.latent,
        *(target.within(bound[:, None]) for bound in (target.lower, target.upper)),
        uniforms(substream(stream, 0), shape),
        normals(substream(stream, 1), shape),
        unit_weights(substream(stream, 2), shape, inv_nu),
    )
    precisions = space.given_weights(chains.weights, layout.active)[1]
    within = target.within(chains.errors)
    errors, precisions = kalman.leave_each_out(space, precisions, within, visit, rows)
    if target.level is not None:
        errors = confine(errors + target.level, target)
    return Chains(errors, jnp.where(precisions > 0, precisions * space.noise, 1))


def expected_signal(chains: Chains, space: kalman.StateSpace, layout: RowLayout) -> Array:
    """The mean (n, chains) of the errors less their noise, given the chains."""
    heads = kalman.smooth(*space.given_weights(chains.weights, layout.active), chains.errors)
    return kalman.read_rows(space.loadings, heads)


def draw_signal(
    stream: Array, chains: Chains, space: kalman.StateSpace, layout: RowLayout
) -> Array:
    """A joint draw (n, chains) of the errors less their noise, given the chains."""
    errors, (rows, lanes) = chains.errors, chains.errors.shape
    shapes = (rows, space.transitions.shape[1], lanes), (rows, lanes)
    draws = (normals(substream(stream, i), s).astype(errors.dtype) for i, s in enumerate(shapes))
    heads = kalman.draw_heads(*space.given_weights(chains.weights, layout.active), errors, *draws)
    return kalman.read_rows(space.loadings, heads)
