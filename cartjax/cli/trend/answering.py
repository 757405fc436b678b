"""Sample the model of each series, and read its trend."""

import argparse
from functools import partial
from typing import Any

from cartjax.cli.shared.series.estimating import compiled_for, estimate_series, sample_each
from cartjax.cli.shared.series.predicting import predict_series
from cartjax.cli.shared.wording import in_flags
from cartjax.cli.trend.series import TrendSeries
from cartjax.inference.existence import check_proper
from cartjax.trend.asking import model_of
from cartjax.trend.result import Trend


def answer_series(found: list[TrendSeries], args: argparse.Namespace) -> None:
    """Give each series that could be read its trend, or else a reason."""
    estimate, keep = partial(sample_each, args=args), partial(_keep, args=args)
    estimate_series(found, build=partial(_build_model, args=args), estimate=estimate, keep=keep)


def _build_model(series: TrendSeries, args: argparse.Namespace) -> None:
    assert series.posed is not None
    if series.posed.too_few:
        series.trend = Trend(series.posed, None, {})
    else:
        series.model = compiled_for(model_of(series.posed), args)
        check_proper(series.model._specification)  # here, or it would stop the whole batch


def _keep(series: TrendSeries, posterior: Any, args: argparse.Namespace) -> None:
    assert series.posed is not None
    trend = Trend(series.posed, posterior, {})
    cautions = [in_flags(text) for text in trend.cautions]
    series.keep(posterior)
    series.trend, series.cautions = trend, cautions
    predict_series(series, args)
