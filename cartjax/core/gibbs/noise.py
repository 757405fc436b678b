"""Step E-1 under measurement noise: each latent row and weight, with the process integrated out.

Drawn given ξ, a latent row could move no further than the noise reaches.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.layout import Layout
from cartjax.core.gibbs.streams import normals, substream, uniforms
from cartjax.core.gibbs.target import Chains, Target, confine
from cartjax.core.gibbs.truncated import truncated_normal
from cartjax.core.gibbs.weights import unit_weights
from cartjax.core.processes import kalman


class Signal(NamedTuple):
    """ξ given the completed series and the weights."""

    mean: Array  # (n, chains)
    variance: Array  # (n, chains)


def _precisions(weights: Array, space: kalman.StateSpace, layout: Layout) -> Array:
    return jnp.where(layout.active[:, None], weights / space.noise, 0)


def _between(uniform: Array, centre: Array, variance: Array, lower: Array, upper: Array) -> Array:
    scale = jnp.sqrt(variance)
    ends = (((end - centre) / scale).astype(jnp.float32) for end in (lower, upper))
    return jnp.clip(centre + scale * truncated_normal(uniform, *ends), lower, upper)


def sweep_noisy(
    stream: Array, chains: Chains, target: Target, space: kalman.StateSpace, layout: Layout
) -> Chains:
    """For each row: its value if it is censored, then its ε, which is dropped, then its weight."""
    shape, inv_nu = chains.errors.shape, target.inv_nu

    def visit(centre: Array, variance: Array, error: Array, precision: Array, row: tuple) -> tuple:
        censored, lower, upper, uniform, normal, unit = row
        error = lax.cond(
            censored,
            lambda: _between(uniform, centre, variance + 1 / precision, lower, upper),
            lambda: error,
        )
        kept = 1 / (1 + precision * variance)
        noise = kept * (error - centre) + jnp.sqrt(kept * variance) * normal
        drawn = unit / (space.noise + inv_nu * noise**2)
        precision = jnp.where((unit > 0) & (precision > 0), drawn, precision)
        return error, precision, (error, precision)

    rows = (
        layout.latent,
        *(target.within(bound[:, None]) for bound in (target.lower, target.upper)),
        uniforms(substream(stream, 0), shape),
        normals(substream(stream, 1), shape),
        unit_weights(substream(stream, 2), shape, inv_nu),
    )
    precisions = _precisions(chains.weights, space, layout)
    within = target.within(chains.errors)
    errors, precisions = kalman.backward(space, precisions, within, visit, rows)
    if target.level is not None:
        errors = confine(errors + target.level, target)
    return Chains(errors, jnp.where(precisions > 0, precisions * space.noise, 1))


def smooth(chains: Chains, space: kalman.StateSpace, layout: Layout) -> Signal:
    def visit(centre: Array, variance: Array, error: Array, precision: Array, _: None) -> tuple:
        kept = 1 / (1 + precision * variance)
        return error, precision, Signal(error + kept * (centre - error), kept * variance)

    return kalman.backward(space, _precisions(chains.weights, space, layout), chains.errors, visit)


def draw_signal(stream: Array, chains: Chains, space: kalman.StateSpace, layout: Layout) -> Array:
    """A joint draw (n, chains) of ξ, by Durbin and Koopman's simulation smoother."""
    shape = chains.errors.shape
    signal = kalman.simulate(space, normals(substream(stream, 0), shape))
    noise = jnp.sqrt(space.noise / chains.weights) * normals(substream(stream, 1), shape)
    return (
        signal + smooth(chains._replace(errors=chains.errors - signal - noise), space, layout).mean
    )
