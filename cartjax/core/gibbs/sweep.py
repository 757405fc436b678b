"""Step E-1 of the paper: one Gibbs sweep over the weights and the latent rows."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.effects import draw_effects, hold_effects, level_of
from cartjax.core.gibbs.layout import Layout
from cartjax.core.gibbs.noise import draw_signal, sweep_noisy
from cartjax.core.gibbs.rows import bend_runs, draw_rows, shift_clusters
from cartjax.core.gibbs.streams import substream
from cartjax.core.gibbs.target import Chains, Target
from cartjax.core.gibbs.weights import draw_weights

LONG_RUN = 8
_NOISY_PASSES = 2  # one is cheap beside the score that follows it


def has_long_runs(layout: Layout) -> Array:
    return layout.longest_run >= LONG_RUN


def sweep(
    stream: Array,
    chains: Chains,
    target: Target,
    layout: Layout,
    long_runs: Array | None,
    noisy_passes: int = _NOISY_PASSES,
) -> Chains:
    """One sweep. `long_runs` says whether any series of the batch has them.

    One flag serves a whole `vmap`, so that `bend_runs` can be skipped; None leaves it uncompiled.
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
                bend_runs(substream(stream, 1), chains, target, layout),
                chains.errors,
            ),
            lambda: chains.errors,
        )
        chains = Chains(errors, weights)
    if target.closeness is not None:
        chains = Chains(shift_clusters(substream(stream, 4), chains, target), weights)
    return Chains(draw_rows(substream(stream, 2), chains, target, layout), weights)


def tailed_terms(stream: Array, chains: Chains, target: Target, layout: Layout) -> Array:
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
