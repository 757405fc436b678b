"""The autoregression as a filter that turns errors into independent innovations."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class Params(NamedTuple):
    """The model's parameters on the data's scale."""

    beta: Array  # (q,)
    phi: Array  # (p,)
    sigma2: Array  # ()
    nu: Array  # (); infinite for the normal


def partial_from_phi(phi: Array) -> Array:
    """Partial autocorrelations; all lie in (−1, 1) exactly when `phi` is stationary."""
    partials = []
    for _ in range(phi.shape[0]):
        last, rest = phi[-1], phi[:-1]
        partials.append(last)
        phi = (rest + last * rest[::-1]) / (1 - last**2)
    return jnp.stack(partials[::-1]) if partials else phi


def _predictors(partial: Array) -> list[Array]:
    """Durbin–Levinson: the best linear predictor from 0, 1, … p earlier rows."""
    predictors = [partial[:0]]
    for k in range(partial.shape[0]):
        shorter = predictors[-1]
        predictors.append(jnp.append(shorter - partial[k] * shorter[::-1], partial[k]))
    return predictors


def phi_from_partial(partial: Array) -> Array:
    return _predictors(partial)[-1]


def stationary_filters(partial: Array) -> Array:
    """`filters` for a stationary start, from the partial autocorrelations."""
    order = partial.shape[0]
    rows = []
    for k, predictor in enumerate(_predictors(partial)):
        taps = jnp.pad(jnp.append(jnp.ones(1, partial.dtype), -predictor), (0, order - k))
        rows.append(taps * jnp.sqrt(jnp.prod(1 - partial[k:] ** 2)))
    return jnp.stack(rows)


def filters(phi: Array, *, stationary: bool) -> Array:
    """A (p+1, p+1) table F such that Σ_j F[min(t, p), j]·ξ_{t−j} is row t's innovation.

    Every such innovation has squared scale σ², and row t's density carries the factor
    F[min(t, p), 0]. Under a conditional start all rows of the table are alike, and the first p
    rows of the series, which are not in the likelihood, are for the caller to leave out.
    """
    if stationary:
        return stationary_filters(partial_from_phi(phi))
    return jnp.tile(jnp.append(jnp.ones(1, phi.dtype), -phi), (phi.shape[0] + 1, 1))


def windows(series: Array, order: int) -> Array:
    """Stack lags 0 … `order` of `series` (rows first) on a new leading axis; zeros before row 0."""
    rows = series.shape[0]
    padded = jnp.pad(series, [(order, 0)] + [(0, 0)] * (series.ndim - 1))
    return jnp.stack([padded[order - lag : order - lag + rows] for lag in range(order + 1)])


def row_taps(table: Array, active: Array) -> Array:
    """Spread a table of `filters` over the rows: (n, p+1), zero where a row is not `active`."""
    kinds = jnp.minimum(jnp.arange(active.shape[0]), table.shape[0] - 1)
    return jnp.where(active[:, None], table[kinds], 0)


def whiten(taps: Array, series: Array) -> Array:
    """Σ_j taps[t, j]·series[t−j] for each column of `series` (n, k): errors to innovations."""
    order, rows = taps.shape[1] - 1, series.shape[0]
    padded = jnp.pad(series, [(order, 0), (0, 0)])
    total = taps[:, :1] * series
    for lag in range(1, order + 1):
        total += taps[:, lag, None] * padded[order - lag : order - lag + rows]
    return total
