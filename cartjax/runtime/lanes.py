"""A pool of series of one shape, which a device works through by itself in vmapped calls.

Each call takes series that need the same next step, either a sweep or a decision. So no series
waits for another's checkpoint, and the host is not needed when a fit ends.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from cartjax.core.status import RUNNING, is_running
from cartjax.runtime import programs
from cartjax.runtime.settings import Effort
from cartjax.runtime.shapes import Shape, pure_steps

# After this many sweeps, it pays to compile the programs for a single series and finish with those.
STRAGGLER_SWEEPS = 1000


class Lanes(NamedTuple):
    width: int  # series in a vmapped call
    pool: int  # series on the device, a multiple of `width`


def only_stragglers_remain(running: Any, sweeps: Any, width: int) -> Any:
    """Whether the series still `running` in a pool are few and slow, and so should finish one by
    one. An empty lane costs as much as a full one on a CPU, but little on an accelerator."""
    few = width // 2 if jax.default_backend() == "cpu" else 1
    return (running.sum() <= few) & (~running | (sweeps > STRAGGLER_SWEEPS)).all()


class PoolSteps(NamedTuple):
    start: programs.Program
    advance: programs.Program


def _start(data: Any, rule: Any, *, capacity: int, width: int) -> Any:
    start = pure_steps(capacity, False).start
    return lax.map(lambda inputs: start(*inputs), (data, rule), batch_size=width)


def _advance(
    problem: Any,
    state: Any,
    rule: Any,
    long_runs: Array,
    calls: Array,
    *,
    capacity: int,
    probing: bool,
    width: int,
) -> Any:
    """The pool's states after this many `calls`, or as soon as only stragglers remain."""
    steps = pure_steps(capacity, probing)
    sample = jax.vmap(lambda *one: steps.sample(*one, long_runs, jnp.int32(1)))

    def can_advance(state: Any) -> Array:
        return is_running(state.status) if probing else state.status == RUNNING

    def call(carry: tuple[Any, Array]) -> tuple[Any, Array]:
        state, running = carry[0], can_advance(carry[0])
        due = running & jax.vmap(steps.is_due)(state, rule)
        deciding = due.sum() >= jnp.minimum(jnp.sum(running & ~due), width)
        # A series that only fills a lane is unchanged by a step that it does not need. Those with
        # the fewest sweeps go first, so that the series end together and few lanes are empty.
        chosen = jnp.lexsort((state.sweeps, ~running | (due != deciding)))[:width]
        lanes = jax.tree.map(lambda array: array[chosen], (problem, state, rule))
        moved = lax.cond(deciding, jax.vmap(steps.act), sample, *lanes)
        return jax.tree.map(lambda old, new: old.at[chosen].set(new), state, moved), carry[1] + 1

    def unfinished(carry: tuple[Any, Array]) -> Array:
        state, done = carry
        return (
            can_advance(state).any()
            & ~only_stragglers_remain(is_running(state.status), state.sweeps, width)
            & (done < calls)
        )

    return lax.while_loop(unfinished, call, (state, jnp.zeros_like(calls)))[0]


def pool_steps(shape: Shape, lanes: Lanes, probing: bool = False) -> PoolSteps:
    def make() -> PoolSteps:
        data, rule = jax.tree.map(
            lambda one: jax.ShapeDtypeStruct((lanes.pool, *one.shape), one.dtype), shape.inputs
        )
        prepare = partial(programs.prepare, rows=shape.size, effort=Effort.FULL)
        static: dict[str, Any] = {"capacity": shape.capacity, "width": lanes.width}
        start = prepare(_start, (data, rule), **static)
        arguments = *start.outputs, rule, np.False_, np.int32(0)
        return PoolSteps(start, prepare(_advance, arguments, probing=probing, **static))

    return programs.once((shape, lanes, probing), make)
