"""A pool of series of one shape, which a device works through by itself.

Each step takes series that all need it, either sweeps or a decision. So no series waits for
another's checkpoint, and the lanes of one that ends go to the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax


class Pool(NamedTuple):
    """Every array has a first axis of series."""

    problem: Any
    state: Any  # a fit's `State`, or a sampler's `RunState`
    rule: Any  # its `StoppingRule`, or its `Goal`


def _one_or_vmap(function: Callable[..., Any], width: int) -> Callable[..., Any]:
    """`vmap` over `width` series. For one, its branches stay branches, and are not all run."""
    if width > 1:
        return jax.vmap(function)

    def of_one(*arrays: Any) -> Any:
        found = function(*jax.tree.map(lambda array: array[0], arrays))
        return jax.tree.map(lambda array: array[None], found)

    return of_one


def start_pool(steps: Any, data: Any, rule: Any, deciding: int) -> Pool:
    """`steps` are `FitSteps` or `PosteriorSteps`, which start `deciding` series at a time."""
    together = deciding if deciding > 1 else None
    problem, state = lax.map(lambda one: steps.start(*one), (data, rule), batch_size=together)
    return Pool(problem, state, rule)


def _step_some(step: Callable[..., Any], pool: Pool, wanted: Array, width: int) -> Any:
    """The states after a `step` of `width` series, as many as possible of them `wanted`.

    A series that only fills a place is unchanged by a step that it does not need. Those with the
    fewest sweeps go first, so that the series end together and few places are empty.
    """
    chosen = jnp.lexsort((pool.state.sweeps, ~wanted))[:width]
    before = jax.tree.map(lambda array: array[chosen], pool)

    def put_back(whole: Array, old: Array, new: Array) -> Array:
        return whole if new is old else whole.at[chosen].set(new, unique_indices=True)

    return jax.tree.map(put_back, pool.state, before.state, step(*before))


def advance_pool(
    steps: Any,
    pool: Pool,
    long_runs: Array,
    go_on: Callable[[Any, Array], Array | bool],
    *,
    width: int,
    deciding: int,
) -> Any:
    """The states once none can advance, or `go_on(states, turns)` is false. A turn sweeps `width`
    series together, and then decisions are taken for `deciding` series at a time."""

    def waiting(state: Any) -> tuple[Array, Array]:
        """Which series wait for sweeps, and which for a decision."""
        running, due = steps.can_advance(state.status), jax.vmap(steps.is_due)(state, pool.rule)
        return running & ~due, running & due

    def worth_deciding(state: Any) -> Array:
        sweeping, due = waiting(state)
        return due.any() & (due.sum() >= jnp.minimum(sweeping.sum(), deciding))

    def decide(state: Any) -> Any:
        act = _one_or_vmap(steps.act, deciding)
        return _step_some(act, pool._replace(state=state), waiting(state)[1], deciding)

    def turn(carry: tuple[Any, Array]) -> tuple[Any, Array]:
        def sweep(*some: Any) -> Any:
            return steps.sample_together(*some, long_runs)

        state = _step_some(sweep, pool._replace(state=carry[0]), waiting(carry[0])[0], width)
        return lax.while_loop(worth_deciding, decide, state), carry[1] + 1

    def unfinished(carry: tuple[Any, Array]) -> Array:
        return steps.can_advance(carry[0].status).any() & go_on(*carry)

    return lax.while_loop(unfinished, turn, (pool.state, jnp.int32(0)))[0]
