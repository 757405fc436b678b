"""Rank-normalised split R-hat and the bulk effective sample size (Vehtari and others, 2021)."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.special import normal_quantile


def diagnose(draws: Array, filled: Array, padding: Array | None = None) -> tuple[Array, Array]:
    """The effective size and R-hat, each (d,), of the first `filled` of `draws` (m, chains, d).
    Coordinates that are `padding` (d,) are passed over, and get infinity and 1."""
    half, places = filled // 2, jnp.arange(len(draws) // 2)
    halves = jnp.concatenate([draws[places], draws[filled - half + places]], axis=1)
    # Single precision is ample for ranks, once a common level is taken off.
    series = (halves - draws[0, 0]).T.astype(jnp.float32)
    padding = jnp.zeros(len(series), bool) if padding is None else padding
    order, ideal = jnp.argsort(padding), jnp.array([jnp.inf, 1], series.dtype)

    def one(number: Array, found: Array) -> Array:
        return found.at[order[number]].set(jnp.stack(_one_parameter(series[order[number]], half)))

    sizes, rhats = lax.fori_loop(0, jnp.sum(~padding), one, jnp.tile(ideal, (len(order), 1))).T
    return sizes.astype(draws.dtype), rhats.astype(draws.dtype)


def _one_parameter(series: Array, length: Array) -> tuple[Array, Array]:
    """`series` is (halves of chains, m), of which `length` columns are used."""
    used = jnp.arange(series.shape[1]) < length
    bulk, folded = _normal_scores(series, used)
    count = length.astype(series.dtype)
    (centred, within, pooled), (_, folded_within, folded_pooled) = (
        _variances(scores, used, count) for scores in (bulk, folded)
    )
    rhat = jnp.sqrt(jnp.maximum(pooled / within, folded_pooled / folded_within))

    size = series.shape[1]
    power = jnp.abs(jnp.fft.rfft(centred, 2 * size)) ** 2
    covariances = jnp.fft.irfft(power.mean(0))[:size] / count
    correlations = (1 - (within - covariances) / pooled).at[0].set(1)
    # Geyer's initial monotone sequence.
    pairs = jnp.where(used, correlations, 0).reshape(-1, 2).sum(1)
    time = 2 * jnp.maximum(lax.cummin(pairs), 0).sum() - 1
    total = len(series) * count
    return total / jnp.maximum(time, 1 / jnp.log10(total)), rhat


def _variances(scores: Array, used: Array, count: Array) -> tuple[Array, Array, Array]:
    means = jnp.where(used, scores, 0).sum(1, keepdims=True) / count
    centred = jnp.where(used, scores - means, 0)
    within = jnp.sum(centred**2) / (len(scores) * (count - 1))
    return centred, within, within * (count - 1) / count + means.var(ddof=1)


def _ordered_bits(bits: Array) -> Array:
    """Between a float's bits and an integer in the same order, which sorts several times faster."""
    return jnp.where(bits < 0, bits ^ 0x7FFFFFFF, bits)


def _keys(values: Array) -> Array:
    return _ordered_bits(lax.bitcast_convert_type(values, jnp.int32))


def _normal_scores(series: Array, used: Array) -> Array:
    """The normal scores of the ranks, ties sharing theirs; and those of the distances from the
    median. The draws that are nearer than one lie between it and its mirror image, so one sort
    serves both."""
    ordered = lax.sort(_keys(jnp.where(used, series, jnp.inf)).ravel(), is_stable=False)
    total, places = len(series) * used.sum(), jnp.arange(ordered.size, dtype=jnp.int32)
    middle = _ordered_bits(ordered[total // 2 - jnp.arange(2)])
    mirrored = lax.bitcast_convert_type(middle, jnp.float32).sum() - series

    keys = _keys(jnp.stack([series, mirrored]))
    below = jnp.searchsorted(ordered, keys)
    last_of_tie = ordered != jnp.roll(ordered, -1).at[-1].set(ordered[-1] + 1)
    through = lax.cummin(jnp.where(last_of_tie, places + 1, ordered.size), reverse=True)
    found = jnp.minimum(below, ordered.size - 1)
    # The draws below each value, with half of those that equal it.
    own, mirror = (below + jnp.where(ordered[found] == keys, through[found], below)) / 2
    ranks = jnp.stack([own, jnp.abs(own - mirror)]) + 0.5
    # Blom's plotting positions.
    return normal_quantile(((ranks - 0.375) / (total + 0.25)).astype(jnp.float32))
