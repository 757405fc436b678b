"""The files that the command writes."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.fit.tables import overview
from cartjax.cli.shared.series.files import write_rows, write_shared, write_table


def write_files(found: list[FitSeries], source: str, args: argparse.Namespace) -> Iterator[Path]:
    """Write each file that was asked for, and yield its path."""

    def imputed(series: FitSeries) -> pd.DataFrame:
        from cartjax.cli.fit.imputed import imputed_rows  # which loads JAX

        assert series.results is not None
        return imputed_rows(series.results, args.alpha, args.seed)

    def page(source: str) -> str:
        from cartjax.cli.fit.page import report_page

        return report_page(found, source, args)

    converged = [series for series in found if series.converged]
    forecast = [series for series in found if series.forecasts]
    if args.table:
        yield write_table(overview(found, args.method, args.alpha), args.table)
    if args.imputed:
        yield from write_rows(converged, imputed, args.imputed)
    if args.forecast_out:
        yield from write_rows(forecast, lambda s: forecast_rows(s, args.alpha), args.forecast_out)
    yield from write_shared(found, source, args, page)
