"""Random variates for the samplers: uniforms, normals, truncated normals and the gamma weights.

The generator is Threefry-2x32 with 13 rounds, in which its authors know of no statistical flaw
(Salmon and others, 2011), and a stream is its key. JAX's own has 20 rounds, and on a CPU is a loop
that does not fuse, which makes it many times as slow.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from cartjax.core.processes.loops import apart, sum_over_rows
from cartjax.core.special import at_least, clip, log, normal_quantile, quantile_between

_GOLDEN_RATIO = 0x9E3779B9
_ROUNDS, _ROTATIONS, _KEY_PARITY = 13, (13, 15, 26, 6, 17, 29, 16, 24), 0x1BD11BDA
_DEEP = 30.0  # beyond this Φ soon underflows in float64
_MAX_ATTEMPTS = 20  # at a gamma draw; each fails one time in 20 at most


def stream_from(key: Array) -> Array:
    """A stream (1,) determined by a JAX key of any kind, typed or raw."""
    typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    stream = jnp.zeros(1, jnp.uint32)
    for word in jax.random.key_data(key) if typed else key:
        stream = substream(stream, word)
    return stream


def substream(stream: Array, number: Array | int) -> Array:
    """Distinct keys give independent numbers, so this only has to keep keys apart.

    `jax.random.fold_in` would do, but compiles to a dozen kernels at each use.
    """
    mixed = (stream + jnp.uint32(number) + 1) * jnp.uint32(_GOLDEN_RATIO)
    return mixed ^ lax.shift_right_logical(mixed, jnp.uint32(15))


def threefry(key: Array, counter: Array, rounds: int = _ROUNDS) -> Array:
    """The first word of the output, where the second words of the key and the counter are 0."""
    keys = key, jnp.uint32(0), key ^ jnp.uint32(_KEY_PARITY)
    first = counter + key
    second = jnp.zeros_like(first)
    for number in range(rounds):
        turn = _ROTATIONS[number % len(_ROTATIONS)]
        first += second
        second = ((second << turn) | (second >> (32 - turn))) ^ first
        if number % 4 == 3:
            injection = number // 4 + 1
            first += keys[injection % 3]
            second += keys[(injection + 1) % 3] + injection
    return first


def normals(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 standard normal draws."""
    return apart(normal_quantile(uniforms(stream, shape)))


@partial(jax.jit, static_argnums=1)
def uniforms(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 draws strictly inside (0, 1) and symmetric about ½.

    The `stream` is (1,), or (lanes,) to give each lane of the last axis its own numbers.
    """
    counted = shape if len(stream) == 1 else (*shape[:-1], 1)
    key = apart(stream[0] if len(stream) == 1 else stream)
    counter = lax.iota(jnp.uint32, math.prod(counted)).reshape(counted)
    # A signed integer converts to a float in one instruction.
    bits = (threefry(key, jnp.broadcast_to(counter, shape)) >> 9).astype(jnp.int32)
    return apart((bits.astype(jnp.float32) + 0.5) * 2.0**-23)


def truncated_normal(uniform: Array, lower: Array, upper: Array) -> Array:
    """The `uniform` quantile of a standard normal confined to [lower, upper].

    `jax.random.truncated_normal` is wrong far in the tails (jax issue 10951). Here the interval
    is mirrored into the left tail, where Φ keeps its relative precision.
    """
    mirrored = lower > -upper
    far = jnp.where(mirrored, -upper, lower)
    near = jnp.where(mirrored, -lower, upper)
    between = quantile_between if near.dtype == jnp.float32 else _precise_quantile_between
    value = clip(between(jnp.where(mirrored, 1 - uniform, uniform), far, near), far, near)
    return jnp.where(mirrored, -value, value)


def _precise_quantile_between(uniform: Array, far: Array, near: Array) -> Array:
    """`quantile_between` in float64, for the likelihood."""
    below_far, below_near = (lax.erfc(-x / math.sqrt(2)) / 2 for x in (far, near))
    central = ndtri(below_far + uniform * (below_near - below_far))
    edge = jnp.minimum(near, -_DEEP)
    rate = (1 + 1 / edge**2) / 2
    excluded = jnp.exp(-rate * jnp.maximum((far - edge) * (far + edge), 0))
    tail = -jnp.sqrt(edge**2 - jnp.log(excluded + uniform * (1 - excluded)) / rate)
    return jnp.where(near < -_DEEP, tail, central)


def unit_weights(stream: Array, shape: tuple[int, ...], inv_nu: Array) -> Array:
    """Weights given z = 0, by one attempt each of Marsaglia and Tsang's method; 0 where it fails.

    Failure is independent of the state, so keeping the old weight then leaves the distribution
    unchanged and needs no loop. float32 is ample for a draw, and several times as fast.
    """
    # Slices of one larger draw would keep XLA from vectorising this on a CPU.
    normal, for_test = normals(substream(stream, 0), shape), uniforms(substream(stream, 1), shape)
    safe = jnp.maximum(inv_nu, 1e-30)
    mode = ((1 + safe) / (2 * safe) - 1 / 3).astype(jnp.float32)
    root = at_least(1 + normal * lax.rsqrt(9 * mode), 1e-10)
    log_ratio = normal**2 / 2 + mode * (1 - root**3 + 3 * log(root))
    drawn = root.astype(inv_nu.dtype) ** 3 * (1 + inv_nu / 3)
    return jnp.where(log(for_test) < log_ratio, drawn, 0)


def draw_weights(stream: Array, weights: Array, innovations: Array, inv_nu: Array) -> Array:
    """u | z ~ Gamma((ν+1)/2, rate (ν+z²)/2), for standardised `innovations` z (n, chains)."""
    unit = unit_weights(stream, weights.shape, inv_nu)
    return jnp.where(unit > 0, unit / (1 + inv_nu * innovations**2), weights)


def fresh_weights(stream: Array, innovations: Array, inv_nu: Array) -> Array:
    """`draw_weights` when there are no old weights to keep, so that failed draws are retried."""

    def attempt(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        unit, number = carry
        drawn = unit_weights(substream(stream, number), unit.shape, inv_nu)
        return jnp.where(unit > 0, unit, drawn), number + 1

    def any_failed(carry: tuple[Array, Array]) -> Array:
        failures = sum_over_rows((carry[0] == 0).astype(jnp.int32))
        # A spare lane of a batch has no ν, and must not hold up the others.
        return ((failures > 0) & ~jnp.isnan(inv_nu)).any() & (carry[1] < _MAX_ATTEMPTS)

    unit = lax.while_loop(any_failed, attempt, (jnp.zeros_like(innovations), jnp.int32(0)))[0]
    return unit / (1 + inv_nu * innovations**2)
