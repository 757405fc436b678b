"""Random numbers for the samplers.

A stream is the raw data of a Philox key. On a CPU, Philox is ten times as fast inside a loop as
JAX's default generator; and raw data, unlike a key, moves to and from NumPy.
"""

import jax
import jax.numpy as jnp
from jax import Array

_GENERATOR = "philox2x32"


def _key(stream: Array) -> Array:
    return jax.random.wrap_key_data(stream, impl=_GENERATOR)


def stream_from(key: Array) -> Array:
    """A stream determined by a JAX key of any kind, typed or raw."""
    typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    stream = jax.random.key_data(jax.random.key(0, impl=_GENERATOR))
    for word in jax.random.key_data(key) if typed else key:
        stream = substream(stream, word)
    return stream


def substream(stream: Array, number: Array | int) -> Array:
    return jax.random.key_data(jax.random.fold_in(_key(stream), jnp.uint32(number)))


def uniforms(stream: Array, shape: tuple[int, ...]) -> Array:
    """float32 draws strictly inside (0, 1) and symmetric about ½."""
    bits = jax.random.bits(_key(stream), shape, jnp.uint32)
    return ((bits >> 9).astype(jnp.float32) + 0.5) * 2.0**-23
