"""Many small linear systems at once. The matrices are on the first two axes, and lanes follow."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import linalg, tuning
from cartjax.core.processes.loops import scan_rows

_LARGEST = 24  # a larger matrix goes to LAPACK, one lane at a time


def diagonal(matrices: Array) -> Array:
    size = len(matrices)
    return matrices.reshape(size**2, *matrices.shape[2:])[:: size + 1]


def cholesky(matrices: Array) -> Array:
    """The lower roots. One that does not exist has NaN on its diagonal; if only its last
    pivot fails, the rest of it is still right."""
    size = len(matrices)
    if size > _LARGEST:
        roots = jax.vmap(_large_root, -1, -1)(matrices.reshape(size, size, -1))
        return roots.reshape(matrices.shape)
    places = lax.broadcasted_iota(jnp.int32, matrices.shape[1:], 0)

    def eliminate(rest: Array, place: Array) -> tuple[Array, Array]:
        column = jnp.where(places >= place, rest[place] * lax.rsqrt(rest[place, place]), 0)
        return rest - column * column[:, None], column

    return scan_rows(eliminate, matrices, jnp.arange(size), fused=True)[1].swapaxes(0, 1)


def _large_root(matrix: Array) -> Array:
    """LAPACK gives no part of a root if any pivot fails, so the last row is found apart."""
    root = linalg.cholesky(matrix[:-1, :-1])
    row = linalg.solve_upper(root[::-1, ::-1], matrix[-1, -2::-1])[::-1]
    last = jnp.append(row, jnp.sqrt(matrix[-1, -1] - row @ row))
    return jnp.vstack([jnp.pad(root, [(0, 0), (0, 1)]), last])


def keeps_digits(grams: Array, roots: Array) -> Array:
    """Whether `grams` summed in float32 survive the cancellation in their Cholesky `roots`."""
    return ((tuning.FLOAT32_RANGE * diagonal(roots)) ** 2 > diagonal(grams)).all(0)


def solve_upper(triangles: Array, right: Array) -> Array:
    """For `triangles` (k, k, lanes) and `right` (k, lanes)."""

    def substitute(rest: Array, place: Array) -> tuple[Array, Array]:
        found = rest[place] / triangles[place, place]
        return rest - triangles[:, place] * found, found

    return scan_rows(substitute, right, jnp.arange(len(right)), fused=True, reverse=True)[1]
