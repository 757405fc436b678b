"""Smoothing, forecasts and leave-one-out predictions of the state, given completed series.

Each lane is one joint draw, with parameters of its own.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.processes import kalman
from cartjax.core.processes.process import Process, theta_at


class Completed(NamedTuple):
    """Rows in time order. Those that are `seen` have an observed or a drawn error in each lane."""

    process: Process
    length: Array  # (); rows from here on are padding
    seen: Array  # (n,) bool
    values: Array  # (j, lanes) of the process's names
    errors: Array  # (n, lanes); 0 where not seen
    weights: Array  # (n, lanes)

    @property
    def space(self) -> kalman.StateSpace:
        process, rows = self.process, len(self.seen)
        each = jax.vmap(lambda own: process.state_space(theta_at(process, own), rows), -1, -1)
        space = jax.tree.map(lambda array: array[..., 0, :], each(self.values))
        # An explosive process would overflow on the padding.
        used = (jnp.arange(rows) < self.length).reshape(rows, 1, 1, 1)
        return space._replace(transitions=jnp.where(used, space.transitions, 0))


def smoothed(rows: Completed, places: Array, exog_re: Array, *normals: Array) -> tuple[Array, ...]:
    """The mean (k, lanes) of the errors less any noise at the rows `places` (k,), if they had this
    Z (k, r). Given the two `normals` that `kalman.draw_heads` takes, it also returns a joint
    draw of the same, and the noise's squared scale (1, lanes)."""
    process, space = rows.process, rows.space
    given = *space.given_weights(rows.weights, rows.seen), rows.errors
    loadings = jax.vmap(lambda own: process.loadings(theta_at(process, own), exog_re), -1, -1)

    def at_places(heads: Array) -> Array:
        return kalman.read_rows(loadings(rows.values), heads[places])

    mean = at_places(kalman.smooth(*given))
    if not normals:
        return (mean,)
    noise = jnp.zeros_like(mean[0]) if space.noise is None else space.noise
    return mean, at_places(kalman.draw_heads(*given, *normals)), noise[None]


def forecast(rows: Completed, places: Array) -> tuple[Array, Array, Array]:
    """For the rows `places` (k,), each (k, lanes): the mean and the variance given the rows before
    and the weights, and the part of that variance which is the row's own term with t tails."""
    space, precisions = rows.space.given_weights(rows.weights, rows.seen)
    mean, cov, _ = kalman.forward(space, precisions, rows.errors)
    loadings, own = space.loadings[places], space.tailed_scales[places]
    mean, variance = jax.vmap(kalman.reading)(kalman.Belief(mean[places], cov[places]), loadings)
    if space.noise is None:
        return mean, variance, own
    own /= rows.weights[places]
    return mean, variance + own, own


def leave_one_out(rows: Completed) -> tuple[Array, Array, Array]:
    """Each (n, lanes): the mean and the variance that the other rows give to a row's error, less
    its own term with t tails; and that term's squared scale. The term must be in no other row."""
    space = rows.space
    scales = space.tailed_scales
    space = space._replace(innovations=space.normal_innovations, noise=scales[0])
    precisions = jnp.where(rows.seen[:, None], rows.weights / scales, 0)

    def keep(mean: Array, variance: Array, error: Array, precision: Array, _: None) -> tuple:
        return error, precision, (mean, variance)

    mean, variance = kalman.leave_each_out(space, precisions, rows.errors, keep)
    return mean, variance, scales


def whitened(rows: Completed) -> tuple[Array, Array]:
    """`kalman.whiten` of the errors, given the weights."""
    return kalman.whiten(*rows.space.given_weights(rows.weights, rows.seen), rows.errors)
