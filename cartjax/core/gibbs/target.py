"""What the Gibbs chains sample, and what they hold."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.densities import expected_weight
from cartjax.core.gibbs.layout import Layout
from cartjax.core.processes.filtering import convolve_rows, row_taps
from cartjax.core.processes.kalman import StateSpace
from cartjax.core.processes.process import Process
from cartjax.core.theta import Theta


class Groups(NamedTuple):
    process: Any  # one that has `effects`
    theta: Theta


class Target(NamedTuple):
    """The distribution of the errors given the data, at one value of the parameters."""

    lower: Array  # (n,) bounds on the errors ξ = y − Xβ
    upper: Array  # (n,)
    taps: Array  # (n, p+1) turn errors into innovations of unit scale; empty under noise
    inv_nu: Array  # (); 0 for the normal
    space: StateSpace | None = None  # under noise
    closeness: Array | None = None  # (n,) of each row to the one before, where that varies
    groups: Groups | None = None  # of a panel; the fields above are then of the process within
    level: Array | None = None  # (n, chains) Z·b, while the groups' effects are held

    def within(self, errors: Array) -> Array:
        """`errors` (n, chains) less the groups' effects."""
        return errors if self.level is None else errors - self.level

    def innovations(self, errors: Array) -> Array:
        return convolve_rows(self.taps, self.within(errors))


class Chains(NamedTuple):
    """Independent chains, on the trailing axis."""

    errors: Array  # (n, chains)
    weights: Array  # (n, chains)


def target_at(process: Process, theta: Theta, layout: Layout, lower: Array, upper: Array) -> Target:
    """The target for errors between `lower` and `upper`, each (n,)."""
    groups = Groups(process, theta) if process.effects else None
    within, inner = process.without_effects, process.within_groups(theta)
    if within.noisy:
        no_taps, space = jnp.zeros_like(lower, shape=0), within.state_space(inner, len(lower))
        return Target(lower, upper, no_taps, theta.inv_nu, space, None, groups)
    taps = row_taps(within.signal.scaled_filters(inner), layout.active)
    closeness = taps[:, 0] if within.signal.uneven else None
    return Target(lower, upper, taps, theta.inv_nu, None, closeness, groups)


def confine(errors: Array, target: Target) -> Array:
    return jnp.clip(errors, target.lower[:, None], target.upper[:, None])


def initial_chains(target: Target, count: int) -> Chains:
    ones = jnp.ones((target.lower.shape[0], count), target.lower.dtype)
    errors = confine(0 * ones, target)
    # A wild value begins as noise. A chain leaves that reading far sooner than it would find it.
    if target.groups is not None:
        process, theta = target.groups
        between = jnp.sum((process.design @ process.root(theta)) ** 2, axis=1, keepdims=True)
        spread = jnp.sqrt(jnp.exp(theta.log_sigma2) + between)
    elif target.space is not None:
        spread = jnp.sqrt(target.space.innovations[0, -1, -1] + target.space.tailed_scales[0])
    else:
        return Chains(errors, ones)
    return Chains(errors, expected_weight(errors / spread, target.inv_nu))
