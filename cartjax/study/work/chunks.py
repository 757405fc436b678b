"""The unit of work: consecutive replicates of one scenario, fitted in one batch."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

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
from cartjax.study.work import outcomes
from cartjax.study.work.outcomes import Record

if TYPE_CHECKING:
    from cartjax.models.censored_ar import CensoredAR

INVALID_MODEL = "INVALID_MODEL"
INTERNAL_ERROR = "INTERNAL_ERROR"


class Chunk(NamedTuple):
    scenario: int
    start: int
    stop: int


def remaining(design: Design, finished: Iterable[Chunk], size: Callable[[int], int]) -> list[Chunk]:
    """Chunks of at most `size(scenario)` replicates that cover what `finished` does not."""
    todo = np.ones((len(design.scenarios), design.replications), dtype=bool)
    for scenario, start, stop in finished:
        todo[scenario, start:stop] = False
    chunks = []
    for scenario, row in enumerate(todo):
        edges = np.flatnonzero(np.diff(row, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            starts = range(first, last, size(scenario))
            chunks += [Chunk(scenario, at, min(at + starts.step, last)) for at in starts]
    return chunks


def fit_chunk(design: Design, chunk: Chunk, release: str) -> list[Record]:
    """A record for each fit, by replicate and then by model. This is what a worker runs."""
    import jax

    from cartjax.inference.existence import check_proper
    from cartjax.models.batch import fit_many, sample_many

    if release != __version__:
        raise InputError(
            f"a worker has cartjax {__version__}, not {release}; install the same everywhere"
        )
    records = []
    # By the effective size asked of a posterior, or None for a fit.
    batches: dict[int | None, list[tuple[Record, Sample, CensoredAR]]] = defaultdict(list)
    for replicate in range(chunk.start, chunk.stop):
        sample = design.sample(chunk.scenario, replicate)
        seed = fit_seed(design, chunk.scenario, replicate)
        for name, recipe in sorted(design.models.items()):
            record: Record = {"replicate": replicate, "model": name, "seed": seed}
            records.append(record)
            try:
                record |= _shares(sample)
                if isinstance(recipe, Baseline):
                    record |= outcomes.of_baseline(recipe, sample)
                    continue
                model, ess = build_model(design, name, sample), posterior_ess(recipe)
                if ess is not None:
                    # One improper model would have the whole batch refused.
                    check_proper(model._specification)
                batches[ess].append((record, sample, model))
            except ValueError as error:
                record |= _failure(error)

    for ess, batch in batches.items():
        kept, samples, models = zip(*batch, strict=True)
        seeds = [record["seed"] for record in kept]
        if ess is None:
            # With one lane, a CPU gives the same bits however the study is cut into chunks.
            lanes = 1 if jax.default_backend() == "cpu" else None
            fits = fit_many(models, seed=seeds, tol=design.tol, lanes=lanes, progress=False)
            found = map(partial(outcomes.of_fit, design), fits, samples)
        else:
            posteriors = sample_many(models, seed=seeds, ess=ess, progress=False)
            found = map(partial(outcomes.of_posterior, design), posteriors, samples)
        for record, outcome in zip(kept, found, strict=True):
            record |= outcome
    return records


def _failure(error: ValueError) -> Record:
    if is_input_fault(error, callers=[build_model, outcomes.of_baseline]):
        return {"converged": False, "status": INVALID_MODEL, "error": str(error)}
    return {"converged": False, "status": INTERNAL_ERROR, "error": internal_error(error)}


def _shares(sample: Sample) -> Record:
    y = as_censored(sample.y)
    missing = y.missing
    return {
        "share_censored": float(np.mean(~y.observed & ~missing)),
        "share_missing": float(np.mean(missing)),
    }
