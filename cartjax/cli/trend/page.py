"""Gather what the trend's report shows."""

import argparse
from pathlib import Path

from cartjax.cli.shared.description import reading_facts
from cartjax.cli.shared.series.cautions import numbered_cautions
from cartjax.cli.shared.series.predicting import prediction_title
from cartjax.cli.trend import text
from cartjax.cli.trend.command import fit_command
from cartjax.cli.trend.records import group_figures
from cartjax.cli.trend.series import TrendSeries
from cartjax.report.trend_page import Lines, ShownTrend, many_trends_page, one_trend_page


def report_page(found: list[TrendSeries], source: str, args: argparse.Namespace) -> str:
    title, shown = f"Is {args.column} rising?", [_shown(series, args) for series in found]
    options = {"alpha": args.alpha, "seed": args.seed}
    if not args.by:
        return one_trend_page(title, source, shown[0], **options)
    lines = Lines(
        text.series_tally(found, args), text.series_lines(found, args, reasons=False), len(args.by)
    )
    cautions = numbered_cautions(found).texts
    return many_trends_page(title, source, lines, cautions, shown, **options)


def _shown(series: TrendSeries, args: argparse.Namespace) -> ShownTrend:
    own = group_figures(series, args)
    return ShownTrend(
        name=series.name,
        trend=series.trend,
        sentence=series.sentence(args.alpha),
        cautions=[*series.cautions, *series.further_warnings],
        reading={} if series.frame is None else reading_facts(series.frame),
        notes=series.notes,
        command=fit_command(series, args, Path(args.file).name) if series.results else "",
        groups=Lines(text.group_tally(own), text.group_lines(own, args), 1) if own else None,
        predicted=None if series.predicted is None else (prediction_title(args), series.predicted),
    )
