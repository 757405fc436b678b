"""The one host loop. It takes a fit's compiled steps by turns, for one series or several at once.

Between two calls the host shows progress and sees Ctrl-C. In a vmapped call each series has a slot,
and a slot whose fit has ended takes the next series at once.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.problem import Data, Problem
from cartjax.core.solver.sampling import ROUND
from cartjax.core.solver.steps import is_running
from cartjax.runtime import programs
from cartjax.runtime.progress import Report

_VMAPPED_ROUNDS = 4
# A fit still running after this many sweeps, in a call that is mostly idle, goes on alone.
STRAGGLING = 1000


class Job(NamedTuple):
    """A series made ready for the core."""

    data: Data
    rule: Any  # a fit's `StoppingRule`, or a sampler's `Goal`
    shape: programs.Shape
    long_runs: bool
    place: int = 0  # in a batch


class Run(NamedTuple):
    """A job that has begun."""

    job: Job
    problem: Problem
    state: Any  # a fit's `State`, or a sampler's `Walk`


def _stack(trees: list[Any], width: int) -> Any:
    """Idle slots repeat the first."""
    if width == 1:
        return trees[0]
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees, *trees[:1] * (width - len(trees)))


def _unstack(tree: Any, count: int, width: int) -> list[Any]:
    if width == 1:
        return [tree]
    leaves, structure = jax.tree.flatten(jax.device_get(tree))
    return [jax.tree.unflatten(structure, [leaf[slot] for leaf in leaves]) for slot in range(count)]


def start(jobs: Iterator[Job], width: int = 1) -> Iterator[Run]:
    """Begin and warm up jobs of one shape, `width` in each call."""
    while chunk := list(islice(jobs, width)):
        steps = programs.steps_for(chunk[0].shape, width)
        begun = steps.start(*_stack([(job.data, job.rule) for job in chunk], width))
        for job, parts in zip(chunk, _unstack(begun, len(chunk), width), strict=True):
            yield Run(job, *parts)


def _advance(runs: list[Run], width: int) -> list[Run]:
    shape = runs[0].job.shape
    rounds = max(programs.sweeps_per_call(shape.size) // ROUND, 1)
    problem, state, rule = _stack([(run.problem, run.state, run.job.rule) for run in runs], width)
    state = programs.steps_for(shape, width).advance(
        problem,
        state,
        rule,
        np.bool_(any(run.job.long_runs for run in runs)),
        np.int32(rounds if width == 1 else _VMAPPED_ROUNDS),
    )
    states = _unstack(state, len(runs), width)
    return [run._replace(state=state) for run, state in zip(runs, states, strict=True)]


def finish(waiting: Iterator[Run], report: Report, width: int = 1) -> Iterator[Run]:
    """Yield each run as it ends. `report` is told the sweeps of the oldest after every call."""
    active: list[Run] = []
    while active := [*active, *islice(waiting, width - len(active))]:
        if 2 * len(active) <= width and all(run.state.sweeps > STRAGGLING for run in active):
            yield from finish(iter(active), report)
            return
        moved, active = _advance(active, width), []
        report(int(moved[0].state.sweeps))
        for run in moved:
            if is_running(int(run.state.status)):
                active.append(run)
            else:
                yield run
