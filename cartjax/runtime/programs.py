"""Pure functions, compiled once for each shape of their arguments.

Compiling is most of the wait for a first fit, so it happens on other threads: programs compile in
parallel, while the next one is still being traced.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

from cartjax.runtime import cache, exported
from cartjax.runtime.settings import Effort, current_device, options, own_settings

_MOST_MAPPINGS = 0.8  # as a share of the system's limit
_Made = TypeVar("_Made")

_made: dict[Hashable, Any] = {}
_tracing = threading.RLock()


@dataclass(frozen=True)
class Program:
    """A program that may still be compiling. A call waits for it."""

    executable: Future[Any]
    outputs: Any  # their shapes and types
    retraced: Callable[[], Any]  # compiles a new trace, in case a stored one fails to compile

    def __call__(self, *arguments: Any) -> Any:
        failed = self.executable.exception() is not None
        return (self.retraced() if failed else self.executable.result())(*arguments)


def _share_of_mappings_used() -> float:
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except OSError:
        return 0.0


def once(key: Hashable, make: Callable[[], _Made]) -> _Made:
    """The result of `make`, which is kept for each `key` and `current_device`."""
    device = current_device()
    if (found := _made.get((key, device))) is not None:
        return found
    with _tracing, own_settings():
        if (key, device) not in _made:
            # Linux aborts a process at about 65,000 memory mappings, and a fit's shape takes about
            # a thousand. Dropping our executables frees theirs, and leaves the user's alone.
            if _share_of_mappings_used() > _MOST_MAPPINGS:
                _made.clear()
            _made[key, device] = make()
        return _made[key, device]


def abstract(arguments: Any) -> Any:
    """`arguments` with the shape and type of each array in place of the array."""
    return jax.tree.map(lambda array: jax.ShapeDtypeStruct(array.shape, array.dtype), arguments)


def prepare(step: Callable, arguments: tuple, rows: int, effort: Effort, **static: Any) -> Program:
    """Begin to compile `step` for `arguments` like these, with its keywords fixed at `static`."""
    (arrays, tree), chosen = jax.tree.flatten(arguments), options(rows, effort)
    shapes = tuple((array.shape, array.dtype) for array in arrays)
    key = (step, *static.items(), *chosen.items(), tree, shapes)

    def make() -> Program:
        identity = repr((step.__module__, step.__qualname__, static, shapes))
        name = f"cartjax_{cache.checksum(identity.encode()).hex()[:16]}"
        bound = functools.partial(step, **static)
        lower = functools.partial(exported.lower, name, bound, *abstract(arguments))
        build = functools.partial(cache.compile_named, name, options=chosen)
        lowered = lower()
        pool = ThreadPoolExecutor(1, "cartjax-compile")
        executable = pool.submit(build, lowered)
        pool.shutdown(wait=False)

        def retraced() -> Any:
            return once((key, "retraced"), lambda: build(lower(retrace=True)))

        return Program(executable, abstract(lowered.out_info), retraced)

    return once(key, make)


def compiled(
    step: Callable, rows: int, effort: Effort = Effort.QUICK, **static: Any
) -> Callable[..., Any]:
    """`step`, compiled on first use with the options that suit `rows`."""
    return lambda *arguments: prepare(step, arguments, rows, effort, **static)(*arguments)


def on_host(step: Callable, *arguments: Any) -> Any:
    """Compile and run `step`, and return its results as NumPy arrays."""
    arguments = jax.tree.map(np.asarray, arguments)
    cells = max(array.size for array in jax.tree.leaves(arguments))
    with own_settings():
        return jax.device_get(compiled(step, cells // 8)(*arguments))


def key_for(seed: int, purpose: int = 0) -> Any:
    """Raw key data for a seed of any size, made on the host so that nothing compiles."""
    return np.random.SeedSequence(seed, spawn_key=(purpose,)).generate_state(2)


def sweeps_per_call(rows: int) -> int:
    """A fraction of a second's work, since progress and Ctrl-C are handled only between calls."""
    return max(300_000 // rows, 1)
