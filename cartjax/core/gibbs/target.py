"""The distribution that the Gibbs chains sample, the layout of its latent rows, and the chains."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import tuning
from cartjax.core.densities import expected_weight
from cartjax.core.processes.filtering import convolve_rows, row_taps
from cartjax.core.processes.kalman import StateSpace
from cartjax.core.processes.loops import apart, scan_rows
from cartjax.core.processes.process import Process, Theta


class RowLayout(NamedTuple):
    """Which rows are latent, and how they fall into runs and independent blocks."""

    length: Array  # (); rows from here on are padding
    active: Array  # (n,) bool: the row's innovation is in the likelihood
    latent: Array  # (n,) bool: the row is drawn
    latent_count: Array  # ()
    run_start: Array  # (n,) first row of the latent run that holds the row, or ends just before it
    run_stop: Array  # (n,) one past the observed row that closes that run
    longest_run: Array  # ()
    block_start: Array  # (n,) first row of the row's block; two blocks' innovations are independent


def lay_out(lower: Array, upper: Array, length: Array, process: Process) -> RowLayout:
    """The layout of a series with bounds `lower` and `upper`, each (n,)."""
    size, lags = len(lower), process.lags
    rows = jnp.arange(size, dtype=jnp.int32)
    length = jnp.asarray(length, jnp.int32)
    present = rows < length
    if process.noisy:
        present &= jnp.isfinite(lower) | jnp.isfinite(upper)
    latent = present & (lower != upper)

    # One sequential pass compiles far faster than several running maxima.
    def visit(seen: tuple, row: tuple[Array, Array]) -> tuple[tuple, tuple]:
        run_start, last_latent, block_start = seen
        index, is_latent = row
        block_start = jnp.where(index - last_latent > lags, index, block_start)
        after = (
            jnp.where(is_latent, run_start, index + 1),
            jnp.where(is_latent, index, last_latent),
            block_start,
        )
        return after, (run_start, block_start)

    start = tuple(jnp.array([0, -lags - 1, 0], jnp.int32))
    run_start, block_start = scan_rows(visit, start, (rows, latent), fused=True)[1]
    run_stop = jnp.zeros_like(rows).at[run_start].max(rows + 1)[run_start]
    return RowLayout(
        length=length,
        active=(rows >= process.conditioned) & present,
        latent=latent,
        latent_count=latent.sum(dtype=jnp.int32),
        run_start=run_start,
        run_stop=jnp.minimum(run_stop, length),
        longest_run=jnp.max(jnp.where(latent, rows + 1 - run_start, 0)),
        block_start=block_start,
    )


class GroupModel(NamedTuple):
    process: Any  # one that has `effects`
    theta: Theta


class Target(NamedTuple):
    """The distribution of the errors given the data, at one value of the parameters."""

    lower: Array  # (n,) bounds on the errors ξ = y − Xβ
    upper: Array  # (n,)
    taps: Array  # (n, p+1) turn errors into innovations of unit scale; empty under noise
    inv_nu: Array  # (); 0 for the normal
    space: StateSpace | None = None  # under noise
    closeness: Array | None = None  # (n,) how tightly each row follows the last, on uneven times
    groups: GroupModel | None = None  # of a panel; the fields above are then of the process within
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


def each_chain(function: Callable[..., Any], process: Process, *arrays: Array) -> Any:
    """`function` of each chain's part of `arrays` (…, chains); its results have the chains first.

    The Kalman filter needs the chains as its lanes. Without it, many rows fill the vectors
    themselves, and one chain at a time stays in the cache and needs no transposing in between.
    """
    if process.noisy or len(arrays[0]) < tuning.ROWS_THAT_FILL:
        return jax.vmap(function, -1)(*arrays)

    def of_chain(chain: Array) -> Any:
        return function(*apart([lax.dynamic_index_in_dim(x, chain, -1, False) for x in arrays]))

    return lax.map(of_chain, jnp.arange(arrays[0].shape[-1]))


def target_at(
    process: Process, theta: Theta, layout: RowLayout, lower: Array, upper: Array
) -> Target:
    """The target for errors between `lower` and `upper`, each (n,)."""
    groups = GroupModel(process, theta) if process.effects else None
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
    # An outlier starts with a small weight, as if it were noise. If that is wrong a chain soon
    # leaves it, whereas from a weight of 1 it would take long to get there.
    if target.groups is not None:
        process, theta = target.groups
        between = jnp.sum((process.design @ process.root(theta)) ** 2, axis=1, keepdims=True)
        spread = jnp.sqrt(jnp.exp(theta.log_sigma2) + between)
    elif target.space is not None:
        spread = jnp.sqrt(target.space.innovations[0, -1, -1] + target.space.tailed_scales[0])
    else:
        return Chains(errors, ones)
    return Chains(errors, expected_weight(errors / spread, target.inv_nu))
