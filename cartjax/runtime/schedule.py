"""Run the paper's fixed number of SAEM iterations, a few at a time."""

from typing import Any

import jax
import numpy as np

from cartjax.core.solver.saem import Statistics, follow_schedule
from cartjax.core.solver.state import TRACE_ROWS, Trace, begin
from cartjax.runtime import programs
from cartjax.runtime.compiler import Effort
from cartjax.runtime.loop import Job, Run
from cartjax.runtime.progress import Report
from cartjax.runtime.steps import steps_for


def filled_rows(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    filled = int(trace.filled)
    return np.asarray(trace.params)[:filled], np.asarray(trace.sweeps)[:filled]


def follow(
    job: Job, samples: int, iterations: int, memoryless: int, report: Report
) -> tuple[Run, np.ndarray]:
    """A run that is held at the last iterate, and the parameters after each iteration."""
    size, span, steps = job.shape.size, job.shape.process.lags + 1, steps_for(job.shape)
    usual = job.shape.process.chains
    problem, state = programs.compiled(begin, size, Effort.LEAST, chains=samples)(job.data)
    zeros: list[Any] = [np.zeros((span,) * rank + (size,)) for rank in range(3)]
    average, pieces, work = Statistics(*zeros), [], size * samples // usual
    stride = min(TRACE_ROWS, programs.sweeps_per_call(work))
    iterate = programs.compiled(follow_schedule, work)
    for done in range(0, iterations, stride):
        until = min(done + stride, iterations)
        state, average = iterate(problem, state, average, np.int32(memoryless), np.int32(until))
        pieces.append(filled_rows(state.trace)[0])
        report(until)

    # The errors need several chains whatever M is, and have a work cap of their own.
    picked = np.arange(usual) % samples
    chains = jax.tree.map(lambda array: np.asarray(array)[:, picked], state.chains)
    state = steps.begin(job.data)[1]._replace(theta=state.theta, chains=chains)
    held = job._replace(rule=job.rule._replace(hold=np.True_))
    return Run(held, problem, state), np.concatenate(pieces)
