"""The device of cartjax's own programs; and their JAX settings and XLA options, whatever the user
has set."""

import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum
from typing import Any

import jax

from cartjax.core.arguments import standard_promotion
from cartjax.runtime.cache import compile_named, lower_named

SHORT_SERIES = 2048  # up to this many rows, compiling takes longer than running


class Effort(Enum):
    """How much XLA optimises. On a CPU, a faster program takes longer to compile."""

    LEAST = "no optimisation: a third of QUICK's compile time, and two or three times its run time"
    QUICK = "the older code generator: half of FULL's compile time, but no vectorised loops"
    FULL = "full optimisation, for the sweeps"


# On a short series, threads cost more to wake than they save.
_ONE_THREAD = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
}
_QUICK = _ONE_THREAD | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_llvm_disable_expensive_passes": True,
}
_FULL = _ONE_THREAD | {
    # XLA leaves half of a 512-bit vector unused unless it is asked. Other processors ignore this.
    "xla_cpu_prefer_vector_width": 512,
    # The second pass would remove the barriers of `loops.apart` before kernels are fused.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander",
}
_OPTIONS: dict[Effort, dict[str, Any]] = {
    Effort.LEAST: _QUICK | {"xla_backend_optimization_level": 0},
    Effort.QUICK: _QUICK,
    Effort.FULL: _FULL,
}


def chosen_device() -> Any:
    """The device that `jax.default_device` names in this thread, or None if it names none."""
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen


def current_device() -> Any:
    """Where this thread's programs run: on the chosen device, or else on the CPU, since one series
    is too little work to pay for an accelerator's launches."""
    if (chosen := chosen_device()) is not None:
        return chosen
    try:
        return jax.local_devices(backend="cpu")[0]
    except RuntimeError:
        # JAX_PLATFORMS may leave the CPU out.
        return jax.local_devices()[0]


def batch_devices() -> list[Any]:
    """The devices that share a batch: the chosen one, or else all those of JAX's first platform.
    Ask outside `own_settings`, which itself chooses one."""
    return jax.local_devices() if (chosen := chosen_device()) is None else [chosen]


@functools.cache
def _known_options() -> set[str]:
    """The options that this XLA accepts. Its error names the first one that it does not know."""
    known, name = _OPTIONS[Effort.LEAST] | _OPTIONS[Effort.FULL], "cartjax_options"
    while known:
        try:
            with own_settings():
                compile_named(name, lower_named(name, lambda: None), known)
            break
        except jax.errors.JaxRuntimeError as error:
            refused = [option for option in known if option in str(error)] or list(known)
            known = {option: value for option, value in known.items() if option not in refused}
    return set(known)


def options(rows: int, effort: Effort) -> dict[str, Any]:
    """The compiler options for `effort`. A long series, or an accelerator, gets XLA's defaults."""
    if rows > SHORT_SERIES or current_device().platform != "cpu":
        return {}
    return {name: value for name, value in _OPTIONS[effort].items() if name in _known_options()}


def _no_mesh() -> AbstractContextManager:
    """Each program runs on one device, and a user's mesh would be written into its trace."""
    try:
        return jax.set_mesh(None)
    except ValueError:
        # Inside a user's jit, only the abstract mesh can be changed.
        return jax.sharding.use_abstract_mesh(jax.sharding.AbstractMesh((), ()))


@contextmanager
def own_settings() -> Iterator[None]:
    """Apply our JAX settings in this thread. NaN and infinity mark unknown values, not errors."""
    with (
        jax.default_device(current_device()),
        jax.enable_x64(True),
        standard_promotion(),
        jax.debug_nans(False),
        jax.debug_infs(False),
        jax.disable_jit(False),
        jax.transfer_guard("allow"),
        _no_mesh(),
    ):
        yield
