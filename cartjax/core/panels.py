"""A panel's rows, put group after group, and its process."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.linalg import inverse, triangle_of
from cartjax.core.problem import Data
from cartjax.core.processes.autoregression import Restarting
from cartjax.core.processes.grouped import Grouped
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess
from cartjax.core.timing import is_missing, opens, taking


def in_group_order(data: Data, groups: Array) -> tuple[Data, Array]:
    """`data` on even time, starting afresh in each of `groups` (n,); and each row's source."""
    rows, process = jnp.arange(len(groups), dtype=jnp.int32), data.process
    order = jnp.lexsort((groups, rows >= data.length))
    if process.lags:
        places = rows - lax.cummax(jnp.where(opens(groups[order]), rows, 0))
        signal = Restarting(process.lags, True, places)
        process = Noisy(signal, process.replicated) if isinstance(process, Noisy) else signal
    return taking(data, order)._replace(process=process), order


def with_effects(data: Data, groups: Array, exog_re: Array, capacity: int) -> Data:
    """`data`, whose rows are in the order of their `groups` (n,), with random coefficients.

    Too few groups for `exog_re` (n, r), more than `capacity`, or collinear columns make it invalid.
    """
    assert isinstance(data.process, FilterProcess | Noisy)
    used, informative = jnp.arange(len(groups)) < data.length, ~is_missing(data)
    codes = jnp.cumsum(opens(groups) & used, dtype=jnp.int32) - 1
    count = (codes[-1] + 1).astype(exog_re.dtype)
    known = jnp.where(informative[:, None], exog_re, 0)
    triangle = triangle_of(known) / jnp.sqrt(count)
    design = exog_re @ inverse(triangle)
    process = Grouped(
        within=data.process,
        codes=codes.clip(0, capacity - 1),
        design=jnp.where(used[:, None] & jnp.isfinite(design), design, 0),
        triangle=triangle,
        spreads=jnp.sqrt((known**2).sum(0) / informative.sum().astype(known.dtype)),
        count=count,
        capacity=capacity,
    )
    rounding = 64 * jnp.finfo(known.dtype).eps
    independent = jnp.diag(triangle) ** 2 > rounding**2 * (triangle**2).sum(0)
    sound = independent.all() & (count > process.size) & (count <= capacity)
    sound &= jnp.isfinite(jnp.where(used, groups, 0)).all()
    return data._replace(lower=jnp.where(sound, data.lower, jnp.inf), process=process)
