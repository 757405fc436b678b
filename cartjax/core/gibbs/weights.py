"""Step 2 of the paper's step E-1: the gamma weights that make the t a mixture of normals."""

import math

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.streams import substream, uniforms


def draw_weights(stream: Array, weights: Array, innovations: Array, inv_nu: Array) -> Array:
    """u | z ~ Gamma((ν+1)/2, rate (ν+z²)/2), by one attempt of Marsaglia and Tsang's method.

    `weights` and the standardised `innovations` z are (n, chains). Rejection is independent of the
    state, so keeping the old weight leaves the distribution unchanged and needs no loop. float32
    is ample for a draw, and several times as fast.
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
