"""The process's filters and its recursion, for work on the host. A model here is a `series`."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from cartjax.analysis.specification import Params, Specification
from cartjax.core.processes import kalman
from cartjax.core.processes.filtering import recur
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess, Process, theta_at
from cartjax.core.theta import Theta
from cartjax.runtime.padding import bucket, pad
from cartjax.runtime.programs import on_host


def _table(process: FilterProcess, values: jax.Array) -> jax.Array:
    return process.filters(process.from_user(values)[0])


def _space(process: Noisy, values: jax.Array, rows: jax.Array) -> kalman.StateSpace:
    return process.state_space(theta_at(process, values), len(rows))


def _whiten(process: Noisy, values: jax.Array, weights: jax.Array, errors: jax.Array) -> Any:
    return process.whiten(theta_at(process, values), weights, errors[:, None])


def _gram(process: Process, values: jax.Array, weights: jax.Array, errors: jax.Array) -> Any:
    return process.gram(theta_at(process, values), weights, errors[:, None])


def _last_beliefs(process: Noisy, padding: jax.Array, *scenarios: jax.Array) -> Any:
    def last(values: jax.Array, weights: jax.Array, errors: jax.Array) -> kalman.Belief:
        space = process.state_space(theta_at(process, values), len(weights))
        # With the padding in front, the filter ends on the last real row.
        *dynamics, weights, errors = (
            jnp.roll(a, padding, 0) for a in (*space[:2], weights, errors)
        )
        space = kalman.StateSpace(dynamics[0], dynamics[1], space.noise)
        mean, cov = kalman.forward(space, weights[:, None] / space.noise, errors[:, None])[0]
        return kalman.Belief(mean[:, 0], cov[..., 0])

    return jax.vmap(last)(*scenarios)


def unit_theta(model: Specification, params: Params) -> tuple[Theta, float]:
    """`params` in the core's coordinates, less β, for errors divided by the scale that follows."""
    theta = on_host(theta_at, model.process, params.of_process)
    unit: Any = {"log_sigma2": np.float64(0), "inv_nu": np.float64(1 / params.nu)}
    return theta._replace(**unit), float(np.exp(theta.log_sigma2 / 2))


def filter_table(model: Specification, params: Params) -> np.ndarray:
    """The table (k, p+1) of `FilterProcess.filters`."""
    return on_host(_table, model.within, params.of_within)


def taps_by_row(model: Specification, params: Params) -> np.ndarray:
    """(n, p+1): the coefficients of ξ_t … ξ_{t−p} in each row's innovation."""
    return filter_table(model, params).take(np.arange(len(model.y)), axis=0, mode="clip")


def state_space(model: Specification, params: Params) -> Any:
    """The `StateSpace` of a model with noise, as NumPy arrays."""
    rows = len(model.y)
    space = on_host(_space, model.within, params.of_within, np.zeros(bucket(rows)))
    return kalman.StateSpace(space.coefficients[:rows], space.variances[:rows], space.noise)


def _padded(model: Specification, weights: np.ndarray, errors: np.ndarray) -> list[np.ndarray]:
    """Both (…, n) at the padded length, and zero on the rows that the filter passes over."""
    size, present = bucket(len(model.y)), ~model.y.missing
    return [pad(np.where(present, array, 0).T, size, 0).T for array in (weights, errors)]


def whitened(
    model: Specification, params: Params, weights: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """Independent standard normals (n,) from a noisy process's `errors` with these `weights`."""
    z = on_host(_whiten, model.within, params.of_within, *_padded(model, weights, errors))[0]
    return z[: len(errors), 0]


def normal_deviance(model: Specification, params: Params) -> float:
    """−2 times the log density of normal errors, none of them censored."""
    padded = _padded(model, np.ones(len(model.y)), model.error_bounds(params)[0])
    squares, log_det = on_host(_gram, model.process, params.of_process, *padded)
    return float(squares[0, 0] + log_det + model.nobs * np.log(2 * np.pi))


def last_beliefs(
    model: Specification, params: Params, weights: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The means (m, p) and covariances (m, p, p) of ξ on the last p rows, the latest first, for m
    sets of `params`, `weights` (m, n) and `errors` (m, n)."""
    count, rows = errors.shape
    scenarios = [params.of_process, *_padded(model, weights, errors)]
    scenarios = [array.take(np.arange(bucket(count)), axis=0, mode="clip") for array in scenarios]
    mean, cov = on_host(_last_beliefs, model.process, np.int32(bucket(rows) - rows), *scenarios)
    return mean[:count], cov[:count]


def lagged(errors: np.ndarray, order: int) -> np.ndarray:
    """A view with (ξ_t, … ξ_{t−p}) on a new last axis, and zeros before the first row."""
    padded = np.pad(errors, [(0, 0)] * (errors.ndim - 1) + [(order, 0)])
    return np.lib.stride_tricks.sliding_window_view(padded, order + 1, axis=-1)[..., ::-1]


def run_forward(phi: np.ndarray, recent: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """`recur` on m paths. `recent` is (m, p), and `innovations` and the result are (m, steps).

    `phi` is (m, steps, p), or (m, 1, p) if every step has the same.
    """
    paths, steps = innovations.shape
    more_paths, more_steps = (0, bucket(paths) - paths), (0, bucket(steps) - steps)
    taps = np.pad(-phi, [more_paths, more_steps if phi.shape[1] > 1 else (0, 0), (1, 0)])
    taps[..., 0] = 1
    padded = np.pad(recent, [more_paths, (0, 0)]).T, np.pad(innovations, [more_paths, more_steps]).T
    return on_host(recur, taps.transpose(1, 2, 0), *padded)[:steps, :paths].T
