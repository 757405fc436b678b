"""Step E-1 under measurement noise: each latent row and weight, with the process integrated out.

Drawn given ξ, a latent row could move no further than the noise reaches.
"""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.layout import Layout
from cartjax.core.gibbs.streams import normals, substream, uniforms
from cartjax.core.gibbs.target import Chains, Target, confine
from cartjax.core.gibbs.truncated import truncated_normal
from cartjax.core.gibbs.weights import unit_weights
from cartjax.core.processes import kalman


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
    precisions = space.given_weights(chains.weights, layout.active)[1]
    within = target.within(chains.errors)
    errors, precisions = kalman.leave_each_out(space, precisions, within, visit, rows)
    if target.level is not None:
        errors = confine(errors + target.level, target)
    return Chains(errors, jnp.where(precisions > 0, precisions * space.noise, 1))


def expected_signal(chains: Chains, space: kalman.StateSpace, layout: Layout) -> Array:
    """The mean (n, chains) of the errors less their noise, given the chains."""
    heads = kalman.smooth(*space.given_weights(chains.weights, layout.active), chains.errors)
    return kalman.read_rows(space.loadings, heads)


def draw_signal(stream: Array, chains: Chains, space: kalman.StateSpace, layout: Layout) -> Array:
    """A joint draw (n, chains) of the errors less their noise, given the chains."""
    errors, (rows, lanes) = chains.errors, chains.errors.shape
    shapes = (rows, space.transitions.shape[1], lanes), (rows, lanes)
    draws = (normals(substream(stream, i), s).astype(errors.dtype) for i, s in enumerate(shapes))
    heads = kalman.draw_heads(*space.given_weights(chains.weights, layout.active), errors, *draws)
    return kalman.read_rows(space.loadings, heads)
