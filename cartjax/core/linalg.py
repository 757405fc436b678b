"""Small linear systems that may be singular to rounding."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite (k, k) system; a ridge of rounding size keeps it solvable."""
    limits = jnp.finfo(matrix.dtype)
    diagonal = jnp.eye(matrix.shape[0], dtype=bool)
    ridged = jnp.where(diagonal, matrix * (1 + 16 * limits.eps) + limits.tiny**0.5, matrix)
    return cho_solve((lax.linalg.cholesky(ridged, symmetrize_input=False), True), right)
