"""The prediction step: run the autoregression on past the last row."""

import jax
import jax.numpy as jnp
from jax import Array


def continue_errors(phi: Array, recent: Array, innovations: Array) -> Array:
    """ξ_{n+k} = Σ_j φ_j ξ_{n+k−j} + η_{n+k} for k = 1 … steps, on m paths at once.

    Zero innovations give the paper's forecast recursion. A zero past and one unit innovation
    give the weights ψ_j with which an innovation reaches the row j steps later.

    phi: (m, p). recent: (m, p), the latest error first. innovations and the result: (m, steps).
    """

    def step(lags: Array, innovation: Array) -> tuple[Array, Array]:
        error = jnp.sum(phi * lags, axis=1) + innovation
        return jnp.column_stack([error, lags])[:, :-1], error

    return jax.lax.scan(step, recent, innovations.T)[1].T
