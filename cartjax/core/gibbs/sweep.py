"""Step E-1: a Gibbs sweep over the weights and the latent values, in O(n·p).

Given the weights, the errors are normal with a banded precision matrix, so a latent row depends
only on the p+1 innovations that contain it. Chains lie on the trailing axis, and are independent.
"""

import math
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax, ops

from cartjax.core.gibbs.layout import Layout
from cartjax.core.gibbs.streams import substream, uniforms
from cartjax.core.gibbs.truncated import truncated_normal
from cartjax.core.processes.autoregression import whiten

CHAINS = 8
LONG_RUN = 8


class Target(NamedTuple):
    """The law to sample: the errors given the data, at one value of the parameters."""

    lower: Array  # (n,) bounds on the errors ξ = y − Xβ
    upper: Array  # (n,)
    taps: Array  # (n, p+1) turn errors into innovations of unit scale
    inv_nu: Array  # (); 0 for the normal


class Chains(NamedTuple):
    errors: Array  # (n, chains)
    weights: Array  # (n, chains)


def confine(errors: Array, target: Target) -> Array:
    return jnp.clip(errors, target.lower[:, None], target.upper[:, None])


def initial_chains(target: Target, count: int) -> Chains:
    ones = jnp.ones((target.lower.shape[0], count), target.lower.dtype)
    return Chains(confine(0 * ones, target), ones)


def has_long_runs(layout: Layout) -> Array:
    return layout.longest_run >= LONG_RUN


def draw_weights(stream: Array, weights: Array, innovations: Array, inv_nu: Array) -> Array:
    """u | z ~ Gamma((ν+1)/2, rate (ν+z²)/2), by one attempt of Marsaglia and Tsang's method.

    Rejection is independent of the state, so keeping the old weight leaves the law unchanged and
    needs no loop. float32 is ample for a draw, and several times as fast.
    """
    # Slices of one larger draw would keep XLA from vectorising this on a CPU.
    for_normal, for_test = (uniforms(substream(stream, k), weights.shape) for k in range(2))
    safe = jnp.maximum(inv_nu, 1e-30)
    mode = ((1 + safe) / (2 * safe) - 1 / 3).astype(jnp.float32)
    normal = math.sqrt(2) * lax.erf_inv(2 * for_normal - 1)
    root = jnp.maximum(1 + normal * lax.rsqrt(9 * mode), 1e-10)
    log_ratio = normal**2 / 2 + mode * (1 - root**3 + 3 * jnp.log(root))
    drawn = root.astype(weights.dtype) ** 3 * (1 + inv_nu / 3) / (1 + inv_nu * innovations**2)
    return jnp.where(jnp.log(for_test) < log_ratio, drawn, weights)


def _draw_shift(stream: Array, precision: Array, pull: Array, low: Array, high: Array) -> Array:
    """A draw from the density ∝ exp(−precision·δ²/2 − pull·δ) on [low, high]."""
    root = jnp.sqrt(jnp.where(precision > 0, precision, 1))
    offset = pull / root
    ends = ((end * root + offset).astype(jnp.float32) for end in (low, high))
    standard = truncated_normal(uniforms(stream, precision.shape), *ends)
    return jnp.clip((standard - offset) / root, low, high)


def draw_rows(stream: Array, chains: Chains, target: Target, layout: Layout) -> Array:
    """Redraw every latent row once, given the weights and the other rows.

    Rows that are p+1 or more places apart in the list of latent rows share no innovation, so each
    such colour is one vector update. A colour has a fixed width, and the number of colours is a
    run-time value: one compiled program serves any amount of censoring.
    """
    size, span = target.taps.shape
    width = -(-size // (4 * span))
    colours = jnp.maximum(span, -(-layout.latent_count // width))
    lags = jnp.arange(span, dtype=jnp.int32)

    def pick(array: Array, index: Array | tuple[Array, Array], fill: int = 0) -> Array:
        return array.at[index].get(mode="fill", fill_value=fill, wrap_negative_indices=False)

    def update(colour: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        errors, innovations = state
        rows = pick(layout.latent_rows, colour + colours * jnp.arange(width), size)
        touched = rows + lags[:, None]
        taps = pick(target.taps, (touched, lags[:, None]))[..., None]
        weighted = taps * pick(chains.weights, touched)
        current = pick(errors, rows)
        shift = _draw_shift(
            substream(stream, colour),
            reduce(jnp.add, weighted * taps),
            reduce(jnp.add, weighted * pick(innovations, touched)),
            pick(target.lower, rows)[:, None] - current,
            pick(target.upper, rows)[:, None] - current,
        )
        return errors.at[rows].add(shift), innovations.at[touched].add(taps * shift)

    start = (chains.errors, whiten(target.taps, chains.errors))
    return lax.fori_loop(0, jnp.minimum(colours, layout.latent_count), update, start)[0]


def bend_runs(stream: Array, chains: Chains, target: Target, layout: Layout) -> Array:
    """Add to each stretch of a latent run a multiple of a smooth bump, drawn given the rest.

    Row by row, a persistent run of L rows takes about L² sweeps to cross. These are Gibbs steps
    along its slow directions (Goodman and Sokal's multigrid Monte Carlo), on a grid whose width
    and offset are drawn afresh. A bump stops p rows short of the next, which keeps them
    independent.
    """
    size, order = target.taps.shape[0], target.taps.shape[1] - 1
    shortest = order + 3
    for_width, for_offset = uniforms(substream(stream, 0), (2,))
    widest = jnp.maximum(3 * layout.longest_run, 2 * shortest).astype(jnp.float32)
    width = (2 * shortest * (widest / (2 * shortest)) ** for_width).astype(jnp.int32)
    rows = jnp.arange(size, dtype=jnp.int32)
    cell = rows - (rows + (for_offset * width).astype(jnp.int32)) % width
    start, stop = jnp.maximum(layout.run_start, cell), jnp.minimum(layout.run_stop, cell + width)

    # At an end of the series nothing pins the run, so the bump peaks there.
    open_end = (stop == layout.length) & (target.lower != target.upper)[layout.length - 1]
    place, extent = rows - start, stop - start - jnp.where(open_end, 0, order)
    rise = (place + 1 + jnp.where(start == 0, extent, 0)).astype(target.taps.dtype)
    fall = extent - place + jnp.where(open_end, extent, 0)
    used = (stop - start >= shortest) & (rows < stop)
    bump = jnp.where(used & (place < extent), rise * fall, 0)[:, None]
    count = size // shortest + 1
    segments = jnp.where(used, start // shortest, count)

    effect = whiten(target.taps, bump)
    terms = jnp.stack(jnp.broadcast_arrays(effect, whiten(target.taps, chains.errors)), axis=1)
    sums = ops.segment_sum(terms * (chains.weights * effect)[:, None], segments, count)
    room = jnp.stack(
        [chains.errors - target.lower[:, None], target.upper[:, None] - chains.errors], axis=1
    )
    room = jnp.where(bump[:, None] > 0, jnp.maximum(room, 0) / bump[:, None], jnp.inf)
    room = ops.segment_min(room, segments, count)
    shift = _draw_shift(substream(stream, 1), sums[:, 0], sums[:, 1], -room[:, 0], room[:, 1])
    return chains.errors + bump * shift.at[segments].get(mode="clip")


def sweep(
    stream: Array, chains: Chains, target: Target, layout: Layout, long_runs: Array | None
) -> Chains:
    """One sweep. `long_runs` says whether any series of the batch has them.

    One flag serves a whole `vmap`, so that `bend_runs` can be skipped; None leaves it uncompiled.
    """
    innovations = whiten(target.taps, chains.errors)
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
    return Chains(draw_rows(substream(stream, 2), chains, target, layout), weights)
