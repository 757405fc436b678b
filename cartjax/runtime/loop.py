"""Vmapped fits of one shape. A lane whose fit has ended takes the next series at once."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.problem import Problem
from cartjax.core.solver.state import State
from cartjax.core.status import RUNNING
from cartjax.models.fitting import Estimate, Job, read_estimate, run_to_end, warmed_up
from cartjax.runtime import programs
from cartjax.runtime.progress import Report

_ROUNDS_PER_CALL = np.int32(4)
# A fit still running after this many sweeps, in a batch that is mostly idle, goes on alone.
_STRAGGLING = 1000


class _Lane(NamedTuple):
    place: int
    job: Job
    problem: Problem
    state: State


def _stack(trees: list[Any], lanes: int) -> Any:
    """Idle lanes repeat the first."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees, *trees[:1] * (lanes - len(trees)))


def _unstack(tree: Any, count: int) -> list[Any]:
    leaves, structure = jax.tree.flatten(jax.device_get(tree))
    return [jax.tree.unflatten(structure, [leaf[lane] for leaf in leaves]) for lane in range(count)]


def _warmed_lanes(jobs: Iterator[tuple[int, Job]], lanes: int) -> Iterator[_Lane]:
    while chunk := list(islice(jobs, lanes)):
        first = chunk[0][1]
        series, goal = _stack([(job.series, job.goal) for _, job in chunk], lanes)
        steps = programs.steps_for(first.shape, lanes)
        warmed = warmed_up(first._replace(series=series, goal=goal), steps)
        for taken, begun in zip(chunk, _unstack(warmed, len(chunk)), strict=True):
            yield _Lane(*taken, *begun)


def _finish_alone(lane: _Lane, report: Report) -> tuple[int, Estimate]:
    place, job, problem, state = lane
    if state.status < 0:
        state = run_to_end(job, programs.steps_for(job.shape), problem, state, report)
    return place, read_estimate(job, state)


def run_in_lanes(
    jobs: Iterator[tuple[int, Job]], lanes: int, report: Report
) -> Iterator[tuple[int, Estimate]]:
    """Yield each job's place and estimate as its fit ends."""
    waiting = _warmed_lanes(jobs, lanes)
    active: list[_Lane] = []
    while active := [*active, *islice(waiting, lanes - len(active))]:
        shape = active[0].job.shape
        if 2 * len(active) <= lanes and all(lane.state.sweeps > _STRAGGLING for lane in active):
            yield from (_finish_alone(lane, report) for lane in active)
            return
        problem, state, goal = _stack(
            [(lane.problem, lane.state, lane.job.goal) for lane in active], lanes
        )
        long_runs = np.bool_(any(lane.job.long_runs for lane in active))
        steps = programs.steps_for(shape, lanes)
        state = steps.sample.result()(problem, state, goal, long_runs, _ROUNDS_PER_CALL)
        states = _unstack(steps.decide.result()(problem, state, goal), len(active))
        moved = [lane._replace(state=state) for lane, state in zip(active, states, strict=True)]
        active = [lane for lane in moved if lane.state.status == RUNNING]
        yield from (_finish_alone(lane, report) for lane in moved if lane.state.status != RUNNING)
        report(len(active))
