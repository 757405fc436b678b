"""Traced rows put in the order in which the engine takes them, by group and by time."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.linalg import inverse, triangle_of
from cartjax.core.problem import Data
from cartjax.core.processes.continuous import NEVER, ContinuousAR
from cartjax.core.processes.grouped import Grouped
from cartjax.core.processes.noise import Noisy


def _taking(data: Data, rows: Array) -> Data:
    return data._replace(lower=data.lower[rows], upper=data.upper[rows], exog=data.exog[rows])


def _is_missing(data: Data) -> Array:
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
    rows, unused = jnp.arange(len(times)), _is_missing(data)
    table = jnp.column_stack([times, data.lower, data.upper, data.exog, exog_re])
    # Every column is a key, so that a repeat comes next to its twin wherever it stood.
    order = jnp.lexsort((*table.T[::-1], groups, unused))
    table = table[order]
    repeated = (table == jnp.roll(table, 1, 0)).all(1) & (table[:, 1] == table[:, 2])
    unused = unused[order] | (repeated & ~_opens(groups[order]))
    order, length = order[jnp.argsort(unused, stable=True)], jnp.sum(~unused, dtype=jnp.int32)

    data, times, used = _taking(data, order), times[order], rows < length
    gaps = jnp.where(used & ~_opens(groups[order]), times - jnp.roll(times, 1), jnp.inf)
    unit = jnp.min(jnp.where(gaps > 0, gaps, jnp.inf))
    sound = jnp.all(~used | jnp.isfinite(times)) & jnp.isfinite(unit) & (noise | (gaps > 0).all())
    median = jnp.nanmedian(jnp.where(jnp.isfinite(gaps) & (gaps > 0), gaps, jnp.nan))
    steps = jnp.where(jnp.isfinite(gaps), gaps / unit, NEVER)
    span = jnp.bincount(
        jnp.cumsum(steps == NEVER) - 1, steps * (steps < NEVER), length=len(rows)
    ).max()
    observed = used & (data.lower == data.upper)
    replicated = (jnp.bincount(jnp.cumsum(gaps > 0) - 1, observed * 1, length=len(rows)) > 1).any()
    signal = ContinuousAR(steps, unit, median / unit, span)
    process = Noisy(signal, replicated) if noise else signal
    lower = jnp.where(sound, data.lower, jnp.inf)
    return data._replace(lower=lower, length=length, process=process), order


def _opens(groups: Array) -> Array:
    """(n,) true on the first row of each of the sorted `groups`."""
    return (groups != jnp.roll(groups, 1)).at[0].set(True)


def in_group_order(data: Data, groups: Array, *, noise: bool) -> tuple[Data, Array]:
    """`data` on even time, starting afresh in each of `groups` (n,); and each row's source."""
    rows, process = jnp.arange(len(groups), dtype=jnp.int32), data.process
    order = jnp.lexsort((groups, rows >= data.length))
    if process.lags:
        places = rows - lax.cummax(jnp.where(_opens(groups[order]), rows, 0))
        signal = replace(process.signal, places=places)
        process = Noisy(signal, jnp.zeros((), bool)) if noise else signal
    return _taking(data, order)._replace(process=process), order


def with_effects(data: Data, groups: Array, exog_re: Array, capacity: int) -> Data:
    """`data`, whose rows are in the order of their `groups` (n,), with random coefficients.

    Too few groups for `exog_re` (n, r), more than `capacity`, or collinear columns make it invalid.
    """
    used, informative = jnp.arange(len(groups)) < data.length, ~_is_missing(data)
    codes = jnp.cumsum(_opens(groups) & used, dtype=jnp.int32) - 1
    count = (codes[-1] + 1).astype(exog_re.dtype)
    known = jnp.where(informative[:, None], exog_re, 0)
    triangle = triangle_of(known) / jnp.sqrt(count)
    design = exog_re @ inverse(triangle)
    process = Grouped(
        within=data.process,  # type: ignore[arg-type]
        codes=codes.clip(0, capacity - 1),
        design=jnp.where(used[:, None] & jnp.isfinite(design), design, 0),
        triangle=triangle,
        spreads=jnp.sqrt((known**2).sum(0) / informative.sum().astype(known.dtype)),
        count=count,
        capacity=capacity,
    )
    rounding = 64 * jnp.finfo(known.dtype).eps
    independent = jnp.diag(triangle) ** 2 > rounding**2 * (triangle**2).sum(0)
    sound = independent.all() & (count > process.effects) & (count <= capacity)
    sound &= jnp.isfinite(jnp.where(used, groups, 0)).all()
    return data._replace(lower=jnp.where(sound, data.lower, jnp.inf), process=process)
