"""A loop over rows as one kernel."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax

try:
    from jax.experimental.xla_metadata import xla_metadata_call  # type: ignore[attr-defined]
except ImportError:
    from jax.experimental.scheduling_groups import xla_metadata_call


def fused_scan(step: Callable, start: Any, rows: Any, *, reverse: bool = False) -> Any:
    """`lax.scan`, for a `step` of elementwise operations and sums alone.

    On a CPU, XLA launches each operation of a loop's body by itself, which takes seven times as
    long as a Kalman step. It marks the loops that it does compile whole, and this is that mark.
    """

    def scan(start: Any, rows: Any) -> Any:
        return lax.scan(jax.checkpoint(step, prevent_cse=False), start, rows, reverse=reverse)

    return xla_metadata_call(scan, xla_cpu_small_call="true", inlineable="false")(start, rows)
