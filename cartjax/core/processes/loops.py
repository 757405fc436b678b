"""A scan over rows that XLA can compile as a single kernel."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

import jax
from jax import lax


def _find_metadata_call() -> Callable | None:
    """JAX's experimental `xla_metadata_call`, which has moved between releases and may go."""
    for module in ("xla_metadata", "scheduling_groups"):
        with suppress(ImportError, AttributeError):
            return import_module(f"jax.experimental.{module}").xla_metadata_call
    return None


def scan_rows(step: Callable, start: Any, rows: Any, *, fused: bool, reverse: bool = False) -> Any:
    """`lax.scan`. Its derivative recomputes the small `step`, which is quicker than storing it.

    On a CPU, XLA launches each operation of a loop's body separately, which makes a Kalman step
    seven times slower. With `fused`, the loop is marked to compile as one kernel, where JAX allows
    that. Use it only for elementwise steps: such a kernel cannot call XLA's library for large sums.
    """

    def scan(start: Any, rows: Any) -> Any:
        return lax.scan(jax.checkpoint(step, prevent_cse=False), start, rows, reverse=reverse)

    if not fused or (metadata_call := _find_metadata_call()) is None:
        return scan(start, rows)
    return metadata_call(scan, xla_cpu_small_call="true", inlineable="false")(start, rows)
