"""The likelihood under noise or in a panel, by a mixture of Kalman filters (Chen and Liu, 2000).

A particle is the Kalman belief given one history of weights and latent values. At each row every
particle meets every node of a randomly shifted grid of log weights, which integrates the row's own
weight almost exactly, and the pairs are then resampled in order. Particles lie on the last axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.truncated import truncated_normal
from cartjax.core.likelihood import effects
from cartjax.core.likelihood.proposal import ROOT_TWO_PI, log_normal_mass
from cartjax.core.processes import kalman

# Neighbouring Fibonacci numbers make the most even lattice.
PARTICLES, _LATTICE_STRIDE = 144, 89
_NODES = 20
_NEGLIGIBLE = 13.0  # the fall in the log density at which the grid ends


class Readings(NamedTuple):
    """The rows of one piece of a series."""

    coefficients: Array  # (n, p) as in `StateSpace`
    variances: Array  # (n,) of the innovation, if it is normal whatever ν is; or else 0
    squared_scales: Array  # (n,) of what has the model's tails: the noise, or the innovation
    loadings: Array  # (n, r) of the group's effects, which follow ξ's lags in the state
    opens: Array  # (n,) bool: the first row of a group
    lower: Array  # (n,) bounds of the error
    upper: Array  # (n,)
    shifts: Array  # (n, 3) uniform draws


def _reach(half_nu: Array, fall: Array | float) -> Array:
    """How far below 0 the log weight lies whose log density has fallen by at least `fall`."""
    return fall / half_nu + jnp.sqrt(2 * fall / half_nu)


def _nodes(inv_nu: Array, outlying: Array, noisy: Array, shift: Array) -> tuple[Array, Array]:
    """Weights (k,) and the log of each one's share of the prior.

    The row's squared distance from its prediction is `outlying` times its variance, and `noisy`
    times the noise's. The first bounds what a small weight can gain, and the second says how small
    it need be.
    """
    half_nu = 0.5 / jnp.maximum(inv_nu, 1e-8)
    low = -jnp.minimum(
        _reach(half_nu, _NEGLIGIBLE + outlying / 2),
        _reach(half_nu, _NEGLIGIBLE) + jnp.log1p(inv_nu * noisy),
    )
    spacing = (jnp.log1p(_reach(half_nu, _NEGLIGIBLE)) - low) / _NODES
    logs = low + spacing * (jnp.arange(_NODES) + shift)
    constant = half_nu * (jnp.log(half_nu) - 1) - lax.lgamma(half_nu) + jnp.log(spacing)
    shares, normal = constant + half_nu * (logs - jnp.expm1(logs)), inv_nu == 0
    return jnp.where(normal, 1, jnp.exp(logs)), jnp.where(normal, -jnp.log(_NODES), shares)


def _select(mean: Array, variance: Array, row: Readings, inv_nu: Array) -> tuple[Array, ...]:
    """From each particle's prediction of the row: each new one's parent, value and precision, and
    the log of the row's density or probability."""
    ranking, noise = jnp.argsort(mean), row.squared_scales
    mean, variance = mean[ranking], variance[ranking]
    distances = (jnp.clip(mean, row.lower, row.upper) - mean) ** 2
    outlying = jnp.max(distances / (variance + noise))
    weights, shares = _nodes(inv_nu, outlying, distances.max() / noise, row.shifts[0])
    scales = jnp.sqrt(variance + noise / weights[:, None])
    low, high = (row.lower - mean) / scales, (row.upper - mean) / scales
    logs = shares[:, None] + lax.cond(
        row.lower == row.upper,
        lambda: -(low**2) / 2 - jnp.log(ROOT_TWO_PI * scales),
        lambda: log_normal_mass(low, high),
    )

    cumulative = jnp.cumsum(jnp.exp(logs - logs.max()).ravel())
    steps = jnp.arange(PARTICLES, dtype=mean.dtype)
    pairs = jnp.searchsorted(cumulative, (steps + row.shifts[1]) / PARTICLES * cumulative[-1])
    node, parent = jnp.divmod(pairs, PARTICLES)
    lattice = (steps * (_LATTICE_STRIDE / PARTICLES) + row.shifts[2]) % 1
    z = truncated_normal(lattice.clip(1e-12), low[node, parent], high[node, parent])
    value = jnp.clip(mean[parent] + scales[node, parent] * z, row.lower, row.upper)
    log_mean = logs.max() + jnp.log(cumulative[-1] / PARTICLES)
    return ranking[parent], value, weights[node] / noise, log_mean


def _of(belief: kalman.Belief, parents: Array) -> kalman.Belief:
    return jax.tree.map(lambda part: part[..., parents], belief)


def _in_series(
    belief: kalman.Belief, row: Readings, missing: Array, inv_nu: Array
) -> tuple[kalman.Belief, kalman.Belief, Array]:
    """The particles before and after a row, and the log of its density or probability."""
    before = kalman.predict(belief, row.coefficients, row.variances)

    def take_in() -> tuple[kalman.Belief, Array]:
        parents, value, precision, log_mean = _select(before.mean[0], before.cov[0, 0], row, inv_nu)
        return kalman.update(_of(before, parents), value, precision), log_mean

    after, log_density = lax.cond(missing, lambda: (before, jnp.zeros_like(inv_nu)), take_in)
    return before, after, log_density


def _in_panel(
    belief: kalman.Belief, row: Readings, missing: Array, inv_nu: Array, lingers: Array
) -> tuple[kalman.Belief, kalman.Belief, Array]:
    """`_in_series`. A missing row still needs a weight, if its innovation `lingers`."""
    before = effects.predict(belief, row.coefficients, row.variances, row.opens)
    parents, value, precision, log_mean = _select(
        *effects.reading(before, row.loadings), row, inv_nu
    )
    after = effects.update(_of(before, parents), row.loadings, value, precision, lingers, ~missing)
    return before, after, jnp.where(missing, 0, log_mean)


def run(
    belief: kalman.Belief, rows: Readings, count: Array, inv_nu: Array, lingers: Array
) -> tuple[kalman.Belief, Array]:
    """Take in the first `count` rows. Also returns (n, 3 + r + r²): each row's log density given
    those before it, the mean of its ξ before and after it is seen, and the mean and covariance of
    the effects after."""
    lags, size = rows.coefficients.shape[1], rows.loadings.shape[1]

    def step(number: Array, carry: tuple[kalman.Belief, Array]) -> tuple[kalman.Belief, Array]:
        row = Readings(*(array[number] for array in rows))
        given = carry[0], row, jnp.isinf(row.lower) & jnp.isinf(row.upper), inv_nu
        before, after, log_density = _in_panel(*given, lingers) if size else _in_series(*given)
        means = after.mean.mean(1)
        apart = (after.mean - means[:, None])[lags:]
        cov = (after.cov[lags:, lags:] + apart * apart[:, None]).mean(2).ravel()
        found = jnp.hstack([log_density, before.mean[0].mean(), means[0], means[lags:], cov])
        return after, carry[1].at[number].set(found)

    nothing = jnp.zeros_like(rows.lower, shape=(len(rows.lower), 3 + size + size**2))
    return lax.fori_loop(0, count, step, (belief, nothing))
