"""Random variates for the samplers: uniforms, normals, truncated normals and the gamma weights.

The generator is Threefry-2x32 with 13 rounds, in which its authors know of no statistical flaw
(Salmon and others, 2011), and a stream is its key. JAX's own has 20 rounds, and on a CPU is a loop
that does not fuse, which makes it many times as slow.
"""

import math
from functools import partial, reduce

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri

from cartjax.core.processes.loops import apart
from cartjax.core.special import at_least, clip, log, normal_quantile, quantile_between

_GOLDEN_RATIO = 0x9E3779B9
_ROUNDS, _ROTATIONS, _KEY_PARITY = 13, (13, 15, 26, 6, 17, 29, 16, 24), 0x1BD11BDA
_SPARE_BITS = 9  # of a word, beyond those of a float32 uniform
_DEEP = 30.0  # beyond this Φ soon underflows in float64
# An attempt at a gamma draw fails one time in 20 at most, so a block of rows shares its retries.
_BLOCK, _MAX_RETRIES = 16, 64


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


def threefry(key: Array, counter: Array, rounds: int = _ROUNDS) -> tuple[Array, Array]:
    """The two words of the output, where the second words of the key and the counter are 0."""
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
    return first, second


def normals(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 standard normal draws."""
    return apart(normal_quantile(uniforms(stream, shape)))


@partial(jax.jit, static_argnums=1)
def uniforms(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 draws strictly inside (0, 1) and symmetric about ½.

    The `stream` is (1,), or (lanes,) to give each lane of the last axis its own numbers.
    """
    return apart(_as_uniform(_words(stream, shape)[0] >> _SPARE_BITS))


@partial(jax.jit, static_argnums=1)
def uniform_triples(stream: Array, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Three independent arrays of `uniforms`, for little more than the cost of one. The last has
    18 bits, which serves for a test of acceptance whose threshold is in float32."""
    # A kernel has one output, so the two words are stored as the parts of one complex number.
    parts = (lax.bitcast_convert_type(word, jnp.float32) for word in _words(stream, shape))
    # A loop that reads every other number ends one number at a time, so it is made one long loop.
    both = apart(lax.complex(*parts)).ravel()
    one, two = (lax.bitcast_convert_type(part, jnp.uint32) for part in (both.real, both.imag))
    mask = 2**_SPARE_BITS - 1
    spare = (one & mask) << _SPARE_BITS | two & mask
    first, second = (apart(_as_uniform(word >> _SPARE_BITS)).reshape(shape) for word in (one, two))
    return first, second, apart(_as_uniform(spare, 2 * _SPARE_BITS)).reshape(shape)


def _words(stream: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    counted = shape if len(stream) == 1 else (*shape[:-1], 1)
    key = apart(stream[0] if len(stream) == 1 else stream)
    counter = lax.iota(jnp.uint32, math.prod(counted)).reshape(counted)
    return threefry(key, jnp.broadcast_to(counter, shape))


def _as_uniform(number: Array, bits: int = 32 - _SPARE_BITS) -> Array:
    # A signed integer converts to a float in one instruction.
    return (number.astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-bits


def truncated_normal(uniform: Array, lower: Array, upper: Array, intervals: bool = True) -> Array:
    """The `uniform` quantile of a standard normal confined to [lower, upper]. Without `intervals`,
    ends that are both finite are equal.

    `jax.random.truncated_normal` is wrong far in the tails (jax issue 10951). Here the interval
    is mirrored into the left tail, where Φ keeps its relative precision.
    """
    mirrored = lower > -upper
    far = jnp.where(mirrored, -upper, lower)
    near = jnp.where(mirrored, -lower, upper)
    level = jnp.where(mirrored, 1 - uniform, uniform)
    if near.dtype == jnp.float32:
        value = quantile_between(level, far if intervals else None, near)
    else:
        value = _precise_quantile_between(level, far, near)
    value = clip(value, far, near)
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


def unit_weights(for_normal: Array, for_test: Array, inv_nu: Array) -> Array:
    """Weights given z = 0, by one attempt each of Marsaglia and Tsang's method; 0 where it fails.
    An attempt takes two uniforms.

    Failure is independent of the state, so keeping the old weight then leaves the distribution
    unchanged and needs no loop. float32 is ample for a draw, and several times as fast.
    """
    normal, safe = apart(normal_quantile(for_normal)), jnp.maximum(inv_nu, 1e-30)
    mode = ((1 + safe) / (2 * safe) - 1 / 3).astype(jnp.float32)
    root = at_least(1 + normal * lax.rsqrt(9 * mode), 1e-10)
    log_ratio = normal**2 / 2 + mode * (1 - root**3 + 3 * log(root))
    drawn = root.astype(inv_nu.dtype) ** 3 * (1 + inv_nu / 3)
    return jnp.where(log(for_test) < log_ratio, drawn, 0)


def draw_weights(unit: Array, weights: Array, innovations: Array, inv_nu: Array) -> Array:
    """u | z ~ Gamma((ν+1)/2, rate (ν+z²)/2), from `unit_weights` and the `innovations` z."""
    return jnp.where(unit > 0, unit / (1 + inv_nu * innovations**2), weights)


def fresh_weights(stream: Array, innovations: Array, inv_nu: Array) -> Array:
    """`draw_weights` when there are no old weights to keep, so that failed draws are retried.

    A retry draws once for each block of rows, and gives that to the block's first failure.
    """
    rows, lanes = innovations.shape
    blocks, places = -(-rows // _BLOCK), jnp.arange(_BLOCK, dtype=jnp.int32)[:, None]

    def attempt(number: Array | int, shape: tuple[int, ...]) -> Array:
        for_normal, for_test, _ = uniform_triples(substream(stream, number), shape)
        return apart(unit_weights(for_normal, for_test, inv_nu))

    def first_failure(unit: Array) -> Array:
        """(blocks, lanes): its place in the block, or the block's length if there is none."""
        failures = (jnp.where(unit[:, at] > 0, _BLOCK, jnp.int32(at)) for at in range(_BLOCK))
        # A spare lane of a batch has no ν, and must not hold up the others.
        return jnp.where(jnp.isnan(inv_nu), _BLOCK, reduce(jnp.minimum, failures))

    def retry(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        unit, failed, number = carry
        drawn = attempt(number, failed.shape)
        unit = apart(jnp.where(places == failed[:, None], drawn[:, None], unit))
        return unit, first_failure(unit), number + 1

    def any_failed(carry: tuple[Array, Array, Array]) -> Array:
        return (carry[1].min() < _BLOCK) & (carry[2] <= _MAX_RETRIES)

    unit = attempt(0, (blocks, _BLOCK, lanes))
    unit = lax.while_loop(any_failed, retry, (unit, first_failure(unit), jnp.int32(1)))[0]
    return unit.reshape(-1, lanes)[:rows] / (1 + inv_nu * innovations**2)
