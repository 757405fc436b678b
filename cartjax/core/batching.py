"""Control flow that stays cheap under `vmap`.

A loop whose length differs by series copies all that it carries at every turn, and a branch that
differs is always taken both ways.
"""

from jax import Array
from jax.custom_batching import custom_vmap


@custom_vmap
def batch_max(value: Array) -> Array:
    """`value`; under `vmap`, one for the whole batch: the largest."""
    return value


@batch_max.def_vmap
def _over_batch(size: int, batched: list[bool], values: Array) -> tuple[Array, bool]:
    return batch_max(values.max(0) if batched[0] else values), False
