"""Rows on their own times, put in the order in which the engine takes them."""

import jax.numpy as jnp
from jax import Array

from cartjax.core.problem import Data
from cartjax.core.processes.continuous import NEVER, ContinuousAR
from cartjax.core.processes.noise import Noisy


def taking(data: Data, rows: Array) -> Data:
    return data._replace(lower=data.lower[rows], upper=data.upper[rows], exog=data.exog[rows])


def is_missing(data: Data) -> Array:
    """(n,) true on missing rows and on padding."""
    unknown = jnp.isnan(data.lower) & jnp.isnan(data.upper)
    unbounded = (data.lower == -jnp.inf) & (data.upper == jnp.inf)
    return unknown | unbounded | (jnp.arange(len(unknown)) >= data.length)


def in_time_order(
    data: Data, times: Array, groups: Array, exog_re: Array, *, noise: bool
) -> tuple[Data, Array]:
    """`data` in continuous time, group by group, without its missing rows and exact repeats; and
    the row that each came from. `times` and `groups` are (n,), and `exog_re` is (n, r).

    Times that are not finite, or tied where there is no `noise`, make the data invalid.
    """
    rows, unused = jnp.arange(len(times)), is_missing(data)
    table = jnp.column_stack([times, data.lower, data.upper, data.exog, exog_re])
    # Every column is a key, so that a repeat comes next to its twin wherever it stood.
    order = jnp.lexsort((*table.T[::-1], groups, unused))
    table = table[order]
    repeated = (table == jnp.roll(table, 1, 0)).all(1) & (table[:, 1] == table[:, 2])
    unused = unused[order] | (repeated & ~opens(groups[order]))
    order, length = order[jnp.argsort(unused, stable=True)], jnp.sum(~unused, dtype=jnp.int32)

    data, times, used = taking(data, order), times[order], rows < length
    gaps = jnp.where(used & ~opens(groups[order]), times - jnp.roll(times, 1), jnp.inf)
    unit = jnp.min(jnp.where(gaps > 0, gaps, jnp.inf))
    sound = jnp.all(~used | jnp.isfinite(times)) & jnp.isfinite(unit) & (noise | (gaps > 0).all())
    median = jnp.nanmedian(jnp.where(jnp.isfinite(gaps) & (gaps > 0), gaps, jnp.nan))
    steps = jnp.where(jnp.isfinite(gaps), gaps / unit, NEVER)
    span = jnp.bincount(
        jnp.cumsum(steps == NEVER) - 1, steps * (steps < NEVER), length=len(rows)
    ).max()
    process = ContinuousAR(steps, unit, median / unit, span)
    observed = used & (data.lower == data.upper)
    replicated = (jnp.bincount(jnp.cumsum(gaps > 0) - 1, observed * 1, length=len(rows)) > 1).any()
    return data._replace(
        lower=jnp.where(sound, data.lower, jnp.inf),
        length=length,
        process=Noisy(process, replicated) if noise else process,
    ), order


def opens(groups: Array) -> Array:
    """(n,) true on the first row of each of the sorted `groups`."""
    return (groups != jnp.roll(groups, 1)).at[0].set(True)
