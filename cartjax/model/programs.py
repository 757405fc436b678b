"""The core's steps, compiled once for each padded shape.

Compiling is what a newcomer waits for, so it happens on other threads: the steps of one fit
compile side by side, while the next is still being traced.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core import posterior, saem, stages, state, survey
from cartjax.core.gibbs import CHAINS
from cartjax.model import traces

# XLA's older CPU code generator compiles in half the time, but its loops are not vectorised.
_QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_llvm_disable_expensive_passes": True,
}
_LONGEST_QUICK = 1024


@functools.cache
def quick_options() -> dict[str, Any]:
    """Compiler options for steps whose run time hardly matters; none where XLA lacks them."""
    if jax.default_backend() != "cpu":
        return {}
    try:
        jax.jit(lambda: None).lower().compile(_QUICK)
    except jax.errors.JaxRuntimeError:
        return {}
    return _QUICK


class Shape(NamedTuple):
    """All that a compiled fit depends on."""

    size: int
    columns: int
    order: int
    stationary: bool


class Steps(NamedTuple):
    """A fit's compiled steps. `begin` and `warm_up` run once, the others by turns."""

    begin: Future[Callable[..., Any]]
    warm_up: Future[Callable[..., Any]]
    sample: Future[Callable[..., Any]]
    decide: Future[Callable[..., Any]]


_steps: dict[Hashable, Steps] = {}
_tracing = threading.Lock()


def steps_for(shape: Shape, lanes: int | None = None) -> Steps:
    """The steps for one series, or vmapped over `lanes` of them, on the default device."""
    key = shape, lanes, jax.config.jax_default_device or jax.local_devices()[0]
    with _tracing:
        if key not in _steps:
            with jax.enable_x64(True), jax.default_device(key[-1]):
                _steps[key] = _compile(shape, lanes)
        return _steps[key]


def _compile(shape: Shape, lanes: int | None) -> Steps:
    size, columns, order, stationary = shape
    pool = ThreadPoolExecutor(len(Steps._fields), "cartjax-compile")

    def array(dtype: type, *dimensions: int) -> Any:
        return jax.ShapeDtypeStruct((lanes, *dimensions) if lanes else dimensions, dtype)

    def submit(
        name: str, step: Callable, options: dict, *arguments: Any, shared: tuple = ()
    ) -> tuple[Future, Any]:
        if lanes:
            step = jax.vmap(step, (0,) * len(arguments) + (None,) * len(shared))
        lowered = traces.lower(f"{name} {shape} {lanes}", step, *arguments, *shared)
        return pool.submit(lowered.compile, options), lowered.out_info

    series = state.Series(
        key=array(np.uint32, 2),
        lower=array(float, size),
        upper=array(float, size),
        exog=array(float, size, columns),
        length=array(np.int32),
        nu=array(float),
        start=array(float, columns + order + 2),
    )
    goal = stages.Goal(array(float), array(np.int32), array(bool))
    first = functools.partial(state.begin, order=order, stationary=stationary, chains=CHAINS)
    quick = quick_options() if size <= _LONGEST_QUICK and not lanes else {}
    begun, carried = submit("begin", first, quick, series)
    flags = np.False_, np.int32(0)
    sample = submit("sample", stages.sample, {}, *carried, goal, shared=flags)[0]
    decide = submit("decide", stages.decide, quick, *carried, goal)[0]
    warm_up = submit("warm_up", saem.warm_up, quick, *carried, goal.max_sweeps)[0]
    pool.shutdown(wait=False)
    return Steps(begun, warm_up, sample, decide)


@functools.cache
def survey_step(size: int) -> Callable[..., Any]:
    """Few fits need it, so it is compiled on first use."""
    options = quick_options() if size <= _LONGEST_QUICK else {}
    return jax.jit(survey.decide, compiler_options=options)


blank_survey = jax.jit(survey.blank, static_argnums=(0, 1))
begin = jax.jit(state.begin, static_argnames=("order", "stationary", "chains"))
follow_schedule = jax.jit(saem.follow_schedule)
prepare_sampler = jax.jit(posterior.prepare, static_argnames=("stationary", "chains"))
run_sampler = jax.jit(posterior.run)


def key_for(seed: int, purpose: int = 0) -> np.ndarray:
    """Raw key data for a seed of any size, made on the host so that nothing compiles."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(2)


def sweeps_per_call(rows: int) -> int:
    """A fraction of a second's work: the host shows progress, and sees Ctrl-C, between calls."""
    return max(300_000 // rows, 1)
