"""The devices that the user chose, and the options with which XLA compiles for a CPU."""

from typing import Any

import jax

# On a short series, threads cost more to wake than they save.
ONE_THREAD = {
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
}
VECTORS = {
    # XLA leaves half of a 512-bit vector unused unless it is asked. Other processors ignore this.
    "xla_cpu_prefer_vector_width": 512,
    # This pass would remove the barriers of `loops.apart` before kernels are fused.
    "xla_disable_hlo_passes": "cse_barrier_expander",
}
_NEITHER_PASS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander"}
VECTORS_IN_ONE_THREAD = ONE_THREAD | VECTORS | _NEITHER_PASS


def chosen_device() -> Any:
    """The device that `jax.default_device` names in this thread, or None if it names none."""
    chosen = jax.default_device.value
    return jax.local_devices(backend=chosen)[0] if isinstance(chosen, str) else chosen


def batch_devices() -> list[Any]:
    """The devices that share a batch: the chosen one, or else all those of JAX's first platform.
    Ask outside the runtime's `own_settings`, which itself chooses one."""
    return jax.local_devices() if (chosen := chosen_device()) is None else [chosen]
