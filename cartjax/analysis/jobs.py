"""A model's `series` as the core takes it, to be fitted or sampled."""

from typing import Any

import jax
import numpy as np

from cartjax.analysis.specification import Params, Specification
from cartjax.core.gibbs.sweep import LONG_RUN
from cartjax.core.problem import Data
from cartjax.core.processes.process import Process
from cartjax.core.theta import NU_RANGE
from cartjax.runtime import loop, programs
from cartjax.runtime.padding import bucket, fine_bucket, pad


def shape_of(model: Specification, capacity: int = 0) -> programs.Shape:
    size = (fine_bucket if capacity else bucket)(len(model.series.y))
    shape = programs.shape_for(size, len(model.exog_names), _process(model, size))
    return shape._replace(capacity=capacity)


def _process(model: Specification, size: int) -> Process:
    return jax.tree.map(lambda array: array[:size] if array.ndim else array, model.process)


def job_for(
    model: Specification, shape: programs.Shape, rule: Any, seed: int, start: Params | None = None
) -> loop.Job:
    model, first = model.series, np.full(shape.parameters, np.nan)
    if start is not None:
        first = np.concatenate([start.beta, start.of_process, [min(start.nu, NU_RANGE[1])]])
    data: list[Any] = [
        programs.key_for(seed),
        *(pad(array, shape.size, 0) for array in (model.y.lower, model.y.upper, model.exog)),
        np.int32(len(model.y)),
        _process(model, shape.size),
        np.float64(np.nan if model.free_nu else model.nu or np.inf),
        first,
    ]
    long_runs = model.order > 0 and not model.noise and model.y.longest_run >= LONG_RUN
    return loop.Job(Data(*data), rule, shape, long_runs)
