"""Kalman steps for a state that holds ξ's p lags and then the group's r standard effects."""

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.kalman import Belief


def _first(belief: Belief) -> Array:
    return (jnp.arange(len(belief.mean)) == 0).astype(belief.mean.dtype)[:, None]


def predict(belief: Belief, coefficients: Array, variance: Array, opens: Array) -> Belief:
    """A row that `opens` a group forgets the last one."""
    lags, first = len(coefficients), _first(belief)

    def move(state: Array) -> Array:
        newest = sum(
            coefficient * lag for coefficient, lag in zip(coefficients, state, strict=False)
        )
        return jnp.concatenate([jnp.asarray(newest)[None], state[: lags - 1], state[lags:]])

    fresh = jnp.diag(jnp.arange(len(first)) >= lags)[..., None]
    cov = jnp.where(opens, fresh, move(move(belief.cov).swapaxes(0, 1)))
    return Belief(jnp.where(opens, 0, move(belief.mean)), cov + variance * first * first[:, None])


def _read(state: Array, loadings: Array) -> Array:
    effects = state[-len(loadings) :]
    return state[0] + sum(
        loading * effect for loading, effect in zip(loadings, effects, strict=True)
    )


def reading(belief: Belief, loadings: Array) -> tuple[Array, Array]:
    """The mean and variance of the row's error, less the part that has the model's tails."""
    return _read(belief.mean, loadings), _read(_read(belief.cov, loadings), loadings).clip(0)


def update(
    belief: Belief, loadings: Array, value: Array, precision: Array, lingers: Array, seen: Array
) -> Belief:
    """Take in a row whose own part has this `precision`, and is in ξ if it `lingers`."""
    (mean, variance), first = reading(belief, loadings), _first(belief)
    own = first * (lingers / precision)
    spread = _read(belief.cov, loadings) + own
    gain = spread * (seen / (variance + 1 / precision))
    cov = belief.cov + own * first[:, None] - gain * spread[:, None]
    return Belief(belief.mean + gain * (value - mean), cov)
