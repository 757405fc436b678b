"""Loops over rows, and the means to have XLA compile them well for a CPU."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

_FEW_COLUMNS = 24  # beyond these, a library's matrix product for each lane is quicker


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


def apart(arrays: Any) -> Any:
    """`arrays`, computed and stored by kernels of their own.

    XLA would otherwise fuse them into the kernels that use them. A value of each lane is then
    computed again for every row, and a concatenation keeps the whole kernel from vectorising.
    """
    return lax.optimization_barrier(arrays)


def sum_over_rows(values: Array) -> Array:
    """`values.sum(0)`, which on a CPU does not vectorise along the lanes."""
    start = jnp.zeros_like(values[0])
    return scan_rows(lambda total, row: (total + row, None), start, values, fused=True)[0]


def products_over_rows(columns: Array) -> Array:
    """X'X (k, k, …) in each lane, for `columns` (n, k, …)."""
    if columns.shape[1] > _FEW_COLUMNS:
        return jnp.einsum("ni...,nj...->ij...", columns, columns, precision="highest")
    start = jnp.zeros_like(columns[0] * columns[0, :, None])
    return scan_rows(lambda total, x: (total + x * x[:, None], None), start, columns, fused=True)[0]
