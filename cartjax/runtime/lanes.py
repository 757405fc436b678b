"""The programs that work through a pool of series, and when the host takes one back from them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from cartjax.core.pool import Pool, advance_pool, start_pool
from cartjax.core.status import is_running
from cartjax.runtime import programs
from cartjax.runtime.settings import Effort, current_device
from cartjax.runtime.shapes import Shape, pure_steps

# After this many sweeps, it pays to compile the programs for a single series and finish with those.
STRAGGLER_SWEEPS = 1000


class Lanes(NamedTuple):
    width: int  # series that sweep together
    pool: int  # series on the device


def _on_cpu() -> bool:
    return current_device().platform == "cpu"


def few_series(shape: Shape, width: int) -> int:
    """So many series take no longer one by one than in a turn of this `width`. An empty lane costs
    as much as a full one on a CPU, but little on an accelerator."""
    return width // (4 if shape.float32 else 2) if _on_cpu() else 1


def only_stragglers_remain(running: Any, sweeps: Any, few: int) -> Any:
    """Whether the series still `running` in a pool are `few` and slow, and so should finish one by
    one."""
    return (running.sum() <= few) & (~running | (sweeps > STRAGGLER_SWEEPS)).all()


class PoolSteps(NamedTuple):
    start: programs.Program
    advance: programs.Program


def _start(data: Any, rule: Any, *, capacity: int, float32: bool, deciding: int) -> Pool:
    return start_pool(pure_steps(capacity, float32=float32), data, rule, deciding)


def _advance(
    pool: Pool,
    long_runs: Array,
    turns: Array,
    *,
    capacity: int,
    probing: bool,
    few: int,
    **widths: int,
) -> Any:
    """The pool's states after this many `turns`, or as soon as only stragglers remain."""

    def go_on(state: Any, done: Array) -> Array:
        return (done < turns) & ~only_stragglers_remain(is_running(state.status), state.sweeps, few)

    return advance_pool(pure_steps(capacity, probing), pool, long_runs, go_on, **widths)


def pool_steps(shape: Shape, lanes: Lanes, probing: bool = False) -> PoolSteps:
    def make() -> PoolSteps:
        inputs = jax.tree.map(
            lambda one: jax.ShapeDtypeStruct((lanes.pool, *one.shape), one.dtype), shape.inputs
        )
        # A sampler's decision sorts its draws, which on a CPU gains nothing from a batch.
        deciding = 1 if shape.capacity and _on_cpu() else lanes.width
        prepare = partial(
            programs.prepare, rows=shape.size, capacity=shape.capacity, deciding=deciding
        )
        effort = Effort.QUICK if shape.capacity else Effort.FULL
        start = prepare(_start, inputs, effort=effort, float32=shape.float32)
        static = {"probing": probing, "width": lanes.width, "few": few_series(shape, lanes.width)}
        arguments = start.outputs, np.False_, np.int32(0)
        return PoolSteps(start, prepare(_advance, arguments, effort=Effort.FULL, **static))

    return programs.once((shape, lanes, probing), make)
