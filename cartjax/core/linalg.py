"""Small linear systems that may be singular to rounding."""

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve


# Called bare inside a whole fit of order 0, JAX 0.10.2 exports this with no calling convention,
# and the program does not compile.
@jax.jit
def cholesky(matrix: Array) -> Array:
    """The lower root of a (k, k) matrix, from its lower triangle."""
    return lax.linalg.cholesky(matrix, symmetrize_input=False)


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite (k, k) system; a ridge of rounding size keeps it solvable."""
    limits = jnp.finfo(matrix.dtype)
    diagonal = jnp.eye(matrix.shape[0], dtype=bool)
    ridged = jnp.where(diagonal, matrix * (1 + 16 * limits.eps) + limits.tiny**0.5, matrix)
    return cho_solve((cholesky(ridged), True), right)
