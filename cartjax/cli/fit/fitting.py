"""Build and fit the model of each series."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from cartjax.cli.fit.series import FileSeries
from cartjax.cli.shared.wording import in_flags
from cartjax.data.messages import warn
from cartjax.exceptions import ConvergenceWarning, NonStationaryWarning
from cartjax.models.batch import fit_many
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.selection import select_order
from cartjax.runtime.cache import enable_cache

_DEFAULT_MAX_ORDER = 4


def fit_series(found: list[FileSeries], args: argparse.Namespace) -> None:
    """Give each series that could be read its results, or else a reason."""
    enable_cache()
    for series in found:
        if series.reason is None:
            with series.attempt():
                _build_model(series, args)
    ready = [(series, series.model) for series in found if series.model is not None]
    if not ready:
        return
    options = {"tol": args.tol, "max_sweeps": args.max_sweeps}
    with _quiet_fits():
        models = [model for _, model in ready]
        if args.by:
            # With one seed for all, a series has the same result as when --where picks it alone.
            fits = fit_many(models, seed=[args.seed] * len(models), **options)
        else:
            fits = [models[0].fit(seed=args.seed, **options)]
    for (series, _), results in zip(ready, fits, strict=True):
        series.results = results
        if not results.converged:
            series.reason = in_flags(
                f"Not converged ({results.status.name}). " + results._fit.advice
            )
            continue
        if not results.stationary:
            series.warnings.append("The maximum is not stationary, so long forecasts diverge.")
        if series.steps:
            with series.attempt():
                series.forecast = results.get_forecast(series.steps, series.future, seed=args.seed)


def _build_model(series: FileSeries, args: argparse.Namespace) -> None:
    assert series.frame is not None
    y, exog, spec, notes, times = series.frame
    order, noise = _choose_order(series, args) if args.order == "auto" else (args.order, args.noise)
    options = {name: getattr(args, name) for name in ("dist", "nu", "initial")}
    if args.noise and options["initial"] == "auto":
        options["initial"] = "stationary"  # as it was compared, even if noise lost
    model = CensoredAR(y, exog, order=order, times=times, noise=noise, **options)
    model.spec, model.notes = spec, [in_flags(note) for note in notes]
    series.model = model


def _choose_order(series: FileSeries, args: argparse.Namespace) -> tuple[int, bool]:
    """The order and noise with the lowest BIC, of the orders that the series' length can bear."""
    assert series.frame is not None
    y, exog = series.frame.y, series.frame.exog
    room = (int((~y.missing).sum()) - exog.shape[1] - 3 - args.noise) // 3
    most = min(_DEFAULT_MAX_ORDER, max(room, 0)) if args.max_order is None else args.max_order
    options = {name: getattr(args, name) for name in ("dist", "nu", "initial", "seed", "tol")}
    with _quiet_fits():
        noise = (False, True) if args.noise else False
        table = select_order(y, exog, most, times=series.frame.times, noise=noise, **options)
    if not table["converged"].any():
        raise ValueError(
            f"No order from 0 to {table['order'].max()} converged. Give --order 1 to see the cause."
        )
    if failed := _names(table[~table["converged"]]):
        warn(f"Left out of the choice, as not converged: order {', '.join(failed)}.")
    if tied := _names(table[table["tied"]]):
        warn(f"Orders {' and '.join(tied)} tie within their Monte Carlo error.")
    series.orders = table[
        ["order", *["noise"] * args.noise, "converged", "llf", "aic", "bic", "delta"]
    ]
    return int(table["order"].iloc[0]), bool(table["noise"].iloc[0])


def _names(models: pd.DataFrame) -> list[str]:
    return [f"{row.order}{' with noise' if row.noise else ''}" for row in models.itertuples()]


@contextmanager
def _quiet_fits() -> Iterator[None]:
    """How each fit ended is part of the output, where it stands beside the series' name."""
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, NonStationaryWarning):
            warnings.simplefilter("ignore", category)
        yield
