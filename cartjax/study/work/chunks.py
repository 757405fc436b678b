"""The unit of work: consecutive replicates of one scenario, fitted in one batch."""

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cartjax import __version__
from cartjax.data.censored import as_censored
from cartjax.study.designs.design import Design, Sample, build_model, fit_seed

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults

Record = dict[str, Any]

INVALID_MODEL = "INVALID_MODEL"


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
    from cartjax.models.batch import fit_many

    if release != __version__:
        raise ValueError(
            f"a worker has cartjax {__version__}, not {release}; install the same everywhere"
        )
    records, pending, models = [], [], []
    for replicate in range(chunk.start, chunk.stop):
        sample = design.sample(chunk.scenario, replicate)
        seed = fit_seed(design, chunk.scenario, replicate)
        for name in sorted(design.models):
            record: Record = {"replicate": replicate, "model": name, "seed": seed}
            records.append(record)
            try:
                record |= _shares(sample)
                models.append(build_model(design, name, sample))
            except ValueError as error:
                record |= {"converged": False, "status": INVALID_MODEL, "error": str(error)}
            else:
                pending.append((record, sample))

    if models:
        seeds = [record["seed"] for record, _ in pending]
        fits = fit_many(models, seed=seeds, tol=design.tol, progress=False)
        for (record, sample), results in zip(pending, fits, strict=True):
            record |= _outcome(design, results, sample)
    return records


def _shares(sample: Sample) -> Record:
    y = as_censored(sample.y)
    missing = y.missing
    return {
        "share_censored": float(np.mean(~y.observed & ~missing)),
        "share_missing": float(np.mean(missing)),
    }


def _outcome(design: Design, results: "CensoredARResults", sample: Sample) -> Record:
    record: Record = {
        "converged": bool(results.converged),
        "status": results.status.name,
        "nu_at_bound": bool(results.nu_at_bound),
    }
    names = list(results.model.param_names)
    lower, upper = np.asarray(results.conf_int()).T
    columns = {
        "estimate": results.params,
        "se": results.bse,
        "mcse": results.mcse,
        "lower": lower,
        "upper": upper,
    }
    for field, values in columns.items():
        keys = (f"{field}.{name}" for name in names)
        record.update(zip(keys, np.asarray(values).tolist(), strict=True))
    for name, measure in design.measures.items():
        if name in names:
            raise ValueError(f"the measure {name!r} has the name of a parameter; rename it")
        value = measure(results, sample) if results.converged else math.nan
        record[f"estimate.{name}"] = float(value)
    for name in (*names, *design.measures):
        if math.isfinite(truth := sample.truth.get(name, math.nan)):
            record[f"truth.{name}"] = float(truth)
    return record
