"""The autoregression as a filter that turns errors into independent innovations."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax


class Params(NamedTuple):
    """The model's parameters on the data's scale."""

    beta: Array  # (q,)
    phi: Array  # (p,)
    sigma2: Array  # ()
    nu: Array  # (); infinite for the normal


def _polynomial(phi: Array) -> Array:
    return jnp.append(jnp.ones(1, phi.dtype), -phi)


def _unroll(coefficients: Array) -> bool:
    """Unrolled, a long recursion and its derivatives would take a minute to compile."""
    return len(coefficients) <= 1


def partial_from_phi(phi: Array) -> Array:
    """Partial autocorrelations; all lie in (−1, 1) exactly when `phi` is stationary."""

    def shorten(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        forward, backward = pair
        partial = -backward[0]
        forward, backward = forward + partial * backward, backward + partial * forward
        return (forward / (1 - partial**2), jnp.roll(backward, -1) / (1 - partial**2)), partial

    pair = _polynomial(phi), _polynomial(phi)[::-1]
    return lax.scan(shorten, pair, length=len(phi), reverse=True, unroll=_unroll(phi))[1]


def _predictors(partial: Array) -> Array:
    """Durbin–Levinson: row k is the filter 1 − Σφ_jLʲ of the best predictor from k earlier rows."""

    def lengthen(pair: tuple[Array, Array], partial: Array) -> tuple[tuple[Array, Array], Array]:
        forward, delayed = pair[0], jnp.roll(pair[1], 1)
        longer = forward - partial * delayed
        return (longer, delayed - partial * forward), longer

    unit = _polynomial(jnp.zeros_like(partial))
    rows = lax.scan(lengthen, (unit, unit), partial, unroll=_unroll(partial))[1]
    return jnp.concatenate([unit[None], rows])


def phi_from_partial(partial: Array) -> Array:
    return -_predictors(partial)[-1, 1:]


def stationary_filters(partial: Array) -> Array:
    """`filters` for a stationary start, from the partial autocorrelations."""
    later = jnp.arange(len(partial)) >= jnp.arange(len(partial) + 1)[:, None]
    log_variances = jnp.where(later, jnp.log1p(-(partial**2)), 0).sum(1, keepdims=True)
    return _predictors(partial) * jnp.exp(log_variances / 2)


def filters(phi: Array, *, stationary: bool) -> Array:
    """A (p+1, p+1) table F such that Σ_j F[min(t, p), j]·ξ_{t−j} is row t's innovation.

    Every such innovation has squared scale σ², and row t's density carries the factor
    F[min(t, p), 0]. Under a conditional start all rows of the table are alike, and the first p
    rows of the series, which are not in the likelihood, are for the caller to leave out.
    """
    if stationary:
        return stationary_filters(partial_from_phi(phi))
    return jnp.tile(_polynomial(phi), (phi.shape[0] + 1, 1))


def windows(series: Array, order: int) -> Array:
    """Stack lags 0 … `order` of `series` (rows first) on a new leading axis; zeros before row 0."""
    rows = series.shape[0]
    padded = jnp.pad(series, [(order, 0)] + [(0, 0)] * (series.ndim - 1))
    return jnp.stack([padded[order - lag : order - lag + rows] for lag in range(order + 1)])


def filter_rows(rows: int, order: int) -> Array:
    """For each row of a series, the row of a table of `filters` that it uses."""
    return jnp.minimum(jnp.arange(rows), order)


def row_taps(table: Array, active: Array) -> Array:
    """Spread a table of `filters` over the rows: (n, p+1), zero where a row is not `active`."""
    kinds = filter_rows(len(active), len(table) - 1)
    return jnp.where(active[:, None], table[kinds], 0)


def lead_in(series: Array, order: int) -> Array:
    """`series` (n, k) after `order` rows of zeros."""
    return jnp.pad(series, [(order, 0), (0, 0)])


def convolve(taps: Array, led: Array) -> Array:
    """`whiten` for a series that comes with its p earlier rows."""
    rows, order = taps.shape[0], taps.shape[1] - 1
    total = taps[:, :1] * led[order:]
    for lag in range(1, order + 1):
        total += taps[:, lag, None] * led[order - lag : order - lag + rows]
    return total


def whiten(taps: Array, series: Array) -> Array:
    """Σ_j taps[t, j]·series[t−j] for each column of `series` (n, k): errors to innovations."""
    return convolve(taps, lead_in(series, taps.shape[1] - 1))
