"""The host's loop, which calls the compiled steps of a fit or a sampler until it ends.

Between two calls the host shows progress and responds to Ctrl-C.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.core.problem import Data, Problem
from cartjax.core.solver.saem import Statistics, follow_schedule
from cartjax.core.solver.state import TRACE_ROWS, Trace, begin
from cartjax.core.status import DIFFERENCING, NEEDS_FLOAT64, is_running
from cartjax.core.tuning import ROUND
from cartjax.progress import Report
from cartjax.runtime import programs
from cartjax.runtime.lanes import Lanes, few_series, only_stragglers_remain, pool_steps
from cartjax.runtime.settings import SHORT_SERIES, Effort
from cartjax.runtime.shapes import Shape, steps_for

_TILED_SPEED = 16  # times as many sweeps in a call as other models take
_POOLED_SPEED = 4  # less in a pool, whose turn may have several rounds


class Job(NamedTuple):
    """A padded series with its stopping rule, as the core takes them."""

    data: Data
    rule: Any  # a fit's `StoppingRule`, or a sampler's `Goal`
    shape: Shape
    long_runs: np.bool_ | None  # whether to use the move for long runs; None if it is not compiled
    place: int = 0  # its position in a batch

    @property
    def in_float64(self) -> "Job":
        return self._replace(shape=self.shape._replace(float32=False))


class Run(NamedTuple):
    """A job that has begun."""

    job: Job
    problem: Problem
    state: Any  # a fit's `State`, or a sampler's `RunState`


def start(job: Job) -> Run:
    return Run(job, *steps_for(job.shape).start(job.data, job.rule))


def _rounds_per_call(shape: Shape, pooled: bool = False) -> np.int32:
    """A fit in tiles sweeps quickly, and each call must first lay its rows out."""
    tiled = not (shape.capacity or shape.process.hidden)
    speed = (_POOLED_SPEED if pooled else _TILED_SPEED) if tiled else 1
    sweeps = programs.sweeps_per_call(max(shape.size // speed, 1))
    return np.int32(max(sweeps // ROUND, 1 + tiled))


def finish(run: Run, report: Report, *, alone: bool = True) -> Run:
    """Advance a run to its end, and pass `report` the number of sweeps after every call.

    If a short series has the device `alone`, each call is queued before the previous result is
    read, so that the device is never idle. A call after the end changes nothing. A run for which
    float32 will not do is begun again in float64.
    """
    job, states, ahead = run.job, [run.state], 1 + (alone and run.job.shape.size <= SHORT_SERIES)
    settings = job.rule, job.long_runs, _rounds_per_call(job.shape)
    while is_running(status := int(states[0].status)):
        steps = steps_for(job.shape, probing=status == DIFFERENCING)
        while len(states) <= ahead:
            states.append(steps.advance(run.problem, states[-1], *settings))
        del states[0]
        report(int(states[0].sweeps))
    if status == NEEDS_FLOAT64:
        return finish(start(job.in_float64), report, alone=alone)
    return run._replace(state=states[0])


def finish_together(jobs: list[Job], lanes: Lanes, report: Report) -> Iterator[Run]:
    """Run at most one pool of jobs of one shape, side by side. `report` is as for `finish`."""
    shape, long_runs = jobs[0].shape, np.bool_(any(job.long_runs for job in jobs))
    # Spare slots of the pool hold a series of no rows, which ends at once.
    spare = jobs[0].data._replace(length=np.int32(0)), jobs[0].rule  # type: ignore[arg-type]
    inputs = [(job.data, job.rule) for job in jobs] + [spare] * (lanes.pool - len(jobs))
    data, rule = jax.device_put(jax.tree.map(lambda *arrays: np.array(arrays), *inputs))
    steps = pool_steps(shape, lanes)
    pool, few = steps.start(data, rule), few_series(shape, lanes.widths.sweeping)
    while True:
        state = steps.advance(pool, long_runs, _rounds_per_call(shape, pooled=True))
        pool = pool._replace(state=state)
        status, sweeps = jax.device_get((state.status, state.sweeps))
        running = is_running(status)
        report(int(sweeps.max()))
        if only_stragglers_remain(running, sweeps, few, shape.patient):
            break
        if (status[running] == DIFFERENCING).all():
            if lanes.widths.sweeping == 1:
                break  # they would sweep no faster in the pool, whose probes are slow to compile
            steps = pool_steps(shape, lanes, probing=True)

    arrays, tree = jax.tree.flatten(jax.device_get((pool.problem, state)))
    for slot, job in enumerate(jobs):
        run = Run(job, *jax.tree.unflatten(tree, [array[slot] for array in arrays]))
        unfinished = running[slot] or status[slot] == NEEDS_FLOAT64
        yield finish(run, report, alone=False) if unfinished else run


def filled_rows(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    filled = int(trace.filled)
    return np.asarray(trace.params)[:filled], np.asarray(trace.sweeps)[:filled]


def run_schedule(
    job: Job, samples: int, iterations: int, memoryless: int, report: Report
) -> tuple[Run, np.ndarray]:
    """Run the paper's fixed number of SAEM iterations. Returns a run whose parameters are fixed at
    the last iterate, and the parameters after each iteration."""
    size, span, steps = job.shape.size, job.shape.process.lags + 1, steps_for(job.in_float64.shape)
    usual = job.shape.process.chains
    problem, state = programs.compiled(begin, size, Effort.LEAST, chains=samples)(job.data)
    average = Statistics(
        weight=jax.device_put(np.zeros(size)),
        first=jax.device_put(np.zeros((span, size))),
        second=jax.device_put(np.zeros((span, span, size))),
    )
    pieces, work = [], size * samples // usual
    stride = min(TRACE_ROWS, programs.sweeps_per_call(work))
    iterate = programs.compiled(follow_schedule, work)
    for done in range(0, iterations, stride):
        until = min(done + stride, iterations)
        state, average = iterate(problem, state, average, np.int32(memoryless), np.int32(until))
        pieces.append(filled_rows(state.trace)[0])
        report(until)

    # Standard errors need the usual number of chains whatever `samples` is, and a new sweep count.
    picked = np.arange(usual) % samples
    chains = jax.tree.map(lambda array: np.asarray(array)[:, picked], state.chains)
    state = steps.begin(job.data)[1]._replace(theta=state.theta, chains=chains)
    # In float32 it might have to start again, and would then lose the last iterate.
    held = job.in_float64._replace(rule=job.rule._replace(hold=np.True_))
    return Run(held, problem, state), np.concatenate(pieces)
