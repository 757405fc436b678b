"""A model's process at given parameters, as NumPy arrays for work on the host."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from cartjax.core.processes.kalman import StateSpace
from cartjax.core.processes.process import Process, Theta, theta_at
from cartjax.runtime.padding import as_input, bucket
from cartjax.runtime.programs import on_host
from cartjax.specification.lags import spectral_radius
from cartjax.specification.model import Params, Specification
from cartjax.specification.rows import Clock


class Filter(NamedTuple):
    """ξ's banded filter; or m of them, on a leading axis."""

    taps: np.ndarray  # (n, p+1) the coefficients of ξ_t … ξ_{t−p} in each row's innovation
    sigma: Any  # the scale of every such innovation


def _filters(process: Process, values: jax.Array) -> Any:
    signal = process.signal

    def one(own: jax.Array) -> tuple[jax.Array, jax.Array]:
        theta = theta_at(signal, own[: len(signal.names)])
        unit = theta._replace(log_sigma2=0 * theta.log_sigma2)
        return signal.scaled_filters(unit), jnp.exp(theta.log_sigma2 / 2)

    return jax.vmap(one)(values)


def filter_of(model: Specification, params: Params, clock: Clock | None = None) -> Filter:
    """On the rows of the `series`, or on those of a sorted `clock`."""
    process, rows = model.process, len(model.series.y)
    if clock is not None:
        rows = len(clock.times)
        process = model.process_at(clock, np.zeros((rows, process.effects)))
    tables, sigmas = on_host(_filters, process.signal, np.atleast_2d(params.process))
    taps = tables.take(np.arange(rows), axis=1, mode="clip")
    return Filter(taps, sigmas) if params.process.ndim > 1 else Filter(taps[0], sigmas[0])


def _state_space(process: Process, values: jax.Array, rows: jax.Array) -> Any:
    theta = theta_at(process, values)
    identity = jnp.eye(process.effects, dtype=values.dtype)
    return process.state_space(theta, len(rows)), process.loadings(theta, identity)


def state_space(model: Specification, params: Params) -> tuple[Any, np.ndarray]:
    """The `StateSpace` of the `series`, and the matrix (r, k − 1) that turns a Z into loadings."""
    rows = len(model.series.y)
    space, root = on_host(_state_space, model.process, params.process, np.zeros(bucket(rows)))
    return StateSpace._make([*(array[:rows] for array in space[:-1]), space.noise]), root


def _unit_scale(process: Process, values: jax.Array) -> Any:
    theta = theta_at(process, values)
    return theta, process.to_user(theta.structure, jnp.ones_like(theta.log_sigma2))


def unit_scale(model: Specification, params: Params) -> tuple[Theta, np.ndarray, float]:
    """`params` for errors that are divided by their scale: in the core's coordinates, without β,
    and as the values of the process's names. The third result is that scale."""
    theta, values = on_host(_unit_scale, model.process, params.process)
    unit = theta._replace(log_sigma2=as_input(0.0), inv_nu=as_input(1 / params.nu))
    return unit, values, float(np.exp(theta.log_sigma2 / 2))


def lag_coefficients(model: Specification, params: Params) -> np.ndarray:
    """(…, p): a row's coefficients on the rows before it, far from the start. Continuous time has
    none that hold for every row."""
    if model.continuous or (model.lags == model.order and model.own_process is None):
        # The parameters are the coefficients, so every fit is spared a call to JAX.
        return params.process[..., : 0 if model.continuous else model.lags]
    far = Clock(np.zeros(1, int), np.array([len(model.y) + model.lags]))
    taps = filter_of(model, params, far).taps[..., 0, :]
    return -taps[..., 1:] / taps[..., :1]


def is_stationary(model: Specification, params: Params) -> np.ndarray:
    phi = lag_coefficients(model, params)
    small = np.abs(phi).sum(axis=-1) < 1
    return small if small.all() else spectral_radius(phi) < 1


def memory(model: Specification, params: Params) -> np.ndarray:
    """The time in which the process forgets by a factor of e, in the units of the model's clock."""
    if model.continuous:
        return params.process[..., 0]
    with np.errstate(divide="ignore"):
        return 1 / np.abs(np.log(np.minimum(spectral_radius(lag_coefficients(model, params)), 1)))
