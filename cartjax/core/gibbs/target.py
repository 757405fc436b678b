"""What the Gibbs chains sample, and what they hold."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.layout import Layout
from cartjax.core.processes.filtering import row_taps
from cartjax.core.processes.process import Process
from cartjax.core.theta import Theta

CHAINS = 8


class Target(NamedTuple):
    """The distribution of the errors given the data, at one value of the parameters."""

    lower: Array  # (n,) bounds on the errors ξ = y − Xβ
    upper: Array  # (n,)
    taps: Array  # (n, p+1) turn errors into innovations of unit scale
    inv_nu: Array  # (); 0 for the normal


class Chains(NamedTuple):
    """Independent chains, on the trailing axis."""

    errors: Array  # (n, chains)
    weights: Array  # (n, chains)


def target_at(process: Process, theta: Theta, layout: Layout, lower: Array, upper: Array) -> Target:
    """The target for errors between `lower` and `upper`, each (n,)."""
    return Target(
        lower, upper, row_taps(process.scaled_filters(theta), layout.active), theta.inv_nu
    )


def confine(errors: Array, target: Target) -> Array:
    return jnp.clip(errors, target.lower[:, None], target.upper[:, None])


def initial_chains(target: Target, count: int) -> Chains:
    ones = jnp.ones((target.lower.shape[0], count), target.lower.dtype)
    return Chains(confine(0 * ones, target), ones)
