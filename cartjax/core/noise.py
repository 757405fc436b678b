"""Random numbers for the samplers.

A stream is the raw data of a Philox key. On a CPU, Philox is ten times as fast inside a loop as
JAX's default generator; and raw data, unlike a key, moves to and from NumPy.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

_GOLDEN_RATIO = 0x9E3779B9


def stream_from(key: Array) -> Array:
    """A stream determined by a JAX key of any kind, typed or raw."""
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


def uniforms(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 draws strictly inside (0, 1) and symmetric about ½."""
    bits = jax.random.bits(jax.random.wrap_key_data(stream, impl="philox2x32"), shape, jnp.uint32)
    return ((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23
