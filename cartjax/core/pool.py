"""A pool of series of one shape, which a device works through by itself.

Each step takes series that all need it, either sweeps or a decision. So no series waits for
another's checkpoint, and the lanes of one that ends go to the next.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import tuning
from cartjax.core.posterior.lanes import only_kalman
from cartjax.core.processes.process import Process


class Pool(NamedTuple):
    """Every array has a first axis of series."""

    problem: Any
    state: Any  # a fit's `State`, or a sampler's `RunState`
    rule: Any  # its `StoppingRule`, or its `Goal`


def one_or_vmap(function: Callable[..., Any], width: int) -> Callable[..., Any]:
    """`vmap` over `width` series. For one, its branches stay branches, and are not all run."""
    if width > 1:
        return jax.vmap(function)

    def of_one(*arrays: Any) -> Any:
        found = function(*jax.tree.map(lambda array: array[0], arrays))
        return jax.tree.map(lambda array: array[None], found)

    return of_one


class Widths(NamedTuple):
    """How many series take a step together."""

    sweeping: int
    deciding: int

    def within(self, series: int) -> "Widths":
        return Widths(min(self.sweeping, series), min(self.deciding, series))


def widths_for(device: Any, process: Process, sampling: bool, lanes: int | None) -> Widths:
    """For a large batch of fits, or of posteriors. `lanes` is the user's choice, if any."""
    if device.platform != "cpu":
        return Widths(*[lanes or tuning.ACCELERATOR_WIDTH] * 2)
    if sampling:
        # A sampler's decision sorts its draws, which on a CPU gains nothing from a batch.
        return Widths(lanes or (tuning.CPU_SAMPLER_WIDTH if only_kalman(process) else 1), 1)
    return Widths(lanes or 1, lanes or (1 if process.hidden else tuning.CPU_FIT_DECISIONS))


def _in_batches(step: Callable[..., Any], width: int, *arrays: Any) -> Any:
    return lax.map(lambda one: step(*one), arrays, batch_size=width if width > 1 else None)


def start_pool(steps: Any, data: Any, rule: Any, widths: Widths) -> Pool:
    """`steps` are `FitSteps` or `PosteriorSteps`."""
    problem, state = _in_batches(steps.begin, widths.deciding, data)
    if hasattr(steps, "warm_up"):
        state = _in_batches(steps.warm_up, widths.sweeping, problem, state, rule)
    return Pool(problem, state, rule)


def _step_some(step: Callable[..., Any], pool: Pool, wanted: Array, width: int) -> Any:
    """The states after a `step` of `width` series, as many as possible of them `wanted`.

    A series that only fills a place is unchanged by a step that it does not need. Those with the
    fewest sweeps go first, so that the series end together and few places are empty.
    """
    order = jnp.where(wanted, pool.state.sweeps, jnp.iinfo(jnp.int32).max)
    chosen = jnp.argsort(order)[:width] if width > 1 else jnp.argmin(order)[None]
    before = jax.tree.map(lambda array: array[chosen], pool)

    def put_back(whole: Array, old: Array, new: Array) -> Array:
        return whole if new is old else whole.at[chosen].set(new, unique_indices=True)

    return jax.tree.map(put_back, pool.state, before.state, step(*before))


def advance_pool(
    steps: Any,
    pool: Pool,
    long_runs: Array,
    go_on: Callable[[Any, Array], Array | bool],
    widths: Widths,
) -> Any:
    """The states once none can advance, or `go_on(states, turns)` is false. A turn sweeps some
    series together, and then takes the decisions that are due, once there are enough of them."""
    width, deciding = widths

    def waiting(state: Any) -> tuple[Array, Array]:
        """Which series wait for sweeps, and which for a decision."""
        running, due = steps.can_advance(state.status), jax.vmap(steps.is_due)(state, pool.rule)
        return running & ~due, running & due

    def worth_deciding(state: Any) -> Array:
        sweeping, due = waiting(state)
        return due.any() & (due.sum() >= jnp.minimum(sweeping.sum(), deciding))

    def decide(state: Any) -> Any:
        act = one_or_vmap(steps.act, deciding)
        return _step_some(act, pool._replace(state=state), waiting(state)[1], deciding)

    def turn(carry: tuple[Any, Array]) -> tuple[Any, Array]:
        def sweep(*some: Any) -> Any:
            return steps.sample_together(*some, long_runs)

        def sweep_some(state: Any) -> Any:
            return _step_some(sweep, pool._replace(state=state), waiting(carry[0])[0], width)

        wrapped = hasattr(steps, "in_a_turn")
        state = steps.in_a_turn(sweep_some, carry[0]) if wrapped else sweep_some(carry[0])
        return lax.while_loop(worth_deciding, decide, state), carry[1] + 1

    def unfinished(carry: tuple[Any, Array]) -> Array:
        return steps.can_advance(carry[0].status).any() & go_on(*carry)

    return lax.while_loop(unfinished, turn, (pool.state, jnp.int32(0)))[0]
