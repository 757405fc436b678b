"""The process's filter and its recursion, for work on the host."""

import jax
import numpy as np

from cartjax.analysis.specification import Params, Specification
from cartjax.core.processes.filtering import recur
from cartjax.core.processes.process import Process
from cartjax.core.theta import Theta
from cartjax.runtime.padding import bucket

_recur = jax.jit(recur)


@jax.jit
def _at(process: Process, values: jax.Array) -> tuple[jax.Array, jax.Array]:
    structure = process.from_user(values)[0]
    return structure, process.filters(structure)


def _evaluate(model: Specification, params: Params) -> tuple[np.ndarray, np.ndarray]:
    with jax.enable_x64(True), jax.ensure_compile_time_eval():
        return jax.device_get(_at(model.process, params.of_process))


def unit_theta(model: Specification, params: Params) -> Theta:
    """`params` in the core's coordinates, for errors that have been divided by σ. β is left out."""
    parts = (), _evaluate(model, params)[0], 0.0, 1 / params.nu
    return Theta(*(np.asarray(part, float) for part in parts))  # type: ignore[arg-type]


def filter_table(model: Specification, params: Params) -> np.ndarray:
    """The table (k, p+1) of `Process.filters`."""
    return _evaluate(model, params)[1]


def taps_by_row(model: Specification, params: Params) -> np.ndarray:
    """(n, p+1): the coefficients of ξ_t … ξ_{t−p} in each row's innovation."""
    return filter_table(model, params).take(np.arange(len(model.y)), axis=0, mode="clip")


def lagged(errors: np.ndarray, order: int) -> np.ndarray:
    """A view with (ξ_t, … ξ_{t−p}) on a new last axis, and zeros before the first row."""
    padded = np.pad(errors, [(0, 0)] * (errors.ndim - 1) + [(order, 0)])
    return np.lib.stride_tricks.sliding_window_view(padded, order + 1, axis=-1)[..., ::-1]


def run_forward(phi: np.ndarray, recent: np.ndarray, innovations: np.ndarray) -> np.ndarray:
    """`recur` on m paths. `phi` and `recent` are (m, p), and the others (m, steps)."""
    paths, steps = innovations.shape
    more_paths = (0, bucket(paths) - paths)
    taps = np.pad(-phi, [more_paths, (1, 0)])
    taps[:, 0] = 1
    with jax.enable_x64(True):
        padded = _recur(
            taps.T[None],
            np.pad(recent, [more_paths, (0, 0)]).T,
            np.pad(innovations, [more_paths, (0, bucket(steps) - steps)]).T,
        )
    return np.asarray(padded)[:steps, :paths].T
