"""The likelihood under noise or in a panel, by a mixture of Kalman filters (Chen and Liu, 2000).

A particle is the state's normal distribution given one history of weights and latent values. At
each row every particle is paired with every node of a randomly shifted grid of log weights, which
integrates the row's weight almost exactly, and the pairs are resampled. Particles are the lanes.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.variates import truncated_normal
from cartjax.core.likelihood.proposal import ROOT_TWO_PI, log_normal_mass
from cartjax.core.processes import kalman

# Neighbouring Fibonacci numbers make the most even lattice.
PARTICLES, _LATTICE_STRIDE = 144, 89
_NODES = 20
_NEGLIGIBLE = 13.0  # the fall in the log density at which the grid ends


class MixtureRows(NamedTuple):
    """The rows of one piece of a series."""

    transitions: Array  # as in `StateSpace`, with one lane
    innovations: Array  # its `normal_innovations`
    loadings: Array
    squared_scales: Array  # (n,) its `tailed_scales`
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


def _select(mean: Array, variance: Array, row: MixtureRows, inv_nu: Array) -> tuple[Array, ...]:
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


def _step(
    belief: kalman.Belief, row: MixtureRows, inv_nu: Array, noisy: bool
) -> tuple[kalman.Belief, kalman.Belief, Array]:
    """The particles before and after a row, and the log of its density or probability."""
    before = kalman.predict(belief, row.transitions, row.innovations)
    missing = jnp.isinf(row.lower) & jnp.isinf(row.upper)

    def take_in() -> tuple[kalman.Belief, Array]:
        mean, variance = kalman.reading(before, row.loadings)
        parents, value, precision, log_mean = _select(mean, variance.clip(0), row, inv_nu)
        chosen = jax.tree.map(lambda part: part[..., parents], before)
        if not noisy:
            chosen = kalman.with_innovation(chosen, len(row.transitions), 1 / precision)
        after = kalman.update(chosen, row.loadings, value, precision * ~missing, noisy=noisy)[0]
        return after, jnp.where(missing, 0, log_mean)

    # Without noise a missing row still needs a weight, since its innovation stays in the state.
    skipped = missing & noisy
    after, log_density = lax.cond(skipped, lambda: (before, jnp.zeros_like(inv_nu)), take_in)
    return before, after, log_density


class MixtureOutput(NamedTuple):
    """The filter's results for each row."""

    log_density: Array  # (n,) given the rows before it
    predicted: Array  # (n,) the mean of ξ before the row is seen
    mean: Array  # (n, k) of the state's head once it is seen
    cov: Array  # (n, k, k)


def run(
    belief: kalman.Belief, rows: MixtureRows, count: Array, inv_nu: Array, *, noisy: bool
) -> tuple[kalman.Belief, MixtureOutput]:
    """Take in the first `count` rows."""
    length, size = rows.transitions.shape[:2]

    def step(
        number: Array, carry: tuple[kalman.Belief, MixtureOutput]
    ) -> tuple[kalman.Belief, MixtureOutput]:
        row = MixtureRows(*(array[number] for array in rows))
        before, after, log_density = _step(carry[0], row, inv_nu, noisy)
        mean = after.mean[:size].mean(1)
        apart = after.mean[:size] - mean[:, None]
        cov = (after.cov[:size, :size] + apart * apart[:, None]).mean(2)
        found = MixtureOutput(log_density, before.mean[size - 1].mean(), mean, cov)
        return after, jax.tree.map(lambda rows, own: rows.at[number].set(own), carry[1], found)

    shapes = (), (), (size,), (size, size)
    empty = MixtureOutput(*(jnp.zeros_like(rows.lower, shape=(length, *shape)) for shape in shapes))
    return lax.fori_loop(0, count, step, (belief, empty))
