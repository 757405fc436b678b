"""The files that the command writes."""

import argparse

import pandas as pd

from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.fit.tables import overview
from cartjax.cli.shared.outputs import Outputs
from cartjax.cli.shared.series.files import write_rows, write_shared, write_table


def write_files(
    found: list[FitSeries], source: str, args: argparse.Namespace, outputs: Outputs
) -> None:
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
        write_table(lambda: overview(found, args.method, args.alpha), args.table, outputs)
    if args.imputed:
        write_rows(converged, imputed, args.imputed, outputs)
    if args.forecast_out:
        write_rows(forecast, lambda s: forecast_rows(s, args.alpha), args.forecast_out, outputs)
    write_shared(found, source, args, page, outputs)
