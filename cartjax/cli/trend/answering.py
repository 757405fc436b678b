"""Sample the model of each series, and read its trend."""

import argparse

from cartjax.analysis.posterior.propriety import check_proper
from cartjax.cli.shared.series.estimating import quiet_fits, sample_each
from cartjax.cli.shared.series.predicting import predict_series
from cartjax.cli.shared.wording import in_flags
from cartjax.cli.trend.series import TrendSeries
from cartjax.trend.asking import model_of
from cartjax.trend.result import Trend


def answer_series(found: list[TrendSeries], args: argparse.Namespace) -> None:
    """Give each series that could be read its trend, or else a reason."""
    ready = []
    for series in found:
        if series.posed is None or series.reason is not None:
            continue
        with series.attempt():
            if series.posed.too_few:
                series.trend = Trend(series.posed, None, {})
                continue
            series.model = model_of(series.posed)
            check_proper(series.model._specification)  # here, or it would stop the whole batch
            ready.append((series, series.posed, series.model))
    with quiet_fits():
        posteriors = sample_each([model for *_, model in ready], args)
    for (series, posed, _), posterior in zip(ready, posteriors, strict=True):
        with series.attempt():
            series.keep(posterior)
            series.trend = Trend(posed, posterior, {})
            series.cautions = [in_flags(text) for text in series.trend.cautions]
            predict_series(series, args)
