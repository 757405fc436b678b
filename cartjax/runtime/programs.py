"""The core's steps, compiled once for each padded shape.

Compiling is what a newcomer waits for, so it happens on other threads: the steps of one fit
compile side by side, while the next is still being traced.
"""

import functools
import gc
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.posterior import steps as posterior
from cartjax.core.problem import Data, Problem
from cartjax.core.processes.process import Process
from cartjax.core.solver.state import State
from cartjax.core.solver.steps import Steps
from cartjax.core.solver.stopping import StoppingRule
from cartjax.core.status import DIFFERENCING
from cartjax.runtime import exported
from cartjax.runtime.settings import own_settings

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
            with own_settings():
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
    process: Process  # with the shape and type of each array in place of the array
    capacity: int = 0  # the draws that a sampler keeps of each chain; 0 for a fit

    @property
    def parameters(self) -> int:
        """The length of theta."""
        return self.columns + len(self.process.names) + 1


def shape_for(size: int, columns: int, process: Process) -> Shape:
    abstract = jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), process)
    return Shape(size, columns, abstract)


@dataclass(frozen=True)
class Compiling:
    """A program that can be called while it compiles."""

    program: Future[Any]

    def __call__(self, *arguments: Any) -> Any:
        return self.program.result()(*arguments)


_steps: dict[Hashable, Any] = {}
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


def steps_for(shape: Shape, width: int = 1) -> Any:
    """A fit's or a sampler's steps on the default device, vmapped if `width` is above 1."""
    key = shape, width, jax.default_device.value or jax.local_devices()[0]
    with _tracing:
        if key not in _steps:
            _make_room()
            with own_settings(), jax.default_device(key[-1]):
                _steps[key] = _compile(shape, width)
        return _steps[key]


def _inputs(shape: Shape, width: int) -> tuple[Data, Any]:
    def array(dtype: type, *dimensions: int) -> Any:
        return jax.ShapeDtypeStruct(dimensions, dtype)

    data = Data(
        key=array(np.uint32, 2),
        lower=array(float, shape.size),
        upper=array(float, shape.size),
        exog=array(float, shape.size, shape.columns),
        length=array(np.int32),
        process=shape.process,
        nu=array(float),
        start=array(float, shape.parameters),
        padding=array(bool, shape.parameters),
    )
    rule = StoppingRule(array(float), array(np.int32), array(bool))
    inputs = data, posterior.Goal(*rule[:2]) if shape.capacity else rule
    if width == 1:
        return inputs
    return jax.tree.map(lambda one: array(one.dtype, width, *one.shape), inputs)


def _compile(shape: Shape, width: int) -> Steps | posterior.Steps:
    sampler = posterior.Steps(functools.partial(posterior.begin, capacity=shape.capacity))
    pure = sampler if shape.capacity else Steps()
    pool = ThreadPoolExecutor(len(Steps._fields), "cartjax-compile")
    fast, quick = (options(shape.size * width, quick=choice) for choice in (False, True))

    def submit(name: str, chosen: dict, *own: Any, shared: tuple = ()) -> tuple[Compiling, Any]:
        step = getattr(pure, name)
        if width > 1:
            step = jax.vmap(step, (0,) * len(own) + (None,) * len(shared))
        lowered = exported.lower(f"{name} {shape} {width}", step, *own, *shared)
        return Compiling(pool.submit(lowered.compile, chosen)), lowered.out_info

    data, rule = _inputs(shape, width)
    begin, carried = submit("begin", quick, data)
    sample = submit("sample", fast, *carried, rule, shared=(np.False_, np.int32(0)))[0]
    decide = submit("decide", fast if shape.capacity else quick, *carried, rule)[0]
    if not isinstance(pure, Steps):
        pool.shutdown(wait=False)
        return posterior.Steps(begin, sample, decide)
    warm_up = submit("warm_up", quick, *carried, rule)[0]
    pool.shutdown(wait=False)

    # Few fits come to differences, so that step is compiled only for one that does.
    differences = jax.jit(jax.vmap(pure.probe) if width > 1 else pure.probe, compiler_options=quick)

    def probe(problem: Problem, state: State, rule: StoppingRule) -> State:
        wanted = (np.asarray(state.status) == DIFFERENCING).any()
        return differences(problem, state, rule) if wanted else state

    return Steps(begin, warm_up, sample, decide, probe)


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
