"""The arguments of `core.fit` and `core.sample`, as the engine's `Data`."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from cartjax.core.problem import Data
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.noise import Noisy
from cartjax.core.timing import in_time_order


def data_from(
    key: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    order: int,
    dist: str,
    nu: ArrayLike | None,
    initial: str,
    length: ArrayLike | None,
    times: ArrayLike | None,
    noise: bool,
) -> Data:
    if dist not in ("t", "normal") or (dist == "normal" and nu is not None):
        raise ValueError(f"dist must be 't', or 'normal' with no nu; found {dist!r} with nu={nu}.")
    if initial not in ("conditional", "stationary"):
        raise ValueError(
            f"initial must be 'conditional' or 'stationary', found {initial!r}: the core cannot "
            "choose from traced data. CensoredAR takes 'auto'."
        )
    if order < 0:
        raise ValueError(f"order must be 0 or more, found {order}.")
    if (noise and not order) or (times is not None and order > 1):
        raise ValueError(
            f"noise needs an order of 1 or more, and times one of 0 or 1; found {order}."
        )
    arrays = [jnp.asarray(array) for array in (lower, upper, exog)]
    dtype = jnp.promote_types(jnp.result_type(*arrays, float), jnp.float32)
    low, high, design = (array.astype(dtype) for array in arrays)
    if design.ndim != 2 or not low.shape == high.shape == design.shape[:1]:
        raise ValueError(
            f"lower and upper must be (n,) and exog (n, q); found {low.shape}, {high.shape} and "
            f"{design.shape}. Use jax.vmap for several series."
        )
    rows, columns = design.shape
    if nu is None:
        nu = jnp.nan if dist == "t" else jnp.inf
    signal = Autoregression(order, stationary=(noise or initial == "stationary") and order > 0)
    process = Noisy(signal, jnp.zeros((), bool)) if noise else signal
    data = Data(
        key=key,
        lower=low,
        upper=high,
        exog=design,
        length=jnp.asarray(rows if length is None else length, jnp.int32),
        process=process,
        nu=jnp.asarray(nu, dtype),
        start=jnp.full(columns + len(process.names) + 1, jnp.nan, dtype),
    )
    if times is not None and order:
        if jnp.shape(times) != low.shape:
            raise ValueError(f"times must be (n,) like lower; found {jnp.shape(times)}.")
        data = in_time_order(data, jnp.asarray(times, dtype), noise=noise)
    return data
