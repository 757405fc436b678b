"""How hard XLA works on a program, which on a CPU trades the first wait against each later run."""

import functools
from enum import Enum
from typing import Any

import jax

from cartjax.runtime.settings import own_settings

SHORT = 2048  # rows


class Effort(Enum):
    LEAST = "no optimisation: a third of QUICK's wait, for two or three times its run"
    QUICK = "the older code generator: half of FULL's wait, but its loops are not vectorised"
    FULL = "for the sweeps"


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
_OPTIONS: dict[Effort, dict[str, Any]] = {
    Effort.LEAST: _QUICK | {"xla_backend_optimization_level": 0},
    Effort.QUICK: _QUICK,
    Effort.FULL: _ONE_THREAD,
}


@functools.cache
def _known_options() -> set[str]:
    """Releases of XLA differ in their options, and name the first that they do not know."""
    known = _OPTIONS[Effort.LEAST]
    while known:
        try:
            with own_settings():
                jax.jit(lambda: None).lower().compile(known)
            break
        except jax.errors.JaxRuntimeError as error:
            refused = [option for option in known if option in str(error)] or list(known)
            known = {option: value for option, value in known.items() if option not in refused}
    return set(known)


def options(rows: int, effort: Effort) -> dict[str, Any]:
    """Those that this XLA has. A long series, or an accelerator, gets the defaults."""
    if rows > SHORT or jax.default_backend() != "cpu":
        return {}
    return {name: value for name, value in _OPTIONS[effort].items() if name in _known_options()}
