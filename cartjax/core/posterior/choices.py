"""A choice among a few candidates, in every lane and with no gather."""

from functools import reduce

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import apart


def shares_of(log_odds: Array) -> Array:
    """The probabilities (c, lanes) that have these `log_odds`; 0 where those are not finite."""
    log_odds = apart(jnp.where(jnp.isfinite(log_odds), log_odds, -jnp.inf))
    odds = jnp.exp((log_odds - reduce(jnp.maximum, log_odds)).astype(jnp.float32))
    return apart(odds / reduce(jnp.add, odds))


def _at_quantile(level: Array, shares: Array, otherwise: Array | int) -> Array:
    """The candidate at which the running sum of `shares` (c, lanes) passes `level`, if one does."""
    chosen, below = jnp.zeros_like(level, jnp.int32) + otherwise, jnp.zeros_like(level)
    for place, share in enumerate(shares):
        chosen = jnp.where((below <= level) & (level < below + share), place, chosen)
        below += share
    return apart(chosen)


def opposite(uniform: Array, shares: Array, own: Array) -> Array:
    """The candidate whose quantile mirrors that of each lane's `own`. This keeps the distribution
    of the `shares`, and moves further than a draw from it would (Neal's over-relaxation, 1998)."""
    places = jnp.arange(len(shares), dtype=own.dtype)[:, None]
    below = reduce(jnp.add, shares * jnp.where(places == own, uniform, places < own))
    # The shares may sum to slightly less than 1.
    return _at_quantile((1 - below).clip(0, 1 - 1e-6), shares, own)


def another(uniform: Array, shares: Array) -> Array:
    """A move from the first candidate that keeps the distribution of the `shares`, and stays put
    less often than a draw from it would (Liu's Metropolised Gibbs step, 1996)."""
    rest = jnp.maximum(1 - shares, 1 - shares[0])
    moves = jnp.where(rest > 0, shares / rest, 0).at[0].set(0)
    return _at_quantile(uniform, moves, 0)


def pick(candidates: Array, chosen: Array) -> Array:
    """Of `candidates` (…, c, lanes), the one that each lane has `chosen`."""
    picked = candidates[..., 0, :]
    for place in range(1, candidates.shape[-2]):
        picked = jnp.where(chosen == place, candidates[..., place, :], picked)
    return picked
