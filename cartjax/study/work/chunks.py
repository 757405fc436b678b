"""The unit of work: consecutive replicates of one scenario, and what is kept of each fit."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax import __version__
from cartjax.data.censored import as_censored
from cartjax.exceptions import InputError, internal_error, is_input_fault
from cartjax.study.designs.design import (
    Baseline,
    Design,
    Sample,
    build_model,
    fit_seed,
    posterior_ess,
)
from cartjax.study.designs.estimators import Estimator, estimator_record

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR
    from cartjax.models.posterior import Posterior
    from cartjax.models.results import CensoredARResults

INVALID_MODEL = "INVALID_MODEL"
INTERNAL_ERROR = "INTERNAL_ERROR"
Record = dict[str, Any]


class Chunk(NamedTuple):
    scenario: int
    start: int
    stop: int
    models: tuple[str, ...] = ()  # none stands for all

    def models_in(self, design: Design) -> list[str]:
        return sorted(self.models or design.models)


def remaining(design: Design, finished: pd.DataFrame, size: Callable[[int], int]) -> list[Chunk]:
    """Chunks of at most `size(scenario)` replicates that cover the fits not `finished`."""
    names = pd.Index(design.models)
    todo = np.ones((len(design.scenarios), design.replications, len(names)), dtype=bool)
    done = finished[finished["replicate"] < design.replications]
    numbers = (done[column].to_numpy(int) for column in ("scenario", "replicate"))
    todo[*numbers, names.get_indexer(pd.Index(done["model"]))] = False
    chunks = []
    for scenario, rows in enumerate(todo):
        changes = np.flatnonzero(np.diff(rows, axis=0).any(axis=1)) + 1
        for first, last in pairwise([0, *changes.tolist(), len(rows)]):
            if models := tuple(names[rows[first]]):
                starts = range(first, last, size(scenario))
                chunks += [
                    Chunk(scenario, at, min(at + starts.step, last), models) for at in starts
                ]
    return chunks


def fit_chunk(design: Design, chunk: Chunk, release: str) -> list[Record]:
    """A record for each fit, by replicate and then by model. This is what a worker runs."""
    from cartjax.core.devices import batch_devices
    from cartjax.inference.existence import check_proper
    from cartjax.models.batch import fit_many, sample_many

    if release != __version__:
        raise InputError(
            f"a worker has cartjax {__version__}, not {release}; install the same everywhere"
        )
    records = []
    # Batches are keyed by the effective sample size of a posterior, or None for a fit.
    batches: dict[int | None, list[tuple[Record, Sample, CensoredAR]]] = defaultdict(list)
    for replicate in range(chunk.start, chunk.stop):
        sample = design.sample(chunk.scenario, replicate)
        seed = fit_seed(design, chunk.scenario, replicate)
        for name in chunk.models_in(design):
            definition = design.models[name]
            record: Record = {"replicate": replicate, "model": name, "seed": seed}
            records.append(record)
            try:
                record |= _shares(sample)
                if isinstance(definition, Estimator):
                    # It has a sample of its own, since it may change the arrays in place.
                    found = estimator_record(definition, design.sample(chunk.scenario, replicate))
                    record |= found | _truths(estimated_names(found), sample)
                    continue
                if isinstance(definition, Baseline):
                    record |= _baseline_record(definition, sample)
                    continue
                model, ess = build_model(design, name, sample), posterior_ess(definition)
                if ess is not None:
                    # Checked here, since one improper posterior would stop the whole batch.
                    check_proper(model._specification)
                batches[ess].append((record, sample, model))
            except ValueError as error:
                record |= _failure(error)

    for ess, batch in batches.items():
        kept, samples, models = zip(*batch, strict=True)
        seeds = [record["seed"] for record in kept]
        # With one lane, a CPU gives identical results however the study is cut into chunks.
        lanes = 1 if batch_devices()[0].platform == "cpu" else None
        if ess is None:
            fits = fit_many(models, seed=seeds, tol=design.tol, lanes=lanes, progress=False)
            for record, results, sample in zip(kept, fits, samples, strict=True):
                record |= _status(results) | {"nu_at_bound": bool(results.nu_at_bound)}
                record |= _numbers(design, results, results.mcse, sample)
        else:
            posteriors = sample_many(models, seed=seeds, ess=ess, lanes=lanes, progress=False)
            for record, posterior, sample in zip(kept, posteriors, samples, strict=True):
                record |= _posterior_record(design, posterior, sample)
    return records


def _failure(error: ValueError) -> Record:
    if is_input_fault(error, callers=[build_model, _baseline_record]):
        return {"converged": False, "status": INVALID_MODEL, "error": str(error)}
    return {"converged": False, "status": INTERNAL_ERROR, "error": internal_error(error)}


def _shares(sample: Sample) -> Record:
    y = as_censored(sample.y)
    missing = y.missing
    return {
        "share_censored": float(np.mean(~y.observed & ~missing)),
        "share_missing": float(np.mean(missing)),
    }


def _posterior_record(design: Design, posterior: "Posterior", sample: Sample) -> Record:
    draws = posterior._record.pooled
    if not len(draws):
        return _status(posterior)
    # A median's Monte Carlo error comes from nearby quantiles, which a long tail does not inflate.
    half_widths = 0.5 / np.sqrt(np.fmax(posterior.ess.to_numpy(), 1))
    mcse = [
        np.ptp(np.quantile(column, [0.5 - half_width, 0.5 + half_width])) / 2
        for column, half_width in zip(draws.T, half_widths, strict=True)
    ]
    return _status(posterior) | _numbers(design, posterior, mcse, sample)


def _baseline_record(baseline: Baseline, sample: Sample) -> Record:
    numbers = baseline.estimate(sample)
    truths = _truths(estimated_names(numbers), sample)
    return {"converged": True, "status": "CONVERGED", **numbers, **truths}


def estimated_names(record: Record) -> list[str]:
    return [key.removeprefix("estimate.") for key in record if key.startswith("estimate.")]


def _status(results: "CensoredARResults | Posterior") -> Record:
    return {"converged": bool(results.converged), "status": results.status.name}


def _numbers(
    design: Design, results: "CensoredARResults | Posterior", mcse: Any, sample: Sample
) -> Record:
    record: Record = {}
    names = list(results.model.param_names)
    lower, upper = np.asarray(results.conf_int()).T
    columns = {
        "estimate": results.params,
        "se": results.bse,
        "mcse": mcse,
        "lower": lower,
        "upper": upper,
    }
    for field, values in columns.items():
        keys = (f"{field}.{name}" for name in names)
        record.update(zip(keys, np.asarray(values).tolist(), strict=True))
    for name, measure in design.measures.items():
        if name in names:
            raise InputError(f"the measure {name!r} has the name of a parameter; rename it")
        value = measure(results, sample) if results.converged else math.nan
        record[f"estimate.{name}"] = float(value)
    return record | _truths((*names, *design.measures), sample)


def _truths(names: Iterable[str], sample: Sample) -> Record:
    truths = {name: float(sample.truth.get(name, math.nan)) for name in names}
    return {f"truth.{name}": truth for name, truth in truths.items() if math.isfinite(truth)}
