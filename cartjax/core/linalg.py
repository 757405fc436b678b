"""Small linear systems that may be singular to rounding, and LAPACK's routines under `vmap`."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap
from jax.scipy.linalg import cho_solve, solve_triangular

# A limit on rows · columns², summed over a batch. Below it no routine reaches the 200,000
# operations at which jaxlib divides a batch among threads.
_MAX_BATCH_WORK = 12_000


def _batched_safely(routine: Callable[..., Any], work: int) -> Callable[..., Any]:
    """On a CPU, jaxlib hands a large batch to XLA's threads, and waits on one of them. Once they
    all wait so, the process hangs. A batch of that size is therefore taken a matrix at a time."""
    call = custom_vmap(routine)

    @call.def_vmap
    def batch(size: int, batched: list[bool], *arrays: Array) -> tuple[Any, Any]:
        def one_by_one(*arrays: Array) -> Any:
            def one(place: Array) -> Any:
                pairs = zip(arrays, batched, strict=True)
                return call(*(array[place] if own else array for array, own in pairs))

            return lax.map(one, jnp.arange(size))

        together = jax.vmap(routine, [0 if own else None for own in batched])
        if size * work > _MAX_BATCH_WORK:
            # The device is known only when the program is lowered: it may be that of the arrays.
            found = lax.platform_dependent(*arrays, cpu=one_by_one, default=together)
        else:
            found = _batched_safely(together, size * work)(*arrays)
        return found, jax.tree.map(lambda _: True, found)

    return call


def _lapack(routine: Callable[..., Any]) -> Callable[..., Any]:
    # Called bare inside a whole fit of order 0, JAX 0.10.2 exports Cholesky's routine with no
    # calling convention, and the program does not compile.
    @jax.jit
    @functools.wraps(routine)
    def call(matrix: Array, *more: Array) -> Any:
        return _batched_safely(routine, matrix.size * matrix.shape[1])(matrix, *more)

    return call


def _lower_root(matrix: Array) -> Array:
    """The Cholesky factor of a (k, k) matrix, from its lower triangle."""
    return lax.linalg.cholesky(matrix, symmetrize_input=False)


cholesky = _lapack(_lower_root)


@_lapack
def triangle_of(matrix: Array) -> Array:
    """The R (k, k) of the QR decomposition of an (n, k) matrix."""
    return jnp.linalg.qr(matrix, mode="r")


@_lapack
def solve_upper(triangle: Array, right: Array) -> Array:
    return solve_triangular(triangle, right)


@_lapack
def inverse(matrix: Array) -> Array:
    return jnp.linalg.inv(matrix)


@_lapack
def relative_eigen(matrix: Array, metric: Array) -> tuple[Array, Array]:
    """The eigenvalues (k,), in increasing order, of a symmetric `matrix` relative to a positive
    definite `metric`; and as rows (k, k) their vectors, each of length 1 in the metric."""
    identity = jnp.eye(len(metric), dtype=metric.dtype)
    ridged = metric * (1 + 16 * jnp.finfo(metric.dtype).eps * identity)
    inverse_root = solve_triangular(_lower_root(ridged), identity, lower=True)
    values, vectors = jnp.linalg.eigh(inverse_root @ matrix @ inverse_root.T)
    return values, vectors.T @ inverse_root


@_lapack
def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite (k, k) system; a ridge of rounding size keeps it solvable."""
    limits = jnp.finfo(matrix.dtype)
    diagonal = jnp.eye(matrix.shape[0], dtype=bool)
    ridged = jnp.where(diagonal, matrix * (1 + 16 * limits.eps) + limits.tiny**0.5, matrix)
    return cho_solve((_lower_root(ridged), True), right)
