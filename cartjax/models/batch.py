"""Many separate fits or posteriors at once, on every core and device."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from numbers import Integral
from typing import Any, TypeVar

from cartjax.data.arguments import count
from cartjax.exceptions import InputError
from cartjax.inference.existence import check_proper
from cartjax.inference.fit import Estimate, FitRecord
from cartjax.inference.jobs import shape_of
from cartjax.inference.many import DEFAULT_MEMORY, FitTask, Resources, fit_all
from cartjax.inference.maximum import Fitting, check_settings
from cartjax.inference.posterior import Sampling, read_settings
from cartjax.models import posterior as posteriors
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.posterior import Posterior
from cartjax.models.results import CensoredARResults, warn_about
from cartjax.runtime.devices import shared_sizes
from cartjax.runtime.loop import Run
from cartjax.specification.assumptions import Fixed, NormalPrior, read_fixed, read_priors
from cartjax.specification.error_checks import check_has_likelihood
from cartjax.specification.model import Specification

_Checked = TypeVar("_Checked")


def fit_many(
    models: Iterable[CensoredAR],
    *,
    seed: int | Sequence[int] = 0,
    tol: float = 0.05,
    max_sweeps: int | None = None,
    memory: int = DEFAULT_MEMORY,
    lanes: int | None = None,
    progress: bool | None = None,
    on_result: Callable[[int, CensoredARResults[CensoredAR]], object] | None = None,
    fixed: Mapping[str, float] | None = None,
) -> list[CensoredARResults[CensoredAR]]:
    """Fit each model separately, and return the results in order.

    Each result is that of `model.fit` with its seed, whatever else is in the batch; unless `lanes`
    is 1, to rounding. A fit that fails has its `status`; one `ConvergenceWarning` counts them.

    Parameters
    ----------
    models : they may differ in anything
    seed : one for each model, or a number to which each model's position is added
    tol, max_sweeps, progress, fixed : as for `CensoredAR.fit`
    memory : each device's budget, in bytes, for the fits in progress; one fit runs whatever it
        needs, and compiled programs are not counted
    lanes : how many series of one shape a device sweeps together. By default an accelerator
        takes as many as `memory` allows, up to 1,024. Each core of a CPU takes one fit, and of 256
        or more short ones with no noise or groups it takes 16 Newton steps together; 1 forbids
        that, and compiles sooner. It takes 16 short posteriors with noise, one lag and no groups,
        if there are that many for every core.
    on_result : called with a model's position and its result as soon as that ends, from a worker
        thread. It lets a program keep what had finished when the batch is interrupted.

    Examples
    --------
    >>> fits = cj.fit_many([model, cj.CensoredAR(y, exog, dist="normal")])
    >>> [fit.converged for fit in fits]
    [True, True]
    """
    models = _checked(models, "fit_many")
    check_settings(tol, max_sweeps)
    seeds, specifications = _seeds(seed, len(models)), [model._specification for model in models]
    _check_each(specifications, check_has_likelihood)
    held = _check_each(specifications, partial(_possible_values, given=fixed))
    tasks = [
        FitTask(model, own, tol, max_sweeps, fixed=values)
        for model, own, values in zip(specifications, seeds, held, strict=True)
    ]
    found: dict[int, CensoredARResults[CensoredAR]] = {}

    def keep(place: int, estimate: Estimate) -> None:
        found[place] = CensoredARResults(models[place], FitRecord(specifications[place], estimate))
        if on_result is not None:
            on_result(place, found[place])

    fit_all(tasks, Resources(memory, lanes, progress), keep)
    fits = [found[place] for place in range(len(models))]
    warn_about([fit._record for fit in fits])
    return fits


def sample_many(
    models: Iterable[CensoredAR],
    *,
    seed: int | Sequence[int] = 0,
    ess: int = 1000,
    max_sweeps: int | None = None,
    memory: int = DEFAULT_MEMORY,
    lanes: int | None = None,
    progress: bool | None = None,
    on_result: Callable[[int, Posterior[CensoredAR]], object] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
) -> list[Posterior[CensoredAR]]:
    """Sample each model separately, and return the posteriors in order.

    Each is that of `model.sample` with its seed. Series that sweep together have the same random
    numbers as alone, but other rounding, which now and then sets a chain on another path. A model
    with no posterior is refused before any is sampled, and one `ConvergenceWarning` counts those
    that do not converge.

    Parameters
    ----------
    models, seed, memory, lanes, progress, on_result : as for `fit_many`
    ess, max_sweeps, priors : as for `CensoredAR.sample`

    Examples
    --------
    >>> [post.converged for post in cj.sample_many([model, model])]
    [True, True]
    """
    models = _checked(models, "sample_many")
    specifications = [model._specification.with_stationary_start() for model in models]
    seeds = _seeds(seed, len(models))
    normals = _check_each(specifications, partial(_proper_priors, given=priors))
    tasks = [
        Sampling(model, read_settings(own_seed, ess, max_sweeps, own))
        for model, own_seed, own in zip(specifications, seeds, normals, strict=True)
    ]
    results = run_samplers(models, tasks, memory, lanes, progress, on_result)
    posteriors.warn_about(results)
    return results


def run_samplers(
    models: list[CensoredAR],
    tasks: list[Sampling],
    memory: int = DEFAULT_MEMORY,
    lanes: int | None = None,
    progress: bool | None = None,
    on_result: Callable[[int, Posterior[CensoredAR]], object] | None = None,
) -> list[Posterior[CensoredAR]]:
    """`sample_many` with a task for each model, and with no check before and no warning after."""
    found: dict[int, Posterior[CensoredAR]] = {}

    def keep(run: Run) -> None:
        place = run.job.place
        found[place] = Posterior(models[place], tasks[place].read(run))
        if on_result is not None:
            on_result(place, found[place])

    if lanes != 1:
        columns = [len(task.model.exog_names) for task in tasks]
        sizes = shared_sizes([task.shape for task in tasks], columns)
        tasks = [Sampling(*task[:2], *size) for task, size in zip(tasks, sizes, strict=True)]
    specifications, shapes = [task.model for task in tasks], [task.shape for task in tasks]
    Resources(memory, lanes, progress).run(
        specifications, shapes, lambda place: tasks[place].job, keep
    )
    return [found[place] for place in range(len(models))]


def _proper_priors(model: Specification, given: Any) -> tuple[NormalPrior, ...]:
    check_proper(model, priors := read_priors(model, given))
    return priors


def _possible_values(model: Specification, given: Mapping[str, float] | None) -> Fixed:
    """The values to hold, which are refused before any fit begins if no process has them."""
    fixed = read_fixed(model, given)
    if fixed and shape_of(model.series, fixed=fixed).constrained:
        Fitting(model, seed=0, tol=1, fixed=fixed).check_fixed()
    return fixed


def _check_each(
    models: list[Specification], check: Callable[[Specification], _Checked]
) -> list[_Checked]:
    found = []
    for place, model in enumerate(models):
        try:
            found.append(check(model))
        except InputError as error:
            raise InputError(f"models[{place}]: " + error.args[0]) from None
    return found


def _checked(models: Any, caller: str) -> list[CensoredAR]:
    models = [models] if isinstance(models, CensoredAR) else list(models)
    for place, model in enumerate(models):
        if not isinstance(model, CensoredAR):
            raise InputError(
                f"models[{place}] is a {type(model).__name__}; {caller} takes CensoredAR models."
            )
    return models


def _seeds(seed: Any, models: int) -> list[int]:
    if isinstance(seed, Integral) or not isinstance(seed, Iterable):
        first = count("seed", seed, least=0)
        return list(range(first, first + models))
    seeds = [count("seed", each, least=0) for each in seed]
    if len(seeds) != models:
        raise InputError(f"There are {models} models but {len(seeds)} seeds. Give one for each.")
    return seeds
