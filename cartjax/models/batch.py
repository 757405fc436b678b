"""Many separate fits at once, on every core and device."""

from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from cartjax.analysis.record import Estimate
from cartjax.data.arguments import count
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.fitting import Fitting, check_settings, shape_of
from cartjax.models.results import CensoredARResults, warn_about
from cartjax.runtime.devices import Batch
from cartjax.runtime.loop import Job, Run
from cartjax.runtime.programs import Shape

DEFAULT_MEMORY = 2**30


def fit_many(
    models: Iterable[CensoredAR],
    *,
    seed: int | Sequence[int] = 0,
    tol: float = 0.05,
    max_sweeps: int | None = None,
    memory: int = DEFAULT_MEMORY,
    lanes: int | None = None,
    progress: bool | None = None,
) -> list[CensoredARResults[CensoredAR]]:
    """Fit each model separately, and return the results in order.

    Each result is that of `model.fit` with its seed, whatever else is in the batch. A fit that
    fails has its `status`, and one `ConvergenceWarning` counts them all.

    Parameters
    ----------
    models : they may differ in anything
    seed : one for each model, or a number to which each model's position is added
    tol, max_sweeps, progress : as for `CensoredAR.fit`
    memory : the budget, in bytes, for the fits in progress; one fit runs whatever it needs
    lanes : how many series of one shape a device takes in a vmapped call. By default an
        accelerator takes as many as `memory` allows, and each core of a CPU takes one, which is
        faster there than vmapping.

    Examples
    --------
    >>> fits = cj.fit_many([model, cj.CensoredAR(y, exog, dist="normal")])
    >>> [fit.converged for fit in fits]
    [True, True]
    """
    models = [models] if isinstance(models, CensoredAR) else list(models)
    for place, model in enumerate(models):
        if not isinstance(model, CensoredAR):
            raise ValueError(
                f"models[{place}] is a {type(model).__name__}; fit_many takes CensoredAR models."
            )
    check_settings(tol, max_sweeps)
    seeds, specifications = _seeds(seed, len(models)), [model._specification for model in models]
    queues: dict[Shape, deque[int]] = defaultdict(deque)
    # Long latent runs mean long fits, which should not be left until the other cores idle.
    for place in sorted(range(len(models)), key=lambda place: -models[place].y.longest_run):
        queues[shape_of(specifications[place])].append(place)
    running: dict[int, Fitting] = {}
    estimates: dict[int, Estimate] = {}

    def make_job(place: int) -> Job:
        running[place] = Fitting(specifications[place], seeds[place], tol, max_sweeps)
        return running[place].job

    def keep(run: Run) -> None:
        estimates[run.job.place] = running.pop(run.job.place).estimate(run.state)

    width = None if lanes is None else count("lanes", lanes)
    Batch(queues, make_job, keep).run(count("memory", memory), width, progress)
    fits = [CensoredARResults(model, estimates[place]) for place, model in enumerate(models)]
    warn_about([fit._fit for fit in fits])
    return fits


def _seeds(seed: Any, models: int) -> list[int]:
    if isinstance(seed, Integral) or not isinstance(seed, Iterable):
        first = count("seed", seed, least=0)
        return list(range(first, first + models))
    seeds = [count("seed", each, least=0) for each in seed]
    if len(seeds) != models:
        raise ValueError(f"There are {models} models but {len(seeds)} seeds. Give one for each.")
    return seeds
