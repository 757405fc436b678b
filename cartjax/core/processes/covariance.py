"""The covariance of r random coefficients, in the r(r+1)/2 coordinates in which it is fitted.

They hold its lower root Λ: the entries under the diagonal, and then the diagonal. Each is linear
near zero and logarithmic far from it. The last is linear in the variance instead, so that a Newton
step can end where there is none. The others have no bound, since one would stop a correlation from
changing its sign.
"""

from itertools import combinations

import jax
import jax.numpy as jnp
from jax import Array


def pairs(size: int) -> list[tuple[int, int]]:
    return list(combinations(range(size), 2))


def _under(size: int) -> tuple[Array, Array]:
    """The rows and columns of the entries under the diagonal, in the order of `pairs`."""
    columns, rows = jnp.array(pairs(size), jnp.int32).reshape(-1, 2).T
    return rows, columns


def _lower(under: Array, size: int) -> Array:
    return jnp.zeros_like(under, shape=(size, size)).at[_under(size)].set(under)


def root_at(coordinates: Array, size: int) -> Array:
    under, first, last = coordinates[:-size], coordinates[-size:-1], coordinates[-1:]
    diagonal = jnp.concatenate([jnp.sinh(first), jnp.sqrt(jnp.expm1(2 * last))])
    if size == 1:
        return diagonal[None]
    return jnp.diag(diagonal) + _lower(jnp.sinh(under), size) * jnp.hypot(1, diagonal)[:, None]


def coordinates_of(cov: Array, least: float) -> Array:
    """The inverse of `root_at`, for ΛΛ' (r, r). No coordinate of the diagonal is under `least`."""
    size, columns = len(cov), []
    for place in range(size):
        pivot = jnp.maximum(cov[place, place], least)
        column = jnp.where(jnp.arange(size) > place, cov[place], 0).at[place].set(pivot)
        columns.append(column / jnp.sqrt(pivot))
        cov -= jnp.outer(columns[-1], columns[-1])
    root = jnp.column_stack(columns)
    diagonal = jnp.diag(root)
    under = (root / jnp.hypot(1, diagonal)[:, None])[_under(size)]
    return jnp.append(jnp.arcsinh(jnp.append(under, diagonal[:-1])), jnp.log1p(pivot) / 2)


def packed(cov: Array) -> Array:
    """The variances, and then the covariance of each of the `pairs`."""
    return jnp.append(jnp.diag(cov), cov[_under(len(cov))])


def unpacked(values: Array, size: int) -> Array:
    under = _lower(values[size:], size)
    return jnp.diag(values[:size]) + under + under.T


def root_at_prior(logits: Array, size: int) -> Array:
    """A root of the covariance whose SDs are at these quantiles of a standard half-Cauchy, and
    whose partial correlations are at these of a uniform."""
    below, above = (jnp.sin(jnp.pi / 2 * jax.nn.sigmoid(s * logits[-size:])) for s in (1, -1))
    partial = _lower(jnp.tanh(logits[:-size] / 2), size)
    left = jnp.pad(jnp.log1p(-(partial**2))[:, :-1], [(0, 0), (1, 0)]).cumsum(1)
    sds = (below / above)[:, None]
    return sds * (partial + jnp.eye(size, dtype=left.dtype)) * jnp.exp(left / 2)


def prior_correction(logits: Array, size: int) -> Array:
    """The log density that makes the whole correlation matrix uniform (Lewandowski and others,
    2009), over that of `root_at_prior`."""
    powers = (size - 2 - _under(size)[1]).astype(logits.dtype) / 2
    return jnp.sum(powers * jnp.log1p(-(jnp.tanh(logits[:-size] / 2) ** 2)))
