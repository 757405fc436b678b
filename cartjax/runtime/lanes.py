"""The programs that work through a pool of series, and when the host takes one back from them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from cartjax.core.pool import Pool, Widths, advance_pool, start_pool
from cartjax.core.status import is_running
from cartjax.runtime import programs
from cartjax.runtime.settings import Effort, current_device
from cartjax.runtime.shapes import Shape, pure_steps

# After this many sweeps, it pays to compile the programs for a single series and finish with those.
# A process that will not use them again waits about as long as they take to compile.
STRAGGLER_SWEEPS, PATIENT_SWEEPS = 1000, 16_000


class Lanes(NamedTuple):
    widths: Widths
    pool: int  # series on the device


def few_series(shape: Shape, width: int) -> int:
    """So many series take no longer one by one than in a turn of this `width`. An empty lane costs
    as much as a full one on a CPU, but little on an accelerator."""
    if current_device().platform != "cpu":
        return 1
    return width // (4 if shape.capacity and shape.float32 else 2)


def only_stragglers_remain(running: Any, sweeps: Any, few: int, patient: bool = False) -> Any:
    """Whether the series still `running` in a pool are `few` and slow, and so should finish one by
    one."""
    slow = sweeps > (PATIENT_SWEEPS if patient else STRAGGLER_SWEEPS)
    return (running.sum() <= few) & (~running | slow).all()


class PoolSteps(NamedTuple):
    start: programs.Program
    advance: programs.Program


def _start(data: Any, rule: Any, *, widths: Widths, **kind: Any) -> Pool:
    return start_pool(pure_steps(**kind), data, rule, widths)


def _advance(
    pool: Pool,
    long_runs: Array,
    turns: Array,
    *,
    widths: Widths,
    few: int,
    patient: bool,
    **kind: Any,
) -> Any:
    """The pool's states after this many `turns`, or as soon as only stragglers remain."""

    def go_on(state: Any, done: Array) -> Array:
        running = is_running(state.status)
        return (done < turns) & ~only_stragglers_remain(running, state.sweeps, few, patient)

    return advance_pool(pure_steps(**kind), pool, long_runs, go_on, widths)


def pool_steps(shape: Shape, lanes: Lanes, probing: bool = False) -> PoolSteps:
    def make() -> PoolSteps:
        inputs = jax.tree.map(
            lambda one: jax.ShapeDtypeStruct((lanes.pool, *one.shape), one.dtype), shape.inputs
        )
        kind: dict[str, Any] = {"capacity": shape.capacity, "float32": shape.float32}
        prepare: Any = partial(programs.prepare, rows=shape.size, widths=lanes.widths, **kind)
        start = prepare(_start, inputs, effort=Effort.QUICK if shape.capacity else Effort.FULL)
        few = few_series(shape, lanes.widths.sweeping)
        static = {"probing": probing, "few": few, "patient": shape.patient}
        arguments = start.outputs, np.False_, np.int32(0)
        return PoolSteps(start, prepare(_advance, arguments, effort=Effort.FULL, **static))

    return programs.once((shape, lanes, probing), make)
