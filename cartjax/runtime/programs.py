"""The core's steps, compiled once for each padded shape.

Compiling is what a newcomer waits for, so it happens on other threads: the steps of one fit
compile side by side, while the next is still being traced.
"""

import functools
import gc
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.gibbs.sweep import CHAINS
from cartjax.core.saem import iteration as saem
from cartjax.core.solver import decisions as stages
from cartjax.core.solver import state
from cartjax.runtime import exported as traces

# On a short series, threads cost more to wake than they save.
_ONE_THREAD = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
}
# XLA's older CPU code generator compiles in half the time, but its loops are not vectorised.
_QUICK = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_llvm_disable_expensive_passes": True,
}
_SHORT = 2048
_MOST_MAPPINGS = 0.8


@functools.cache
def _known_options() -> dict[str, Any]:
    """Releases of XLA differ in their options, and name the first that they do not know."""
    known: dict[str, Any] = _ONE_THREAD | _QUICK
    while known:
        try:
            jax.jit(lambda: None).lower().compile(known)
            break
        except jax.errors.JaxRuntimeError as error:
            refused = [option for option in known if option in str(error)] or list(known)
            known = {option: value for option, value in known.items() if option not in refused}
    return known


def options(rows: int, *, quick: bool) -> dict[str, Any]:
    """The compiler options that this XLA has. `quick` trades run time for compile time."""
    if rows > _SHORT or jax.default_backend() != "cpu":
        return {}
    return {name: value for name, value in _known_options().items() if quick or name not in _QUICK}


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


def _share_of_mappings_used() -> float:
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0


def _make_room() -> None:
    """Forget every compiled program before Linux refuses to map another, which would abort.

    A shape takes about a thousand of the 65,530 mappings that a process is usually allowed.
    """
    if _share_of_mappings_used() > _MOST_MAPPINGS:
        _steps.clear()
        jax.clear_caches()
        gc.collect()


def steps_for(shape: Shape, lanes: int | None = None) -> Steps:
    """The steps for one series, or vmapped over `lanes` of them, on the default device."""
    key = shape, lanes, jax.config.values["jax_default_device"] or jax.local_devices()[0]
    with _tracing:
        if key not in _steps:
            _make_room()
            with jax.enable_x64(True), jax.default_device(key[-1]):
                _steps[key] = _compile(shape, lanes)
        return _steps[key]


def _compile(shape: Shape, lanes: int | None) -> Steps:
    size, columns, order, stationary = shape
    pool = ThreadPoolExecutor(len(Steps._fields), "cartjax-compile")

    def array(dtype: type, *dimensions: int) -> Any:
        return jax.ShapeDtypeStruct((lanes, *dimensions) if lanes else dimensions, dtype)

    def submit(
        name: str, step: Callable, chosen: dict, *arguments: Any, shared: tuple = ()
    ) -> tuple[Future, Any]:
        if lanes:
            step = jax.vmap(step, (0,) * len(arguments) + (None,) * len(shared))
        lowered = traces.lower(f"{name} {shape} {lanes}", step, *arguments, *shared)
        return pool.submit(lowered.compile, chosen), lowered.out_info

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
    fast, quick = (options(size * (lanes or 1), quick=choice) for choice in (False, True))
    begun, carried = submit("begin", first, quick, series)
    flags = np.False_, np.int32(0)
    sample = submit("sample", stages.sample, fast, *carried, goal, shared=flags)[0]
    decide = submit("decide", stages.decide, quick, *carried, goal)[0]
    warm_up = submit("warm_up", saem.warm_up, quick, *carried, goal.max_sweeps)[0]
    pool.shutdown(wait=False)
    return Steps(begun, warm_up, sample, decide)


@functools.cache
def compiled(step: Callable, rows: int, *static: str, quick: bool = True) -> Callable[..., Any]:
    """`step`, compiled on first use with the options that suit `rows`."""
    return jax.jit(step, static_argnames=static, compiler_options=options(rows, quick=quick))


def key_for(seed: int, purpose: int = 0) -> Any:
    """Raw key data for a seed of any size, made on the host so that nothing compiles."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(2)


def sweeps_per_call(rows: int) -> int:
    """A fraction of a second's work: the host shows progress, and sees Ctrl-C, between calls."""
    return max(300_000 // rows, 1)
