"""The arguments of `core.fit` and `core.sample`, as the engine's `Data`."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from cartjax.core.arrangement import in_group_order, in_time_order, with_effects
from cartjax.core.problem import Data
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.grouped import MOST_RANDOM
from cartjax.core.processes.noise import Noisy
from cartjax.exceptions import InputError


class PanelArguments(NamedTuple):
    groups: ArrayLike | None
    exog_re: ArrayLike | None
    max_groups: int | None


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
    panel: PanelArguments,
) -> Data:
    if dist not in ("t", "normal") or (dist == "normal" and nu is not None):
        raise InputError(f"dist must be 't', or 'normal' with no nu; found {dist!r} with nu={nu}.")
    if initial not in ("conditional", "stationary"):
        raise InputError(
            f"initial must be 'conditional' or 'stationary', found {initial!r}: the core cannot "
            "choose from traced data. CensoredAR takes 'auto'."
        )
    if order < 0:
        raise InputError(f"order must be 0 or more, found {order}.")
    if (noise and not order) or (times is not None and order > 1):
        raise InputError(
            f"noise needs an order of 1 or more, and times one of 0 or 1; found {order}."
        )
    arrays = [jnp.asarray(array) for array in (lower, upper, exog)]
    dtype = jnp.promote_types(jnp.result_type(*arrays, float), jnp.float32)
    low, high, design = (array.astype(dtype) for array in arrays)
    if design.ndim != 2 or not low.shape == high.shape == design.shape[:1]:
        raise InputError(
            f"lower and upper must be (n,) and exog (n, q); found {low.shape}, {high.shape} and "
            f"{design.shape}. Use jax.vmap for several series."
        )
    rows, columns = design.shape
    if nu is None:
        nu = jnp.nan if dist == "t" else jnp.inf
    stationary = noise or panel.groups is not None or initial == "stationary"
    signal = Autoregression(order, stationary and order > 0)
    process = Noisy(signal, jnp.zeros((), bool)) if noise else signal
    data = Data(
        key=key,
        lower=low,
        upper=high,
        exog=design,
        length=jnp.asarray(rows if length is None else length, jnp.int32),
        process=process,
        nu=jnp.asarray(nu, dtype),
        start=jnp.zeros(0, dtype),
    )
    data = _arranged(data, times if order else None, noise, panel)
    return data._replace(start=jnp.full(columns + len(data.process.names) + 1, jnp.nan, dtype))


def _arranged(data: Data, times: ArrayLike | None, noise: bool, panel: PanelArguments) -> Data:
    shape, dtype = data.lower.shape, data.lower.dtype
    for name, values in (("times", times), ("groups", panel.groups)):
        if values is not None and jnp.shape(values) != shape:
            raise InputError(f"{name} must be (n,) like lower; found {jnp.shape(values)}.")
    if panel.groups is None and panel.exog_re is not None:
        raise InputError("exog_re holds the covariates of each group's coefficients; give groups.")
    groups = jnp.zeros(shape, jnp.int32) if panel.groups is None else jnp.asarray(panel.groups)
    exog_re = jnp.ones((*shape, 1)) if panel.exog_re is None else jnp.asarray(panel.exog_re)
    if exog_re.shape[:-1] != shape or not 0 < exog_re.shape[-1] <= MOST_RANDOM:
        raise InputError(
            f"exog_re must be (n, r), with r from 1 to {MOST_RANDOM}; found {exog_re.shape}."
        )
    exog_re = exog_re.astype(dtype)
    if times is not None:
        data, order = in_time_order(data, jnp.asarray(times, dtype), groups, exog_re, noise=noise)
    if panel.groups is None:
        return data
    if times is None:
        data, order = in_group_order(data, groups, noise=noise)
    return with_effects(data, groups[order], exog_re[order], panel.max_groups or shape[0])
