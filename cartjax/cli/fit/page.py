"""Gather what the HTML report shows."""

import argparse

from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.fit.tables import overview_cells, overview_legend, tally
from cartjax.cli.shared.description import reading_facts
from cartjax.cli.shared.results import remarks
from cartjax.cli.shared.series.cautions import numbered_cautions
from cartjax.cli.shared.series.predicting import prediction_title
from cartjax.cli.shared.series.text import shared_notes
from cartjax.report.fit_page import Overview, ShownFit, many_fits_page, one_fit_page


def report_page(found: list[FitSeries], source: str, args: argparse.Namespace) -> str:
    options = {"alpha": args.alpha, "seed": args.seed}
    if not args.by:
        return one_fit_page(args.formula, source, _shown(found[0], args), **options)
    overview = Overview(
        tally=tally(found),
        notes=shared_notes(found),
        estimates=overview_cells(found, args.method, args.alpha),
        legend=overview_legend(args.method, args.alpha),
        cautions=numbered_cautions(found).texts,
        key_columns=len(found[0].key),
        warnings=[f"{s.name}: {text}" for s in found for text in s.further_warnings],
        converged=[_shown(series, args) for series in found if series.converged],
    )
    return many_fits_page(args.formula, source, overview, **options)


def _shown(series: FitSeries, args: argparse.Namespace) -> ShownFit:
    frame, results = series.frame, series.results
    assert frame is not None and results is not None
    cautions = filter(None, [series.reason, *series.further_cautions, *series.further_warnings])
    return ShownFit(
        name=series.name,
        results=results,
        reading=reading_facts(frame),
        cautions=list(cautions),
        remarks=[text for text in remarks(results) if text not in results.model.notes],
        predicted=None if series.predicted is None else (prediction_title(args), series.predicted),
        orders=series.orders,
        forecast=series.forecasts[0] if series.forecasts and frame.groups is None else None,
        forecast_table=forecast_rows(series, args.alpha) if series.forecasts else None,
    )
