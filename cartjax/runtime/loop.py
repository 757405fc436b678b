"""The host's loop, which takes a fit's or a sampler's compiled steps by turns.

Between two calls the host shows progress and sees Ctrl-C.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.problem import Data, Problem
from cartjax.core.solver.sampling import ROUND
from cartjax.core.status import DIFFERENCING, is_running
from cartjax.runtime import programs
from cartjax.runtime.compiler import SHORT
from cartjax.runtime.lanes import Lanes, is_spent, pool_steps
from cartjax.runtime.progress import Report
from cartjax.runtime.shapes import Shape
from cartjax.runtime.steps import steps_for


class Job(NamedTuple):
    """A series made ready for the core."""

    data: Data
    rule: Any  # a fit's `StoppingRule`, or a sampler's `Goal`
    shape: Shape
    long_runs: np.bool_ | None  # None if the shape never `bends`
    place: int = 0  # in a batch


class Run(NamedTuple):
    """A job that has begun."""

    job: Job
    problem: Problem
    state: Any  # a fit's `State`, or a sampler's `RunState`


def start(job: Job) -> Run:
    return Run(job, *steps_for(job.shape).start(job.data, job.rule))


def _rounds_per_call(shape: Shape) -> np.int32:
    return np.int32(max(programs.sweeps_per_call(shape.size) // ROUND, 1))


def finish(run: Run, report: Report, *, alone: bool = True) -> Run:
    """`report` is told the sweeps after every call.

    A short series that has the device `alone` queues each call before it looks at the one before,
    so that the device is not kept waiting. A call after the end changes nothing.
    """
    job, states, ahead = run.job, [run.state], 1 + (alone and run.job.shape.size <= SHORT)
    settings = job.rule, job.long_runs, _rounds_per_call(job.shape)
    while is_running(status := int(states[0].status)):
        steps = steps_for(job.shape, probing=status == DIFFERENCING)
        while len(states) <= ahead:
            states.append(steps.advance(run.problem, states[-1], *settings))
        del states[0]
        report(int(states[0].sweeps))
    return run._replace(state=states[0])


def finish_together(jobs: list[Job], lanes: Lanes, report: Report) -> Iterator[Run]:
    """Up to a pool of jobs of one shape, in vmapped calls. `report` is as for `finish`."""
    shape, long_runs = jobs[0].shape, np.bool_(any(job.long_runs for job in jobs))
    # A series of no rows ends as it begins.
    spare = jobs[0].data._replace(length=np.int32(0)), jobs[0].rule  # type: ignore[arg-type]
    inputs = [(job.data, job.rule) for job in jobs] + [spare] * (lanes.pool - len(jobs))
    data, rule = jax.device_put(jax.tree.map(lambda *arrays: np.stack(arrays), *inputs))
    steps = pool_steps(shape, lanes)
    problem, state = steps.start(data, rule)
    while True:
        state = steps.advance(problem, state, rule, long_runs, _rounds_per_call(shape))
        status, sweeps = jax.device_get((state.status, state.sweeps))
        running = is_running(status)
        report(int(sweeps.max()))
        if is_spent(running, sweeps, lanes.width):
            break
        if (status[running] == DIFFERENCING).all():
            steps = pool_steps(shape, lanes, probing=True)

    arrays, tree = jax.tree.flatten(jax.device_get((problem, state)))
    for slot, job in enumerate(jobs):
        run = Run(job, *jax.tree.unflatten(tree, [array[slot] for array in arrays]))
        yield finish(run, report, alone=False) if running[slot] else run
