"""Running the core on one model: pad its arrays, drive the compiled steps, read the estimate."""

from __future__ import annotations

from contextlib import AbstractContextManager
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from cartjax.analysis.separation import separating_columns
from cartjax.core.gibbs.sweep import CHAINS, LONG_RUN
from cartjax.core.problem import NU_RANGE, Problem
from cartjax.core.saem.approximation import Statistics
from cartjax.core.saem.iteration import follow_schedule
from cartjax.core.solver import differences as survey
from cartjax.core.solver.decisions import ROUND, Goal, default_max_sweeps
from cartjax.core.solver.state import TRACE_ROWS, Series, State, Trace, begin
from cartjax.core.status import RUNNING, Status
from cartjax.data.arguments import count
from cartjax.models.schedule import Schedule
from cartjax.runtime import programs
from cartjax.runtime.padding import bucket, pad
from cartjax.runtime.progress import Report, progress_bar

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR

# With no maximum to find, a short run only shows where the parameters are heading.
_SEPARATED_SWEEPS = 200
# A Schedule that ends further than this from the maximum, in standard errors, has not converged.
_SCHEDULE_MISS = 0.5


class Estimate(NamedTuple):
    """All that a fit finds. With its model, it determines every other result."""

    params: np.ndarray  # (k,)
    cov: np.ndarray  # (k, k)
    mcse: np.ndarray  # (k,)
    status: int
    nu_at_bound: bool
    sweeps: int
    trace: np.ndarray  # (rows, k)
    trace_sweeps: np.ndarray  # (rows,)
    seed: int
    tol: float
    appended: int = 0  # rows added after the fit, which it did not use


class Job(NamedTuple):
    """A model made ready for the core."""

    model: CensoredAR
    seed: int
    series: Series
    goal: Goal
    separated: bool

    @property
    def shape(self) -> programs.Shape:
        return shape_of(self.model)

    @property
    def long_runs(self) -> bool:
        return self.model.order > 0 and self.model.y.longest_run >= LONG_RUN


def is_stationary(phi: Any) -> bool:
    finite = np.isfinite(phi).all()
    return bool(finite and np.all(np.abs(np.roots(np.append(1, -phi))) < 1))


def shape_of(model: CensoredAR) -> programs.Shape:
    rows, columns = model.exog.shape
    return programs.Shape(bucket(rows), columns, model.order, model._stationary_start)


def check_settings(tol: float, max_sweeps: int | None) -> None:
    if not (isinstance(tol, Real) and 0 < float(tol) <= 1):
        raise ValueError(
            f"tol is the Monte Carlo error allowed, in standard errors: above 0 and at most 1; "
            f"found {tol!r}. The default is 0.05."
        )
    if max_sweeps is not None:
        count("max_sweeps", max_sweeps)


def make_job(
    model: CensoredAR, seed: int, tol: float, start_params: Any, max_sweeps: int | None
) -> Job:
    rows, size = len(model.y), bucket(len(model.y))
    observed = int(np.isfinite(model.y.upper - model.y.lower).sum())
    max_sweeps = min(max_sweeps or default_max_sweeps(size, observed, tol), 2**30)
    separated = bool(separating_columns(model.y, model.exog))
    if separated:
        max_sweeps = min(max_sweeps, _SEPARATED_SWEEPS)

    start = np.full(model.exog.shape[1] + model.order + 2, np.nan)
    if start_params is not None:
        beta, phi, sigma2, nu = model._unpack(start_params, "start_params")
        start = np.concatenate([beta, phi, [sigma2, min(nu, NU_RANGE[1])]])
    arrays: list[Any] = [
        pad(array, size, 0) for array in (model.y.lower, model.y.upper, model.exog)
    ]
    arrays += [np.int32(rows), np.float64(np.nan if model._free_nu else model.nu or np.inf), start]
    goal: list[Any] = [np.float64(tol), np.int32(max_sweeps), np.False_]
    return Job(model, seed, Series(programs.key_for(seed), *arrays), Goal(*goal), separated)


def _filled_rows(trace: Trace) -> tuple[np.ndarray, np.ndarray]:
    filled = int(trace.filled)
    return np.asarray(trace.params)[:filled], np.asarray(trace.sweeps)[:filled]


def read_estimate(job: Job, state: State) -> Estimate:
    """The finished state of one fit, as NumPy values for the model's own parameters."""
    k, found = len(job.model.param_names), state.estimate
    status = Status.SEPARATION if job.separated else int(state.status)
    blank = np.nan if job.separated else 0.0
    trace, trace_sweeps = _filled_rows(state.trace)
    return Estimate(
        params=np.array(found.params)[:k],
        cov=np.asarray(found.cov)[:k, :k] + blank,
        mcse=np.asarray(found.mcse)[:k] + blank,
        status=int(status),
        nu_at_bound=bool(found.at_bound),
        sweeps=int(state.sweeps),
        trace=trace[:, :k].copy(),
        trace_sweeps=trace_sweeps.copy(),
        seed=job.seed,
        tol=float(job.goal.tol),
    )


def warmed_up(job: Job, steps: programs.Steps) -> tuple[Problem, State]:
    problem, state = steps.begin.result()(job.series)
    return problem, steps.warm_up.result()(problem, state, job.goal.max_sweeps)


def run_to_end(
    job: Job, steps: programs.Steps, problem: Problem, state: State, report: Report
) -> State:
    sample, decide = steps.sample.result(), steps.decide.result()
    size = job.shape.size
    rounds, long_runs = (
        np.int32(max(programs.sweeps_per_call(size) // ROUND, 1)),
        np.bool_(job.long_runs),
    )
    goal = job.goal
    record, status = None, int(state.status)
    while status < 0:
        state = sample(problem, state, goal, long_runs, rounds)
        if status == RUNNING:
            state = decide(problem, state, goal)
        else:
            record = record or programs.compiled(survey.blank, size)(state.theta)
            state, record = programs.compiled(survey.decide, size)(problem, state, goal, record)
        status = int(state.status)
        report(int(state.sweeps))
    return state


def _work_bar(job: Job, progress: bool | None) -> AbstractContextManager[Report]:
    return progress_bar(progress, int(job.goal.max_sweeps), "sweep", "Work, of its cap")


def _follow(job: Job, schedule: Schedule, progress: bool | None) -> Estimate:
    """The paper's scheme; then a stage at its last iterate, for the errors and as a check."""
    size, _, order, stationary = job.shape
    steps, span = programs.steps_for(job.shape), order + 1
    problem, state = programs.compiled(begin, size, "order", "stationary", "chains")(
        job.series, order=order, stationary=stationary, chains=schedule.samples
    )
    zeros: list[Any] = [np.zeros((span,) * rank + (size,)) for rank in range(3)]
    average, pieces = Statistics(*zeros), []
    memoryless = np.int32(schedule.memoryless * schedule.iterations + 1e-9)
    stride = min(TRACE_ROWS, programs.sweeps_per_call(size * schedule.samples // CHAINS))
    iterate = programs.compiled(follow_schedule, size * schedule.samples // CHAINS)
    with progress_bar(progress, schedule.iterations, "iteration", "SAEM") as report:
        for done in range(0, schedule.iterations, stride):
            until = np.int32(min(done + stride, schedule.iterations))
            state, average = iterate(problem, state, average, memoryless, until)
            pieces.append(_filled_rows(state.trace))
            report(int(until))

    # The errors need several chains whatever M is, and have a work cap of their own.
    fresh = steps.begin.result()(job.series)[1]
    picked = np.arange(CHAINS) % schedule.samples
    chains = jax.tree.map(lambda array: np.asarray(array)[:, picked], state.chains)
    state = fresh._replace(theta=state.theta, chains=chains)
    job = job._replace(goal=job.goal._replace(hold=np.True_))  # type: ignore[arg-type]
    with _work_bar(job, progress) as report:
        state = run_to_end(job, steps, problem, state, report)

    estimate = read_estimate(job, state)
    k = len(estimate.params)
    distance = np.asarray(state.estimate.distance)[:k]
    missed = np.any(np.abs(distance) > _SCHEDULE_MISS * np.sqrt(np.diag(estimate.cov)))
    trace, trace_sweeps = (np.concatenate(part) for part in zip(*pieces, strict=True))
    return estimate._replace(
        mcse=np.hypot(estimate.mcse, distance * ~job.model.y.observed.all()),
        status=int(Status.WORK_CAP) if missed else estimate.status,
        sweeps=estimate.sweeps + schedule.iterations,
        trace=trace[:, :k],
        trace_sweeps=trace_sweeps,
    )


def fit_one(
    model: CensoredAR,
    seed: int,
    tol: float,
    start_params: Any,
    max_sweeps: int | None,
    schedule: Schedule | None,
    progress: bool | None,
) -> Estimate:
    if schedule is not None and not isinstance(schedule, Schedule):
        raise ValueError(f"schedule must be a cartjax.Schedule or None; found {schedule!r}.")
    check_settings(tol, max_sweeps)
    job = make_job(model, count("seed", seed, least=0), tol, start_params, max_sweeps)
    with jax.enable_x64(True):
        if schedule is not None:
            return _follow(job, schedule, progress)
        steps = programs.steps_for(job.shape)
        problem, state = warmed_up(job, steps)
        with _work_bar(job, progress) as report:
            return read_estimate(job, run_to_end(job, steps, problem, state, report))
