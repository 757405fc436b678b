"""Run a design: check it, find the replicates still to fit, and save each chunk as it ends."""

import copy
import io
import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager, suppress
from os import PathLike

import numpy as np

from cartjax import __version__
from cartjax.data.arguments import count
from cartjax.data.files.writing import write_csv
from cartjax.exceptions import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    NonStationaryWarning,
    warn,
)
from cartjax.messages import listing, quote, suggestion
from cartjax.study.designs.design import Baseline, Design, Sample, build_model
from cartjax.study.designs.estimators import (
    ESTIMATOR_ERROR,
    NOT_FINITE,
    Estimator,
    estimator_record,
)
from cartjax.study.designs.generator import Generator
from cartjax.study.results import StudyResults
from cartjax.study.work.chunks import Chunk, Record, estimated_names, fit_chunk, remaining
from cartjax.study.work.cluster import result_of, submitter
from cartjax.study.work.folder import Folder
from cartjax.study.work.identity import PROBED_REPLICATES, describe

# In one process, large chunks keep the batches full; with workers, small ones keep them all busy.
_REPLICATES_ALONE = 300
_REPLICATES_SHARED = 50
_ROWS_IN_A_CHUNK = 1_000_000


def run(
    design: Design,
    out: str | PathLike[str],
    *,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
) -> StudyResults:
    """Run a study in the folder `out`, or finish the one begun there.

    More models, levels or replications add to a folder, and keep the work that is done. Fewer
    replications summarise only the first. A folder is refused if its design differs in any other
    way, or it was begun by another release. Python functions are compared by the data that they
    give for three replicates of each scenario; measures and estimators, by their code and the
    values that they capture.

    Parameters
    ----------
    design : what to generate and fit
    out : the study's folder, which is made if need be
    executor : where chunks are fitted, such as a Dask client's `get_executor()`; by default in this
        process, on all its cores and devices. JAX does not survive a fork, so give a
        `ProcessPoolExecutor` the context "spawn", and functions defined at the top of a module.
    chunk_size : replicates in a chunk, the work that is handed out and saved at once; by default up
        to 300, or 50 with an executor
    progress : whether to show a progress bar; by default, only on a terminal

    Examples
    --------
    >>> from dataclasses import replace
    >>> small = {"grid": {"left": [2.34, 3.31]}, "models": {"t": {}}, "replications": 3}
    >>> design = replace(cj.study.read_design("paper-2"), measures={}, **small)
    >>> cj.study.run(design, "small-study")
    <StudyResults: 6 fits in 2 scenarios, 0 failed>
    """
    from tqdm import tqdm

    if chunk_size is not None:
        count("chunk_size", chunk_size)

    def size(scenario: int) -> int:
        usual = _REPLICATES_ALONE if executor is None else _REPLICATES_SHARED
        rows = len(design.sample(scenario, 0).y) * len(design.models)
        return chunk_size or int(np.clip(_ROWS_IN_A_CHUNK // max(rows, 1), 1, usual))

    folder = Folder(out)
    with _ignoring_warnings_about_one_fit():
        description, warning = describe(design), unused_truths(design)
    # Warn now, since the fits may take hours.
    if warning is not None:
        warn(warning)
    with _ignoring_warnings_about_one_fit():
        folder.claim(design, description)
        chunks = remaining(design, folder.finished(), size)
        left = sum((chunk.stop - chunk.start) * len(chunk.models_in(design)) for chunk in chunks)
        hidden = None if progress is None else not progress
        with tqdm(total=design.fits, initial=design.fits - left, unit="fit", disable=hidden) as bar:

            def keep(chunk: Chunk, records: list[Record]) -> None:
                folder.store(chunk, records)
                bar.update(len(records))

            if executor is None:
                for chunk in chunks:
                    keep(chunk, fit_chunk(design, chunk, __version__))
            else:
                _fit_on_workers(executor, design, chunks, keep)

    fits = folder.fits()
    results = StudyResults(description, fits[fits["replicate"] < design.replications])
    for name, table in (("replicates.csv", results.replicates), ("summary.csv", results.summary)):
        text = io.StringIO()
        write_csv(table, text)
        folder.write(name, text.getvalue())
    _warn_of_estimators(results)
    return results


def _warn_of_estimators(results: StudyResults) -> None:
    failed = results.failures[results.failures["status"].isin([ESTIMATOR_ERROR, NOT_FINITE])]
    for model, rows in failed.groupby("model"):
        tried = (results.replicates["model"] == model).sum()
        warn(
            f"The estimator {quote(model)} failed in {len(rows):,} of {tried:,} replicates, which "
            f"its statistics leave out; see failures. The first: {rows['error'].iloc[0]}",
            ConvergenceWarning,
        )


def _fit_on_workers(
    executor: Executor,
    design: Design,
    chunks: list[Chunk],
    keep: Callable[[Chunk, list[Record]], None],
) -> None:
    submit = submitter(executor)
    futures = {submit(fit_chunk, design, chunk, __version__): chunk for chunk in chunks}
    try:
        for future in as_completed(futures):
            keep(futures.pop(future), result_of(future))
    finally:
        # After an error or an interrupt, stop what has not begun and keep what has ended.
        for future in futures:
            future.cancel()
        for future, chunk in futures.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                with suppress(InputError):
                    keep(chunk, result_of(future))


@contextmanager
def _ignoring_warnings_about_one_fit() -> Iterator[None]:
    """Among thousands of fits these are expected, and the results count the failures."""
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, NonStationaryWarning, DataWarning):
            warnings.simplefilter("ignore", category)
        yield


def unused_truths(design: Design) -> str | None:
    """A warning, if a true value matches no estimate by name and an estimate has no true value.

    Either alone is normal: a generator may serve other models too, or know only some true values.
    """
    truths: dict[str, float] = {}
    estimated = dict.fromkeys(design.measures)
    for scenario in range(len(design.scenarios)):
        waiting = list(design.models)
        for replicate in range(PROBED_REPLICATES):
            sample = design.sample(scenario, replicate)
            truths |= sample.truth
            names = {model: _estimated_by(design, model, sample) for model in waiting}
            estimated |= dict.fromkeys(name for found in names.values() for name in found)
            if not (waiting := [model for model in waiting if not names[model]]):
                break
    unused = [name for name in truths if name not in estimated]
    if isinstance(design.generate, Generator):
        # This generator gives true values for every model that might be fitted, so a mismatch can
        # only come from a model function that renames the covariates.
        unused = [name for name in unused if name in sample.exog]
    unknown = [name for name in estimated if name not in truths]
    if not unused or not unknown:
        return None
    return (
        f"truth has {listing(unused)}, which no model or measure has, and lacks "
        f"{listing(unknown)}, whose bias, mse and coverage will be blank. Rename or drop "
        f"{quote(unused[0])}. " + suggestion(str(unused[0]), unknown, "names with no truth")
    )


def _estimated_by(design: Design, model: str, sample: Sample) -> Collection[str]:
    """The names that a model estimates; there are none if it refuses this sample."""
    definition = design.models[model]
    if isinstance(definition, Estimator):
        return estimated_names(estimator_record(definition, copy.deepcopy(sample)))
    try:
        if isinstance(definition, Baseline):
            return estimated_names(definition.estimate(sample))
        return build_model(design, model, sample).param_names
    except ValueError:
        return []
