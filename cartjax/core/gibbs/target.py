"""What the Gibbs chains sample, and what they hold."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.densities import expected_weight
from cartjax.core.gibbs.layout import Layout
from cartjax.core.processes.filtering import convolve_rows, row_taps
from cartjax.core.processes.grouped import Grouped
from cartjax.core.processes.kalman import StateSpace
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess, Process
from cartjax.core.theta import Theta


class Groups(NamedTuple):
    process: Grouped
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
    if isinstance(process, Grouped):
        within = target_at(process.within, process.inner(theta), layout, lower, upper)
        return within._replace(groups=Groups(process, theta))
    if isinstance(process, Noisy):
        space = process.state_space(theta, len(lower))
        return Target(lower, upper, jnp.zeros_like(lower, shape=0), theta.inv_nu, space)
    assert isinstance(process, FilterProcess)
    taps = row_taps(process.scaled_filters(theta), layout.active)
    return Target(lower, upper, taps, theta.inv_nu, None, taps[:, 0] if process.uneven else None)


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
        spread = jnp.sqrt(target.space.variances[0] + target.space.noise)
    else:
        return Chains(errors, ones)
    return Chains(errors, expected_weight(errors / spread, target.inv_nu))
