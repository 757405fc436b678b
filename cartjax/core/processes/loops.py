"""A loop over rows as one kernel."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax

try:
    from jax.experimental.xla_metadata import xla_metadata_call  # type: ignore[attr-defined]
except ImportError:
    from jax.experimental.scheduling_groups import xla_metadata_call


def scan_rows(step: Callable, start: Any, rows: Any, *, fused: bool, reverse: bool = False) -> Any:
    """`lax.scan`. Its derivative repeats the small `step`, which is quicker than storing its parts.

    On a CPU, XLA launches each operation of a loop's body by itself, which takes seven times as
    long as a Kalman step. It marks the loops that it does compile whole, and `fused` is that mark.
    It is for elementwise steps alone: XLA gives a large sum to a library, which such a loop cannot
    call.
    """

    def scan(start: Any, rows: Any) -> Any:
        return lax.scan(jax.checkpoint(step, prevent_cse=False), start, rows, reverse=reverse)

    if not fused:
        return scan(start, rows)
    return xla_metadata_call(scan, xla_cpu_small_call="true", inlineable="false")(start, rows)
