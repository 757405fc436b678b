"""Banded filters that turn errors into innovations: the fast path of a process without noise.

The taps of row t are the p+1 coefficients of ξ_t … ξ_{t−p} in its innovation: equation 2 of the
paper, solved for η_t.
"""

import jax.numpy as jnp
from jax import Array


def windows(series: Array, lags: int) -> Array:
    """(p+1, n, …): lags 0 … p of `series` (n, …), with zeros before row 0."""
    rows = series.shape[0]
    padded = jnp.pad(series, [(lags, 0)] + [(0, 0)] * (series.ndim - 1))
    return jnp.stack([padded[lags - lag : lags - lag + rows] for lag in range(lags + 1)])


def row_taps(table: Array, active: Array) -> Array:
    """Spread a (k, p+1) table of filters over the rows: (n, p+1), zero unless a row is `active`."""
    kinds = jnp.minimum(jnp.arange(len(active)), len(table) - 1)
    return jnp.where(active[:, None], table[kinds], 0)


def fold(values: Array, kinds: int) -> Array:
    """Sum `values` (n, …) over the rows that share each of the `kinds` rows of a table."""
    return jnp.concatenate([values[: kinds - 1], values[kinds - 1 :].sum(0, keepdims=True)])


def lead_in(series: Array, lags: int) -> Array:
    """`series` (n, k) after p rows of zeros."""
    return jnp.pad(series, [(lags, 0), (0, 0)])


def convolve(taps: Array, padded: Array) -> Array:
    """Σ_j taps[t, j]·series[t−j], for `taps` (n, p+1, …) and a series (p + n, …) that comes with
    its p earlier rows."""
    rows, lags = taps.shape[0], taps.shape[1] - 1
    total = taps[:, 0] * padded[lags:]
    for lag in range(1, lags + 1):
        total += taps[:, lag] * padded[lags - lag : lags - lag + rows]
    return total


def convolve_rows(taps: Array, series: Array) -> Array:
    """`convolve` for each column of `series` (n, k): errors to innovations."""
    return convolve(taps[..., None], lead_in(series, taps.shape[1] - 1))
