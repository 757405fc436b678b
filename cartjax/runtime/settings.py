"""The device of cartjax's own programs; and their JAX settings and XLA options, whatever the user
has set."""

import functools
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from enum import Enum
from typing import Any

import jax

from cartjax.core.arguments import standard_promotion
from cartjax.core.devices import ONE_THREAD, VECTORS, VECTORS_IN_ONE_THREAD, chosen_device
from cartjax.runtime.cache import compile_named, lower_named

SHORT_SERIES = 2048  # up to this many rows, compiling takes longer than running


class Effort(Enum):
    """How much XLA optimises. On a CPU, a faster program takes longer to compile."""

    LEAST = "no optimisation: a third of QUICK's compile time, and two or three times its run time"
    QUICK = "the older code generator: half of FULL's compile time, but no vectorised loops"
    FULL = "full optimisation, for the sweeps"


_QUICK = ONE_THREAD | {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
    "xla_llvm_disable_expensive_passes": True,
}
_OPTIONS: dict[Effort, dict[str, Any]] = {
    Effort.LEAST: _QUICK | {"xla_backend_optimization_level": 0},
    Effort.QUICK: _QUICK,
    Effort.FULL: VECTORS_IN_ONE_THREAD,
}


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
    """The compiler options for `effort`. A long series is fully optimised, and has threads."""
    if current_device().platform != "cpu":
        return {}
    wanted = VECTORS if rows > SHORT_SERIES else _OPTIONS[effort]
    return {name: value for name, value in wanted.items() if name in _known_options()}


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
