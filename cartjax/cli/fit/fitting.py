"""Build, and fit or sample, the model of each series."""

import argparse
from collections.abc import Sequence
from functools import partial

import pandas as pd

from cartjax.analysis.cautions import NOT_STATIONARY
from cartjax.cli.fit.ahead import get_ahead
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.shared.results import Results
from cartjax.cli.shared.series.estimating import (
    OnResult,
    compiled_for,
    estimate_series,
    given,
    quiet_fits,
    sample_each,
)
from cartjax.cli.shared.series.predicting import predict_series
from cartjax.cli.shared.wording import in_flags
from cartjax.data.messages import warn
from cartjax.exceptions import InputError
from cartjax.inference.existence import check_proper
from cartjax.models.batch import fit_many
from cartjax.models.censored_ar import CensoredAR
from cartjax.models.selection import compare_orders

_DEFAULT_MAX_ORDER = 4
# Choosing the orders is most of the work. Were all chosen first, an interrupt would lose it all.
_BATCH_OF_CHOSEN_ORDERS = 8


def fit_series(found: list[FitSeries], args: argparse.Namespace) -> None:
    """Give each series that could be read its results, or else a reason."""
    estimate_series(
        found,
        build=partial(_build_model, args=args),
        estimate=partial(_estimate, args=args),
        keep=partial(_keep, args=args),
        batch_size=_BATCH_OF_CHOSEN_ORDERS if args.order == "auto" else None,
    )


def _estimate(
    models: list[CensoredAR], on_result: OnResult, args: argparse.Namespace
) -> Sequence[Results]:
    if args.method == "posterior":
        return sample_each(models, on_result, args)
    options = given(args, "tol", "max_sweeps")
    if args.by:
        return fit_many(models, seed=[args.seed] * len(models), on_result=on_result, **options)
    get_ahead(models[0]._specification, args)
    return [models[0].fit(seed=args.seed, **options)]


def _keep(series: FitSeries, results: Results, args: argparse.Namespace) -> None:
    series.keep(results)
    if NOT_STATIONARY in series.cautions:
        series.warnings.append(NOT_STATIONARY)
    if results.converged:
        pooled = results.model.groups is not None
        series.forecasts = [
            results.get_forecast(
                steps, future, seed=args.seed, group=group, new_group=pooled and group is None
            )
            for steps, future, group in series.wanted
        ]
    predict_series(series, args)


def _build_model(series: FitSeries, args: argparse.Namespace) -> None:
    assert series.frame is not None
    frame = series.frame
    order, noise, compared = args.order, args.noise, None
    if order == "auto":
        compared = _compare_orders(series, args)
        order, noise = int(compared["order"].iloc[0]), bool(compared["noise"].iloc[0])
    options = {name: getattr(args, name) for name in ("dist", "nu", "initial")}
    if args.noise and options["initial"] == "auto":
        options["initial"] = "stationary"  # as it was compared, even if noise lost
    if args.method == "posterior":
        options["initial"] = "stationary"  # the sampler's start, which the outputs should name
    series.model = model = compiled_for(
        CensoredAR._from_frame(frame, order=order, noise=noise, **options), args
    )
    model.notes = [in_flags(note) for note in frame.notes]
    if args.method == "posterior":
        check_proper(model._specification)  # here, or one series would stop the whole batch
    elif compared is not None and model.initial == compared["initial"].iloc[0]:
        model._share_programs(int(compared["order"].max()))


def _compare_orders(series: FitSeries, args: argparse.Namespace) -> pd.DataFrame:
    """The orders that the series' length can bear, the lowest BIC first."""
    assert series.frame is not None
    y, exog = series.frame.y, series.frame.exog
    room = (int((~y.missing).sum()) - exog.shape[1] - 3 - args.noise) // 3
    most = min(_DEFAULT_MAX_ORDER, max(room, 0)) if args.max_order is None else args.max_order
    layout = {name: getattr(series.frame, name) for name in ("times", "groups", "exog_re")}
    form, settings = (args.dist, args.nu, args.initial, "bic"), given(args, "seed", "tol")
    with quiet_fits():
        noise = (False, True) if args.noise else False
        table = compare_orders(y, exog, most, layout, *form, noise, not args.by, **settings)
    if not table["converged"].any():
        raise InputError(
            f"No order from 0 to {table['order'].max()} converged. Give --order 1 to see the cause."
        )
    if failed := _names(table[~table["converged"]]):
        warn(f"Left out of the choice, as not converged: order {', '.join(failed)}.")
    if tied := _names(table[table["tied"]]):
        warn(f"Orders {' and '.join(tied)} tie within their Monte Carlo error.")
    series.orders = table[
        ["order", *["noise"] * args.noise, "converged", "llf", "aic", "bic", "delta"]
    ]
    return table


def _names(models: pd.DataFrame) -> list[str]:
    return [f"{row.order}{' with noise' if row.noise else ''}" for row in models.itertuples()]
