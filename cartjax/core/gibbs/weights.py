"""Step 2 of the paper's step E-1: the gamma weights that make the t a mixture of normals."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.streams import normals, substream, uniforms

_MOST_ATTEMPTS = 20  # each fails one time in 20 at most, unless ν is not a number


def unit_weights(stream: Array, shape: tuple[int, ...], inv_nu: Array) -> Array:
    """Draws of u | z = 0, by one attempt each of Marsaglia and Tsang's method; 0 where it fails.

    Failure is independent of the state, so keeping the old weight then leaves the distribution
    unchanged and needs no loop. float32 is ample for a draw, and several times as fast.
    """
    # Slices of one larger draw would keep XLA from vectorising this on a CPU.
    normal, for_test = normals(substream(stream, 0), shape), uniforms(substream(stream, 1), shape)
    safe = jnp.maximum(inv_nu, 1e-30)
    mode = ((1 + safe) / (2 * safe) - 1 / 3).astype(jnp.float32)
    root = jnp.maximum(1 + normal * lax.rsqrt(9 * mode), 1e-10)
    log_ratio = normal**2 / 2 + mode * (1 - root**3 + 3 * jnp.log(root))
    drawn = root.astype(inv_nu.dtype) ** 3 * (1 + inv_nu / 3)
    return jnp.where(jnp.log(for_test) < log_ratio, drawn, 0)


def draw_weights(stream: Array, weights: Array, innovations: Array, inv_nu: Array) -> Array:
    """u | z ~ Gamma((ν+1)/2, rate (ν+z²)/2), for standardised `innovations` z (n, chains)."""
    unit = unit_weights(stream, weights.shape, inv_nu)
    return jnp.where(unit > 0, unit / (1 + inv_nu * innovations**2), weights)


def fresh_weights(stream: Array, innovations: Array, inv_nu: Array) -> Array:
    """`draw_weights` after a move that integrated them out, which leaves none to keep."""

    def attempt(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        unit, number = carry
        drawn = unit_weights(substream(stream, number), unit.shape, inv_nu)
        return jnp.where(unit > 0, unit, drawn), number + 1

    def lacking(carry: tuple[Array, Array]) -> Array:
        return (carry[0] == 0).any() & (carry[1] < _MOST_ATTEMPTS)

    unit = lax.while_loop(lacking, attempt, (jnp.zeros_like(innovations), jnp.int32(0)))[0]
    return unit / (1 + inv_nu * innovations**2)
