"""Fit one model by maximum likelihood, and keep the highest of the maxima that are found."""

from dataclasses import dataclass
from itertools import compress
from numbers import Real

import numpy as np

from cartjax.core.solver.state import State, StoppingRule, default_max_sweeps
from cartjax.core.status import Status
from cartjax.data.arguments import count
from cartjax.exceptions import InputError
from cartjax.inference.existence import separating_columns
from cartjax.inference.fit import Estimate, FitRecord, Rival
from cartjax.inference.jobs import job_for, own_places, shape_of
from cartjax.inference.rivals import other_starts
from cartjax.progress import progress_bar
from cartjax.runtime import loop
from cartjax.runtime.loop import filled_rows, run_schedule
from cartjax.runtime.padding import as_input
from cartjax.runtime.settings import own_settings
from cartjax.runtime.shapes import Shape, steps_for
from cartjax.specification.assumptions import Fixed, in_order, without_fixed
from cartjax.specification.model import Params, Specification

# With no maximum to find, a short run only shows where the parameters are heading.
_SEPARATED_SWEEPS = 200
# A Schedule that ends further than this from the maximum, in standard errors, has not converged.
_SCHEDULE_MISS = 0.5
# Two fits are at different maxima if an estimate differs by this many standard errors.
_DISTINCT_MAXIMA = 0.5
# A second maximum is reported unless its log-likelihood is lower by more than this.
_NEGLIGIBLE_MAXIMUM = 4.0
# Added to the seed of a fit that is run again, so that it repeats no other fit of a batch.
_SECOND_SEED = 2**64


@dataclass(frozen=True)
class Schedule:
    """The paper's fixed-length run, for `CensoredAR.fit`.

    The first c·W iterations keep no memory; after them, iteration k has weight 1/(k − cW).
    The estimate is the last iterate. Sweeps there give the standard errors, and the distance that
    remains to the maximum, which `mcse` includes. If that is over half a standard error, the status
    is `WORK_CAP`.

    Parameters
    ----------
    samples : M, the draws in each iteration
    iterations : W
    memoryless : c, a share of the iterations

    Examples
    --------
    >>> len(model.fit(schedule=cj.Schedule(iterations=200)).trace)
    200
    """

    samples: int = 10
    iterations: int = 400
    memoryless: float = 0.18

    def __post_init__(self) -> None:
        count("samples", self.samples, most=10_000)
        count("iterations", self.iterations, most=10_000_000)
        if not (isinstance(self.memoryless, Real) and 0 <= self.memoryless <= 1):
            raise InputError(
                f"memoryless is a share of the iterations, from 0 to 1; found {self.memoryless!r}."
            )


def check_settings(tol: float, max_sweeps: int | None) -> None:
    if not (isinstance(tol, Real) and 0 < float(tol) <= 1):
        raise InputError(
            f"tol is the Monte Carlo error allowed, in standard errors: above 0 and at most 1; "
            f"found {tol!r}. The default is 0.05."
        )
    if max_sweeps is not None:
        count("max_sweeps", max_sweeps)


def _are_distinct(fit: FitRecord, other: FitRecord) -> bool:
    one, two = fit.estimate, other.estimate
    allowed = _DISTINCT_MAXIMA * np.minimum(one.bse, two.bse) + 3 * np.hypot(one.mcse, two.mcse)
    return bool((np.abs(one.params - two.params) > allowed).any())


class Fitting:
    """A model, the `job` that fits it, and what is needed to read the result."""

    def __init__(
        self,
        model: Specification,
        seed: int,
        tol: float,
        max_sweeps: int | None = None,
        start: Params | None = None,
        fixed: Fixed | None = None,
        *,
        shape: Shape | None = None,
    ) -> None:
        model, self._fixed = model.series, fixed or {}
        self._model, self._seed, shape = model, seed, shape or shape_of(model, fixed=fixed)
        self._separated = bool(separating_columns(model.y, without_fixed(model, self._fixed).exog))
        cap = max_sweeps or default_max_sweeps(
            shape.size,
            model.detected,
            tol,
            model.process.sweep_cost,
            columns=shape.columns,
            groups=model.group_count,
            effects=model.process.effects,
        )
        cap = min(cap, _SEPARATED_SWEEPS if self._separated else 2**30)

        rule = StoppingRule(as_input(tol, float), as_input(cap, np.int32), hold=as_input(False))
        self.job = job_for(model, shape, rule, seed, start, fixed)
        self._own = own_places(model, shape)
        self._tol, self._max_sweeps, self._given = tol, max_sweeps, start is not None

    def check_fixed(self) -> None:
        """Refuse fixed values that no process has."""
        if not self.job.shape.constrained:
            return
        with own_settings():
            begun = steps_for(self.job.shape).begin(self.job.data)[1]
        if int(begun.status) == Status.INVALID_INPUT:
            values = ", ".join(f"{name} = {value:g}" for name, value in self._fixed.items())
            raise InputError(
                f"No process of this model has {values}. Under a stationary start the AR "
                "coefficients must be stationary, and a covariance must be one that its variances "
                "allow. Fix other values, or for an explosive process use initial='conditional'."
            )

    def estimate(self, state: State) -> Estimate:
        """The finished state, as NumPy values for the model's own parameters."""
        own, found = self._own, state.solution
        blank = np.nan if self._separated else 0.0
        trace, trace_sweeps = filled_rows(state.trace)
        estimate = Estimate(
            params=np.asarray(found.params)[own],
            cov=np.asarray(found.cov)[own[:, None], own] + blank,
            mcse=np.asarray(found.mcse)[own] + blank,
            status=int(Status.SEPARATION if self._separated else state.status),
            at_bound=tuple(compress(self._model.param_names, np.asarray(found.at_bound)[own])),
            sweeps=int(state.sweeps),
            trace=trace[:, own],
            trace_sweeps=trace_sweeps.copy(),
            seed=self._seed,
            tol=float(self._tol),
            fixed=tuple(self._fixed),
        )
        if self._fixed:
            values = in_order(self._model, self._fixed)
            held = ~np.isnan(values)
            estimate.params[held] = estimate.trace[:, held] = values[held]
            estimate.cov[held] = estimate.cov[:, held] = estimate.mcse[held] = np.nan
        return estimate

    def run(self, schedule: Schedule | None, progress: bool | None) -> Estimate:
        with own_settings():
            if schedule is not None:
                return self._follow(schedule, progress)
            return self.highest(self._finish(loop.start(self.job), progress))

    def highest(self, state: State) -> Estimate:
        """The estimate, or one from another start that has a higher maximum.

        A start that the user gave is the only one, since it may be meant to find a lower maximum.
        """
        first = FitRecord(self._model, self.estimate(state))
        if self._given or not first.converged:
            return first.estimate
        if self._model.process.hidden and set(first.estimate.at_bound) - {"nu"}:
            return self._higher_of_two_warm_ups(first)
        maxima = [first]
        for start in other_starts(self._model, first.params):
            fit = self._run_again(self._seed, start)
            if fit.converged and all(_are_distinct(fit, other) for other in maxima):
                maxima.append(fit)
        if len(maxima) == 1:
            return first.estimate
        best, second, *_ = sorted(maxima, key=lambda fit: -fit.likelihood.value)
        rival = Rival(
            best.likelihood.value - second.likelihood.value,
            tuple(second.params.process[:-1].tolist()),
        )
        return best.estimate._replace(rival=rival if rival.gap < _NEGLIGIBLE_MAXIMUM else None)

    def _higher_of_two_warm_ups(self, first: FitRecord) -> Estimate:
        """For a `first` fit with noise or groups that ended at a bound. One part of such a model
        can stand in for another, so a bound may be a lower maximum that the random warm-up led to.
        """
        second = self._run_again(self._seed + _SECOND_SEED, None)
        same_bounds = second.estimate.at_bound == first.estimate.at_bound
        if not second.converged or (same_bounds and not _are_distinct(first, second)):
            return first.estimate
        return max(first, second, key=lambda fit: fit.likelihood.value).estimate

    def _run_again(self, seed: int, start: Params | None) -> FitRecord:
        """One more run. It is recorded under this fit's own seed, which repeats the search."""
        again = Fitting(self._model, seed, self._tol, self._max_sweeps, start, self._fixed)
        with own_settings():
            found = again.estimate(again._finish(loop.start(again.job), False))
        return FitRecord(self._model, found._replace(seed=self._seed))

    def _finish(self, run: loop.Run, progress: bool | None) -> State:
        cap = int(self.job.rule.max_sweeps)
        with progress_bar(progress, cap, "sweep", "Sweeps") as report:
            return loop.finish(run, report).state

    def _follow(self, schedule: Schedule, progress: bool | None) -> Estimate:
        """The paper's scheme; then sweeps at its last iterate, for the errors and as a check."""
        memoryless = int(schedule.memoryless * schedule.iterations + 1e-9)
        with progress_bar(progress, schedule.iterations, "iteration", "SAEM") as report:
            run, trace = run_schedule(
                self.job, schedule.samples, schedule.iterations, memoryless, report
            )
        state = self._finish(run, progress)
        estimate = self.estimate(state)
        distance = np.asarray(state.solution.distance)[self._own]
        missed = np.any(np.abs(distance) > _SCHEDULE_MISS * estimate.bse)
        return estimate._replace(
            mcse=np.hypot(estimate.mcse, distance * ~self._model.y.observed.all()),
            status=int(Status.WORK_CAP) if missed else estimate.status,
            sweeps=estimate.sweeps + schedule.iterations,
            trace=trace[:, self._own],
            trace_sweeps=np.arange(1, len(trace) + 1, dtype=np.int32),
        )
