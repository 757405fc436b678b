"""Step E-1 of the paper: one Gibbs sweep over the weights and the latent rows."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.effects import draw_effects, hold_effects, level_of
from cartjax.core.gibbs.rows import TiledTarget, draw_rows, shift_clusters, shift_runs, tiled
from cartjax.core.gibbs.target import Chains, RowLayout, Target, confine
from cartjax.core.gibbs.variates import (
    draw_weights,
    normals,
    substream,
    truncated_normal,
    uniform_triples,
    unit_weights,
)
from cartjax.core.processes import kalman
from cartjax.core.processes.loops import apart, batch_max
from cartjax.core.special import normal_quantile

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
    float32: bool = False,
) -> Chains:
    """One sweep. `long_runs` says whether any series of the batch has them.

    One flag serves a whole `vmap`, so that `shift_runs` can be skipped; None leaves it uncompiled.
    `float32` is for a process without noise.
    """
    if target.groups is not None:
        chains, target = hold_effects(substream(stream, 5), chains, target, layout)
    chains = chains._replace(errors=target.within(chains.errors))
    if (space := target.space) is not None:
        lower, upper = (target.within(bound[:, None]) for bound in (target.lower, target.upper))
        rows = NoisyRows(lower, upper, layout.active[:, None], target.inv_nu, layout.latent)

        def one_pass(number: Array, chains: Chains) -> Chains:
            return sweep_noisy(substream(stream, number), chains, rows, space)

        errors, weights = lax.fori_loop(0, noisy_passes, one_pass, chains, unroll=noisy_passes == 1)
    else:
        sweeper = sweeper_for(target, layout, chains.errors.shape[1], float32)
        errors, weights = sweeper.unload(sweeper.sweep(stream, sweeper.load(chains), long_runs))
    if target.level is not None:
        errors = confine(errors + target.level, target)
    return Chains(errors, weights)


class TiledChains(NamedTuple):
    errors: Array  # (L, lanes), as the others are
    weights: Array
    innovations: Array


class Sweeper(NamedTuple):
    """Sweeps without noise, of chains that stay in their tiles from one sweep to the next."""

    target: Target
    layout: RowLayout
    rows: TiledTarget

    def for_many_sweeps(self) -> "Sweeper":
        """One that takes longer to compile, and is quicker if every limit is one-sided."""
        widths = self.target.upper - self.target.lower
        intervals = batch_max(((widths > 0) & (widths < jnp.inf)).any())
        return self._replace(rows=self.rows._replace(intervals=intervals))

    def _with_errors(self, errors: Array, weights: Array) -> TiledChains:
        return TiledChains(errors, weights, self.rows.innovations(errors))

    def load(self, chains: Chains) -> TiledChains:
        """`chains` have errors within groups."""
        fold, dtype = self.rows.tiling.fold, self.rows.taps.dtype
        errors, weights = (fold(part.astype(dtype)) for part in chains)
        return self._with_errors(errors, weights)

    def unload(self, chains: TiledChains) -> Chains:
        unfold, dtype = self.rows.tiling.unfold, self.target.taps.dtype
        return Chains(unfold(chains.errors).astype(dtype), unfold(chains.weights).astype(dtype))

    def _moved(self, move: Callable[[Chains], Array], chains: TiledChains) -> TiledChains:
        """After a `move` of many rows at once, which takes them in their own order."""
        plain, level = self.unload(chains), self.target.level
        errors = move(plain if level is None else plain._replace(errors=plain.errors + level))
        folded = self.rows.tiling.fold(self.target.within(errors).astype(chains.errors.dtype))
        return self._with_errors(folded, chains.weights)

    def sweep(self, stream: Array, chains: TiledChains, long_runs: Array | None) -> TiledChains:
        target, layout, rows = self
        for_rows, for_normal, for_test = uniform_triples(substream(stream, 0), chains.errors.shape)
        unit = unit_weights(for_normal, for_test, rows.inv_nu)
        chains = chains._replace(weights=apart(draw_weights(unit, *chains[1:], rows.inv_nu)))

        def along_runs(plain: Chains) -> Array:
            shifted = shift_runs(substream(stream, 1), plain, target, layout)
            return jnp.where(has_long_runs(layout), shifted, plain.errors)

        if long_runs is not None and rows.lags:
            chains = lax.cond(long_runs, partial(self._moved, along_runs), lambda x: x, chains)
        if target.closeness is not None:
            chains = self._moved(
                partial(shift_clusters, substream(stream, 4), target=target), chains
            )
        errors = draw_rows(for_rows, Chains(*chains[:2]), chains.innovations, rows)
        return self._with_errors(errors, chains.weights)


def sweeper_for(target: Target, layout: RowLayout, chains: int, float32: bool) -> Sweeper:
    dtype = jnp.float32 if float32 else target.taps.dtype
    return Sweeper(target, layout, tiled(target, chains, dtype))


def tailed_terms(stream: Array, chains: Chains, target: Target, layout: RowLayout) -> Array:
    """A draw (n, chains) of the terms that have the t tails, at unit scale: the noise, or where
    there is none the innovations."""
    if target.groups is not None:
        drawn = draw_effects(substream(stream, 2), chains, target.groups, layout)
        target = target._replace(level=level_of(drawn, target.groups))
    if target.space is None:
        return target.innovations(chains.errors)
    within = chains._replace(errors=target.within(chains.errors))
    return draw_hidden(stream, within, target.space, layout.active).terms


def _truncated_draw(
    uniform: Array, centre: Array, variance: Array, lower: Array, upper: Array
) -> Array:
    scale = jnp.sqrt(variance)
    low, high = (((end - centre) / scale).astype(jnp.float32) for end in (lower, upper))
    return jnp.clip(centre + scale * truncated_normal(uniform, low, high), lower, upper)


class NoisyRows(NamedTuple):
    """What a sweep under noise needs of its `Target`. A last axis of 1 is shared by the lanes."""

    lower: Array  # (n, lanes)
    upper: Array  # (n, lanes)
    seen: Array  # (n, lanes) bool
    inv_nu: Array  # (lanes,)
    latent: Array | None  # (n,) bool, if the lanes are all of one series


def sweep_noisy(stream: Array, chains: Chains, rows: NoisyRows, space: kalman.StateSpace) -> Chains:
    """A sweep under noise. Each row draws its value if it is censored, then its noise ε, and from
    that its weight. ξ is integrated out: given it, a row could move no further than the noise."""
    shape, inv_nu = chains.errors.shape, rows.inv_nu

    def visit(centre: Array, variance: Array, error: Array, precision: Array, row: tuple) -> tuple:
        latent, lower, upper, uniform, normal, unit = row

        def redrawn(error: Array) -> Array:
            drawn = _truncated_draw(uniform, centre, variance + 1 / precision, lower, upper)
            return jnp.where((precision > 0) & (lower < upper), drawn, error)

        # One series skips its observed rows. Several draw every row, since they cannot branch.
        error = redrawn(error) if latent is None else lax.cond(latent, redrawn, lambda x: x, error)
        noise_share = 1 / (1 + precision * variance)
        noise = noise_share * (error - centre) + jnp.sqrt(noise_share * variance) * normal
        drawn = unit / (space.noise + inv_nu * noise**2)
        precision = jnp.where((unit > 0) & (precision > 0), drawn, precision)
        return error, precision, (error, precision)

    for_rows, for_normal, for_test = uniform_triples(substream(stream, 0), shape)
    for_noise = normals(substream(stream, 1), shape)
    unit = unit_weights(for_normal, for_test, inv_nu)
    extras = rows.latent, rows.lower, rows.upper, for_rows, for_noise, unit
    precisions = space.given_weights(chains.weights, rows.seen)[1]
    errors, precisions = kalman.leave_each_out(space, precisions, chains.errors, visit, extras)
    return Chains(errors, jnp.where(precisions > 0, precisions * space.noise, 1))


def expected_signal(chains: Chains, space: kalman.StateSpace, layout: RowLayout) -> Array:
    """The mean (n, chains) of the errors less their noise, given the chains."""
    heads = kalman.smooth(*space.given_weights(chains.weights, layout.active), chains.errors)
    return kalman.read_rows(space.loadings, heads)


class Hidden(NamedTuple):
    """A joint draw of the parts of the errors, given the chains."""

    terms: Array  # (n, chains) those that have the t tails, at unit scale
    heads: Array | None = None  # (n, k, chains) of the state, under noise


def draw_hidden(stream: Array, chains: Chains, space: kalman.StateSpace, seen: Array) -> Hidden:
    errors, (rows, lanes) = chains.errors, chains.errors.shape
    first, second, _ = uniform_triples(stream, (rows * space.transitions.shape[1], lanes))
    for_heads, for_noise = (
        apart(normal_quantile(part)).astype(errors.dtype) for part in (first, second[:rows])
    )
    given = *space.given_weights(chains.weights, seen), errors
    heads = kalman.draw_heads(*given, apart(for_heads).reshape(rows, -1, lanes), for_noise)
    noise = errors - kalman.read_rows(space.loadings, heads)
    return Hidden(noise / jnp.sqrt(space.tailed_scales), heads)
