"""Step 1 of the paper's step E-1: the latent rows given the weights, in O(n·p).

The paper draws them from one dense truncated normal (equations 16 and 17). Its precision matrix is
banded, so that a latent row depends only on the p+1 innovations that contain it.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax, ops

from cartjax.core.gibbs.target import Chains, RowLayout, Target
from cartjax.core.gibbs.tiles import Tiling, tiling_for
from cartjax.core.gibbs.variates import substream, truncated_normal, uniforms
from cartjax.core.processes.filtering import convolve, convolve_rows
from cartjax.core.processes.loops import apart, scan_rows
from cartjax.core.special import clip

_RESPONSE_LENGTH = 256  # rows of an impulse response
_LEAST_KEPT = 1e-6  # of a shock, across a gap between uneven times
_DAMPING = 0.995  # for each row, so that the response of a unit root dies away too


def _shift_at(
    uniform: Array, precision: Array, slope: Array, low: Array, high: Array, intervals: bool = True
) -> Array:
    precision = jnp.where(precision > 0, precision, 1)
    spread = lax.rsqrt(precision)
    offset, root = slope * spread, precision * spread
    lower, upper = ((end * root + offset).astype(jnp.float32) for end in (low, high))
    return clip((truncated_normal(uniform, lower, upper, intervals) - offset) * spread, low, high)


def draw_shift(stream: Array, precision: Array, slope: Array, low: Array, high: Array) -> Array:
    """A draw from the density ∝ exp(−precision·δ²/2 − slope·δ) on [low, high]."""
    return _shift_at(uniforms(stream, precision.shape), precision, slope, low, high)


class TiledTarget(NamedTuple):
    """A `Target` without noise, in the lanes of a `tiling`. Its errors are those within groups."""

    tiling: Tiling
    lower: Array  # (L, lanes)
    upper: Array  # (L, lanes)
    taps: Array  # (L, p+1, lanes)
    reach: Array  # (L, p+1, lanes) the taps on a row's error, in its innovation and in the next p
    inv_nu: Array  # ()
    # () whether any row lies between two finite bounds; None compiles only the draw for such rows
    intervals: Array | None = None

    @property
    def lags(self) -> int:
        return self.taps.shape[1] - 1

    def innovations(self, errors: Array) -> Array:
        return apart(convolve(self.taps, self.tiling.lead_in(errors, self.lags)))


def tiled(target: Target, chains: int, dtype: Any) -> TiledTarget:
    size, span = target.taps.shape
    tiling, later = tiling_for(size, span - 1, chains), jnp.pad(target.taps, [(0, span), (0, 0)])
    reach = jnp.stack([later[lag : lag + size, lag] for lag in range(span)], axis=1)
    bounds = (target.within(bound[:, None]) for bound in (target.lower, target.upper))
    arrays = *bounds, target.taps[..., None], reach[..., None]
    lower, upper, taps, reach = (tiling.fold(array.astype(dtype)) for array in arrays)
    return TiledTarget(tiling, lower, upper, taps, reach, target.inv_nu.astype(dtype))


def draw_rows(levels: Array, chains: Chains, innovations: Array, target: TiledTarget) -> Array:
    """The errors (L, lanes) with each row redrawn in turn, given the weights and the other rows.
    The draws are the quantiles at the uniform `levels`.

    An observed row has equal bounds and comes back as it was, which is cheaper than finding the
    others. The tiles go in step: rows that are drawn together share no innovation.
    """
    tiling, lags = target.tiling, target.lags
    if not lags:
        # No two rows share an innovation, so all are drawn at once.
        errors, pulls = chains.errors, target.reach[:, 0] * chains.weights
        precision, slope = pulls * target.reach[:, 0], pulls * innovations
        limits = target.lower - errors, target.upper - errors
        return apart(errors + _shift_at(levels, precision, slope, *limits))
    weights = tiling.lead_out(chains.weights, lags)

    def visit(intervals: bool, innovations: Array, row: tuple[Array, ...]) -> tuple[Array, Array]:
        place, uniform, error, lower, upper, reach = row
        window = lax.dynamic_slice_in_dim(innovations, place, lags + 1)
        pulls = reach * lax.dynamic_slice_in_dim(weights, place, lags + 1)
        precision, slope = (reduce(jnp.add, pulls * part) for part in (reach, window))
        shift = _shift_at(uniform, precision, slope, lower - error, upper - error, intervals)
        innovations = lax.dynamic_update_slice_in_dim(innovations, window + reach * shift, place, 0)
        # The tile before will need the first p of these, and the rest go to a spare row. Where
        # that lane is another chain's, it is at the end of the series and has no taps on them.
        passed = lax.dynamic_slice_in_dim(innovations, place, 1)[..., 1:]
        corner = tiling.length + jnp.minimum(place, lags), 0 * place, 0 * place
        return lax.dynamic_update_slice(innovations, passed, corner), error + shift

    places = jnp.arange(tiling.length, dtype=jnp.uint32)
    rows = places, levels, chains.errors, target.lower, target.upper
    room = jnp.pad(innovations, [(0, lags + 1), (0, 0), (0, 0)])

    def draw(intervals: bool) -> Array:
        return scan_rows(partial(visit, intervals), room, (*rows, target.reach), fused=True)[1]

    if target.intervals is None:
        return draw(True)
    return lax.cond(target.intervals, partial(draw, True), partial(draw, False))


def shift_runs(stream: Array, chains: Chains, target: Target, layout: RowLayout) -> Array:
    """Add to each stretch of a latent run a multiple of a shape, drawn given the rest.

    Row by row, a persistent run of L rows takes about L² sweeps to cross, and an innovation of z
    scales takes z². These are Gibbs steps along those slow directions: a smooth bump (Goodman and
    Sokal's multigrid Monte Carlo), or the impulse response to the largest innovation. The grid's
    width and offset are random. A shape stops p rows short of the next, so they are independent.
    """
    size, order = target.taps.shape[0], target.taps.shape[1] - 1
    shortest = order + 3
    for_width, for_offset = uniforms(substream(stream, 0), (2,))
    widest = jnp.maximum(3 * layout.longest_run, 2 * shortest).astype(jnp.float32)
    width = (2 * shortest * (widest / (2 * shortest)) ** for_width).astype(jnp.int32)
    width, offset = apart((width, (for_offset * width).astype(jnp.int32)))
    rows = jnp.arange(size, dtype=jnp.int32)
    cell = apart(rows - (rows + offset) % width)
    start, stop = jnp.maximum(layout.run_start, cell), jnp.minimum(layout.run_stop, cell + width)

    # At an end of the series nothing pins the run, so the bump peaks there.
    open_end = (stop == layout.length) & (target.lower != target.upper)[layout.length - 1]
    place, extent = rows - start, stop - start - jnp.where(open_end, 0, order)
    rise = (place + 1 + jnp.where(start == 0, extent, 0)).astype(target.taps.dtype)
    fall = (extent - place + jnp.where(open_end, extent, 0)).astype(rise.dtype)[:, None]
    used = (stop - start >= shortest) & (rows < stop)
    inside, count = used & (place < extent), size // shortest + 1
    segments, shape = jnp.where(used, start // shortest, count), rise[:, None] * fall
    inside, segments, shape, fall, open_end = apart((inside, segments, shape, fall, open_end))
    shocks = apart(_largest_shocks(chains.weights, inside, segments, count))
    since = rows[:, None] - shocks
    if target.closeness is None:
        response = _impulse_response(target.taps[layout.length - 1])
        response = response.at[since].get(mode="fill", fill_value=0, wrap_negative_indices=False)
    else:
        kept = -target.taps[:, 1] / jnp.where(target.closeness > 0, target.closeness, 1)
        logs = jnp.cumsum(jnp.log(kept.clip(_LEAST_KEPT, 1)))
        decays = logs[:, None] - logs.at[shocks].get(mode="clip")
        response = jnp.exp(jnp.where(since >= 0, decays, -jnp.inf))
    taper = jnp.where(open_end[:, None], 0, since / (since.clip(0) + fall))
    share = jnp.minimum(0.25 + target.inv_nu, 0.85)
    responding = apart(uniforms(substream(stream, 2), chains.weights.shape[1:]) < share)
    shape = jnp.where(responding, response * (1 - taper**2) ** 2, shape)
    shape = jnp.where(inside[:, None], shape, 0)
    return _shift_along(stream, chains, target, shape, segments, count)


def _impulse_response(taps: Array) -> Array:
    """The errors that follow one innovation, roughly. Any direction would be a valid one."""
    damped = taps.astype(jnp.float32) * _DAMPING ** jnp.arange(len(taps), dtype=jnp.float32)
    gains = damped[0] / jnp.fft.rfft(damped, _RESPONSE_LENGTH)
    return jnp.fft.irfft(jnp.where(jnp.isfinite(gains), gains, 0)).astype(taps.dtype)


def _largest_shocks(weights: Array, inside: Array, segments: Array, count: int) -> Array:
    """(n, chains): the row of the lowest weight in each row's segment."""
    rows = jnp.arange(len(weights), dtype=jnp.int32)[:, None]
    # One integer holds a coarse weight and its row, so that one pass finds both.
    bits = len(weights).bit_length()
    coarse = lax.bitcast_convert_type(weights.astype(jnp.float32), jnp.int32) >> bits
    keys = jnp.where(inside[:, None], coarse << bits | rows, jnp.iinfo(jnp.int32).max)
    return ops.segment_min(keys, segments, count).at[segments].get(mode="clip") & (2**bits - 1)


def shift_clusters(stream: Array, chains: Chains, target: Target) -> Array:
    """Move as one the latent rows that are close in time, since none can move far alone.

    The threshold for closeness is random. Every second cluster is left as it is, which keeps
    the others independent.
    """
    assert target.closeness is not None
    latent, size = target.lower != target.upper, len(target.lower)
    linked = latent & jnp.roll(latent, 1).at[0].set(False)
    logs = jnp.log(jnp.where(linked, target.closeness, 1))
    loosest = logs.min(initial=jnp.inf, where=linked)
    closest = logs.max(initial=-jnp.inf, where=linked)
    for_level, for_turn = uniforms(substream(stream, 0), (2,))
    joined = linked & (logs >= loosest + (closest - loosest) * (1.25 * for_level - 0.25))
    # The turn goes into the running sum. Added afterwards, it would bring the generator into the
    # kernels below, and under a user's `jit` one of those would take minutes to compile.
    turn = (for_turn < 0.5) & (jnp.arange(size) == 0)
    clusters = jnp.cumsum((~joined).astype(jnp.int32) + turn, dtype=jnp.int32)
    bump = (latent & (clusters % 2 == 0)).astype(logs.dtype)[:, None]
    return _shift_along(stream, chains, target, bump, clusters // 2, size // 2 + 2)


def _shift_along(
    stream: Array, chains: Chains, target: Target, bump: Array, segments: Array, count: int
) -> Array:
    """The errors, plus a drawn multiple of `bump` (n, 1 or chains) in each of `segments` (n,)."""
    bump, segments, chains = apart((bump, segments, chains))
    effect = apart(convolve_rows(target.taps, bump))
    terms = jnp.stack(jnp.broadcast_arrays(effect, target.innovations(chains.errors)), axis=1)
    sums = ops.segment_sum(terms * (chains.weights * effect)[:, None], segments, count)
    low, high = shift_limits(chains.errors, target, bump, segments, count)
    shift = draw_shift(substream(stream, 1), sums[:, 0], sums[:, 1], low, high)
    return apart(chains.errors + bump * apart(shift).at[segments].get(mode="clip"))


def shift_limits(
    errors: Array, target: Target, bump: Array, segments: Array, count: int
) -> tuple[Array, Array]:
    """The range of the multiples (count, chains) of `bump` that each segment's bounds allow."""
    below, above = errors - target.lower[:, None], target.upper[:, None] - errors
    gaps = jnp.stack([jnp.where(bump < 0, above, below), jnp.where(bump < 0, below, above)], axis=1)
    reach = jnp.abs(bump)[:, None]
    multiples = jnp.where(reach > 0, jnp.maximum(gaps, 0) / reach, jnp.inf)
    least = ops.segment_min(multiples, segments, count)
    return -least[:, 0], least[:, 1]
