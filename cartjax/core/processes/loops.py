"""Loops over rows, and the means to have XLA compile them well for a CPU."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from cartjax.core.devices import chosen_device
from cartjax.core.special import Product

VECTOR = 64  # the compiler unrolls a loop over fewer lanes than this, and does not vectorise it
FEW_COLUMNS = 24  # beyond these, a library's matrix product for each lane is quicker
_FEW_PRODUCTS = 2**15  # these stay in the processor's cache


def _find_metadata_call() -> Callable | None:
    """JAX's experimental `xla_metadata_call`, which has moved between releases and may go."""
    for module in ("xla_metadata", "scheduling_groups"):
        with suppress(ImportError, AttributeError):
            return import_module(f"jax.experimental.{module}").xla_metadata_call
    return None


def _as_one_kernel(metadata_call: Callable, function: Callable, *arguments: Any) -> Any:
    """`function(*arguments)`, marked to compile as one kernel.

    XLA copies a constant argument into the kernel, and may then abort the process over the
    parameter that is left unused. So each single number that `function` reads, whether an argument
    or not, is passed as a pair, which XLA does not take for a constant.
    """
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    inputs, closed_over = [*traced.consts, *jax.tree.leaves(arguments)], len(traced.consts)
    paired = [jnp.size(array) == 1 for array in inputs]

    def kernel(*given: Array) -> Any:
        own = [array[0] if pair else array for array, pair in zip(given, paired, strict=True)]
        return jax.core.eval_jaxpr(traced.jaxpr, own[:closed_over], *own[closed_over:])

    passed = (lax.broadcast(x, (2,)) if pair else x for x, pair in zip(inputs, paired, strict=True))
    found = metadata_call(kernel, xla_cpu_small_call="true", inlineable="false")(*passed)
    return jax.tree.unflatten(jax.tree.structure(shapes), found)


def scan_rows(step: Callable, start: Any, rows: Any, *, fused: bool, reverse: bool = False) -> Any:
    """`lax.scan`. Its derivative recomputes the small `step`, which is quicker than storing it.

    On a CPU, XLA launches each operation of a loop's body separately, which makes a Kalman step
    seven times slower. With `fused`, the loop is marked to compile as one kernel, where JAX allows
    that. Use it only for elementwise steps: such a kernel cannot call XLA's library for large sums,
    nor hold what `apart` gives.
    """
    scan = partial(lax.scan, jax.checkpoint(step, prevent_cse=False), reverse=reverse)
    # XLA unrolls a loop of one turn, and may then share it among threads, which a mark forbids.
    if (
        not fused
        or len(jax.tree.leaves(rows)[0]) < 2
        or (metadata_call := _find_metadata_call()) is None
    ):
        return scan(start, rows)
    marked = partial(_as_one_kernel, metadata_call, scan)
    if (device := chosen_device()) is not None:
        return (marked if device.platform == "cpu" else scan)(start, rows)
    # The device may be that of the arrays, which is known only when the program is lowered.
    return lax.platform_dependent(start, rows, cpu=marked, default=scan)


def apart(arrays: Any) -> Any:
    """`arrays`, computed and stored by kernels of their own.

    XLA would otherwise fuse them into the kernels that use them. A value of each lane is then
    computed again for every row, and a concatenation keeps the whole kernel from vectorising.
    """
    return lax.optimization_barrier(arrays)


def in_order(array: Array) -> Array:
    """`array`, stored with its axes in their order. XLA would rather put off a transposition, and
    then make it in every sweep."""
    return apart(array.ravel()).reshape(array.shape)


def elementwise(function: Callable[..., Any], *arrays: Array) -> Any:
    """`function` of `arrays` that broadcast. Too few lanes to vectorise are taken flat."""
    shape = jnp.broadcast_shapes(*(array.shape for array in arrays))
    if shape[-1] >= VECTOR:
        return function(*arrays)
    flat = (apart(jnp.broadcast_to(array, shape)).ravel() for array in arrays)
    return jax.tree.map(lambda array: array.reshape(shape), apart(function(*flat)))


@custom_vmap
def batch_max(value: Array) -> Array:
    """`value`, or under `vmap` the largest in the batch. A branch that differs by series would
    always be run both ways."""
    return value


@batch_max.def_vmap
def _over_batch(size: int, batched: list[bool], values: Array) -> tuple[Array, bool]:
    return batch_max(values.max(0) if batched[0] else values), False


def sum_of(terms: Callable[[Any], Any], rows: Any, fused: bool = True) -> Any:
    """The sums of the `terms` of each row, on the first axis of `rows`."""
    shapes = jax.eval_shape(terms, jax.tree.map(lambda array: array[0], rows))

    def add(totals: Any, row: Any) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, totals, terms(row)), None

    return scan_rows(add, jax.tree.map(jnp.zeros_like, shapes), rows, fused=fused)[0]


def sum_of_logs(factor: Callable[[Any], Array], rows: Any) -> Array:
    """The sum of the logarithms of each row's `factor`, which is finite and above 0."""
    like = jax.eval_shape(factor, jax.tree.map(lambda array: array[0], rows))

    def multiply(product: Product, row: Any) -> tuple[Product, None]:
        return product.times(factor(row)), None

    return scan_rows(multiply, Product.empty(like.shape, like.dtype), rows, fused=True)[0].log


def sum_over_rows(values: Array) -> Array:
    """`values.sum(0)`, which on a CPU does not vectorise along the lanes."""
    return sum_of(lambda row: row, values)


def inner_products(left: Array, right: Array) -> Array:
    """`left` (a, n) times the transpose of `right` (b, n). XLA vectorises a small product with a
    vector, and not one of two matrices."""
    if left.size * len(right) > _FEW_PRODUCTS:
        return left @ right.T
    terms = apart(left[:, None] * right).reshape(-1, left.shape[1])
    return (terms @ jnp.ones(left.shape[1], terms.dtype)).reshape(len(left), len(right))


def products_over_rows(columns: Array) -> Array:
    """X'X (k, k, …) in each lane, for `columns` (n, k, …)."""
    if columns.shape[1] > FEW_COLUMNS:
        return jnp.einsum("ni...,nj...->ij...", columns, columns, precision="highest")
    return sum_of(lambda row: row * row[:, None], columns)
