"""Estimating the models of a file."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from cartjax.cli.shared.interrupts import finish_first
from cartjax.cli.shared.results import Results
from cartjax.cli.shared.series.record import Series
from cartjax.exceptions import ConvergenceWarning, NonStationaryWarning
from cartjax.models.batch import sample_many
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.posterior import Posterior
from cartjax.runtime.cache import enable_cache

OnResult = Callable[[int, Results], object]
# From models to their results, in order. It may also hand each result over as soon as it ends.
Estimator = Callable[[list[CensoredAR], OnResult], Sequence[Results]]


def compiled_for(model: CensoredAR, args: argparse.Namespace) -> CensoredAR:
    """One series is fitted once, so its wait for the compiler matters more than its speed."""
    model._compilation = model._compilation._replace(few_fits=not args.by)
    return model


def estimate_series(
    found: list[Series],
    *,
    build: Callable[[Series], None],
    estimate: Estimator,
    keep: Callable[[Series, Results], None],
    batch_size: int | None = None,
) -> None:
    """`build` the model of each series that could be read, `estimate` them in batches, and `keep`
    the results. If a --by run is interrupted, it goes on with the series that had finished."""
    enable_cache()
    places = [place for place, series in enumerate(found) if series.reason is None]
    size, stop = batch_size or len(found), None
    finished: dict[int, Results | None] = {}  # None for a series that has nothing to estimate
    try:
        for start in range(0, len(places), size):
            for place in (batch := places[start : start + size]):
                with found[place].attempt():
                    build(found[place])
                if found[place].model is None or found[place].reason is not None:
                    finished[place] = None
            with quiet_fits():
                _estimate_batch(found, batch, estimate, finished)
    except KeyboardInterrupt as interrupt:
        stop = interrupt

    # After an interrupt, a worker thread may still be adding to `finished`.
    ended = finished.copy()
    kept = {place: results for place, results in ended.items() if results is not None}
    if found[0].key and kept:
        finish_first(f"kept the {len(kept):,} of {len(found):,} series that had finished", stop)
    elif stop is not None:
        nothing = f"none of the {len(found):,} series had finished, so nothing is written"
        raise type(stop)(nothing) if found[0].key else stop
    for place in places:
        series = found[place]
        if place in kept:
            with series.attempt():
                keep(series, kept[place])
        elif place not in ended:
            series.reason = "The run was interrupted before this series had finished."
            series.interrupted = True


def _estimate_batch(
    found: list[Series], batch: list[int], estimate: Estimator, finished: dict[int, Results | None]
) -> None:
    """An error stops a whole batch, so its unfinished series are tried again by halves, until the
    one that causes it stands alone."""
    if not (places := [place for place in batch if place not in finished]):
        return
    models = [model for place in places if (model := found[place].model) is not None]
    try:
        results = estimate(models, lambda position, own: finished.update({places[position]: own}))
        finished.update(zip(places, results, strict=True))
    except Exception as error:
        if len(places) == 1:
            found[places[0]].fail(error)
            finished[places[0]] = None
            return
        for half in (places[: len(places) // 2], places[len(places) // 2 :]):
            _estimate_batch(found, half, estimate, finished)


def sample_each(
    models: list[CensoredAR], on_result: OnResult, args: argparse.Namespace
) -> list[Posterior]:
    """With one seed for all, a series has the same result as when --where picks it alone."""
    options = given(args, "ess", "max_sweeps")
    if args.by:
        return sample_many(models, seed=[args.seed] * len(models), on_result=on_result, **options)
    return [model.sample(seed=args.seed, **options) for model in models]


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The flags that have a value, so that the others take the library's defaults."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


@contextmanager
def quiet_fits() -> Iterator[None]:
    """How each fit ended is part of the output, where it stands beside the series' name."""
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, NonStationaryWarning):
            warnings.simplefilter("ignore", category)
        yield
