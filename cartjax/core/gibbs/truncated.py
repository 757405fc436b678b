"""The truncated normal, by inverting its distribution function."""

import math

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import ndtri


def truncated_normal(uniform: Array, lower: Array, upper: Array) -> Array:
    """The `uniform` quantile of a standard normal confined to [lower, upper].

    `jax.random.truncated_normal` is wrong far in the tails (jax issue 10951). Here the interval
    is mirrored into the left tail, where Φ keeps its relative precision. Past the point where Φ
    underflows, log Φ is linear in x² up to terms of order x⁻⁴, and is inverted as such.
    """
    mirrored = lower > -upper
    far = jnp.where(mirrored, -upper, lower)
    near = jnp.where(mirrored, -lower, upper)
    uniform = jnp.where(mirrored, 1 - uniform, uniform)

    below_far, below_near = (lax.erfc(-x / math.sqrt(2)) / 2 for x in (far, near))
    central = ndtri(below_far + uniform * (below_near - below_far))

    deep = 30.0 if near.dtype == jnp.float64 else 10.0
    edge = jnp.minimum(near, -deep)
    rate = (1 + 1 / edge**2) / 2
    excluded = jnp.exp(-rate * jnp.maximum((far - edge) * (far + edge), 0))
    tail = -jnp.sqrt(edge**2 - jnp.log(excluded + uniform * (1 - excluded)) / rate)

    value = jnp.clip(jnp.where(near < -deep, tail, central), far, near)
    return jnp.where(mirrored, -value, value)
