"""Pure functions, compiled once for each shape of their arguments.

Compiling is what a newcomer waits for, so it happens on other threads: programs compile side by
side, while the next is still being traced.
"""

import functools
import gc
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from cartjax.runtime import exported
from cartjax.runtime.settings import Effort, options, own_settings

_MOST_MAPPINGS = 0.8
_Made = TypeVar("_Made")

_made: dict[Hashable, Any] = {}
_tracing = threading.RLock()


@dataclass(frozen=True)
class Program:
    """It can be called while it compiles."""

    executable: Future[Any]
    outputs: Any  # their shapes and types
    remade: Callable[[], Any]  # the executable of a new trace, in case a stored one is at fault

    def __call__(self, *arguments: Any) -> Any:
        failed = self.executable.exception() is not None
        return (self.remade() if failed else self.executable.result())(*arguments)


def _share_of_mappings_used() -> float:
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0


def _make_room() -> None:
    """Forget every compiled program before Linux refuses to map another, which would abort.

    A fit's shape takes about a thousand of the 65,530 mappings that a process is usually allowed.
    """
    if _share_of_mappings_used() > _MOST_MAPPINGS:
        _made.clear()
        jax.clear_caches()
        gc.collect()


def once(key: Hashable, make: Callable[[], _Made]) -> _Made:
    """What `make` gave for this `key` and the default device, if that has not been forgotten."""
    device = jax.default_device.value or jax.local_devices()[0]
    if (found := _made.get((key, device))) is not None:
        return found
    with _tracing, own_settings(), jax.default_device(device):
        if (key, device) not in _made:
            _make_room()
            _made[key, device] = make()
        return _made[key, device]


def abstract(arguments: Any) -> Any:
    """`arguments` with the shape and type of each array in place of the array."""
    return jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arguments)


def prepare(step: Callable, arguments: tuple, rows: int, effort: Effort, **static: Any) -> Program:
    """Begin to compile `step` for `arguments` like these, with its keywords fixed at `static`."""

    def lower(shaped: tuple, *, afresh: bool) -> jax.stages.Lowered:
        name = f"{step.__module__}.{step.__qualname__} {static}"
        return exported.lower(name, functools.partial(step, **static), *shaped, afresh=afresh)

    def make() -> Program:
        shaped = abstract(arguments)
        lowered = lower(shaped, afresh=False)
        pool = ThreadPoolExecutor(1, "cartjax-compile")
        executable = pool.submit(lowered.compile, chosen)
        pool.shutdown(wait=False)

        def remade() -> Any:
            return once((key, "afresh"), lambda: lower(shaped, afresh=True).compile(chosen))

        return Program(executable, abstract(lowered.out_info), remade)

    (arrays, tree), chosen = jax.tree.flatten(arguments), options(rows, effort)
    shapes = tuple((array.shape, array.dtype) for array in arrays)
    key = (step, *static.items(), *chosen.items(), tree, shapes)
    return once(key, make)


def compiled(
    step: Callable, rows: int, effort: Effort = Effort.QUICK, **static: Any
) -> Callable[..., Any]:
    """`step`, compiled on first use with the options that suit `rows`."""
    return lambda *arguments: prepare(step, arguments, rows, effort, **static)(*arguments)


def on_host(step: Callable, *arguments: Any) -> Any:
    """What `step` returns, as NumPy arrays."""
    arguments = jax.tree.map(np.asarray, arguments)
    cells = max(array.size for array in jax.tree.leaves(arguments))
    with own_settings():
        return jax.device_get(compiled(step, cells // 8)(*arguments))


def key_for(seed: int, purpose: int = 0) -> Any:
    """Raw key data for a seed of any size, made on the host so that nothing compiles."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(2)


def sweeps_per_call(rows: int) -> int:
    """A fraction of a second's work: the host shows progress, and sees Ctrl-C, between calls."""
    return max(300_000 // rows, 1)
