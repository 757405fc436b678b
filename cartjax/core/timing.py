"""Rows on their own times, put in the order in which the engine takes them."""

import jax.numpy as jnp
from jax import Array

from cartjax.core.problem import Data
from cartjax.core.processes.continuous import NEVER, ContinuousAR
from cartjax.core.processes.noise import Noisy


def in_time_order(data: Data, times: Array, *, noise: bool) -> Data:
    """`data` in continuous time, without its missing rows and exact repeats. `times` is (n,).

    Times that are not finite, or tied where there is no `noise`, make the data invalid.
    """
    rows = jnp.arange(len(times))
    unknown = (jnp.isnan(data.lower) & jnp.isnan(data.upper)) | (rows >= data.length)
    unused = unknown | ((data.lower == -jnp.inf) & (data.upper == jnp.inf))
    order = jnp.lexsort((data.upper, data.lower, times, unused))
    table = jnp.column_stack([times, data.lower, data.upper, data.exog])[order]
    repeated = (table == jnp.roll(table, 1, 0)).all(1) & (table[:, 1] == table[:, 2]) & (rows > 0)
    unused = unused[order] | repeated
    table, length = table[jnp.argsort(unused, stable=True)], jnp.sum(~unused, dtype=jnp.int32)

    times, lower, upper, used = table[:, 0], table[:, 1], table[:, 2], rows < length
    gaps = jnp.where(used & (rows > 0), times - jnp.roll(times, 1), jnp.inf)
    unit = jnp.min(jnp.where(gaps > 0, gaps, jnp.inf))
    sound = jnp.all(~used | jnp.isfinite(times)) & jnp.isfinite(unit) & (noise | (gaps > 0).all())
    median = jnp.nanmedian(jnp.where(jnp.isfinite(gaps) & (gaps > 0), gaps, jnp.nan))
    process = ContinuousAR(jnp.where(jnp.isfinite(gaps), gaps / unit, NEVER), unit, median / unit)
    observed_times = jnp.sort(jnp.where(used & (lower == upper), times, jnp.nan))
    return data._replace(
        lower=jnp.where(sound, lower, jnp.inf),
        upper=upper,
        exog=table[:, 3:],
        length=length,
        process=Noisy(process, (jnp.diff(observed_times) == 0).any()) if noise else process,
    )
