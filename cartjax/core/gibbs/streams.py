"""Random numbers for the samplers, from Salmon and others' Philox-2x32-10. A stream is its key.

On a CPU, JAX's default generator is ten times as slow inside a loop. JAX's own Philox gives these
same numbers, but in release 0.10.2 does not compile for a sharded batch.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

_GOLDEN_RATIO = 0x9E3779B9
_MULTIPLIER = 0xD256D193
_ROUNDS = 10


def stream_from(key: Array) -> Array:
    """A stream (1,) determined by a JAX key of any kind, typed or raw."""
    typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    stream = jnp.zeros(1, jnp.uint32)
    for word in jax.random.key_data(key) if typed else key:
        stream = substream(stream, word)
    return stream


def substream(stream: Array, number: Array | int) -> Array:
    """Distinct Philox keys give independent numbers, so this only has to keep keys apart.

    `jax.random.fold_in` would do, but compiles to a dozen kernels at each use.
    """
    mixed = (stream + jnp.uint32(number) + 1) * jnp.uint32(_GOLDEN_RATIO)
    return mixed ^ lax.shift_right_logical(mixed, jnp.uint32(15))


def _high_word(x: Array) -> Array:
    """The upper 32 bits of x times the multiplier."""
    if jax.dtypes.canonicalize_dtype("uint64") == "uint64":
        return ((x.astype("uint64") * _MULTIPLIER) >> 32).astype(x.dtype)
    (top, bottom), high, low = divmod(_MULTIPLIER, 2**16), x >> 16, x & 0xFFFF
    first = high * bottom + ((low * bottom) >> 16)
    second = low * top + (first & 0xFFFF)
    return high * top + (first >> 16) + (second >> 16)


def normals(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 standard normal draws."""
    return math.sqrt(2) * lax.erf_inv(2 * uniforms(stream, shape) - 1)


@partial(jax.jit, static_argnums=1)
def uniforms(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 draws strictly inside (0, 1) and symmetric about ½."""
    key, right = stream[0], lax.iota(jnp.uint32, math.prod(shape)).reshape(shape)
    left = jnp.zeros_like(right)
    for _ in range(_ROUNDS):
        left, right = _high_word(left) ^ key ^ right, left * jnp.uint32(_MULTIPLIER)
        key += jnp.uint32(_GOLDEN_RATIO)
    return (((left ^ right) >> 9).astype(jnp.float32) + 0.5) * 2.0**-23
