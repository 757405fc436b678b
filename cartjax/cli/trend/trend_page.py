"""The page that `cartjax trend --report` writes."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

from cartjax.cli.description import reading_facts
from cartjax.cli.predictions import prediction_title
from cartjax.cli.printing import numbered_cautions
from cartjax.cli.trend import trend_tables
from cartjax.cli.trend.trend_series import TrendSeries
from cartjax.progress import counted
from cartjax.report import markup, sections
from cartjax.report.markup import facts, figure, heading, items, lead, paragraph, table
from cartjax.report.overview import Column, overview, thumbnail
from cartjax.trend import sentences
from cartjax.trend.picture import Picture

_MOST_PLOTTED = 300
_SMALL_DPI = 90
_VERDICTS_EXPLAINED = (
    "An answer is called very likely if its probability is at least 97.5%, and possible if it "
    "is at least 90%. Values below or above a limit enter the model as censored, and are never "
    "replaced by a number."
)
_LATEST_EXPLAINED = (
    "The latest level is a typical value at the last sample, apart from the season and any "
    "covariates. Each small picture has its own scale, with censored values in orange."
)


def page(found: list[TrendSeries], title: str, source: str, args: argparse.Namespace) -> str:
    if args.by:
        body = list(_of_many(found, source, args))
    else:
        body = [
            part for one in counted(found, "series", "Drawing") for part in _of_one(one, source)
        ]
    wide = bool(args.by or found[0].group_figures)
    return markup.page(title, body, args.seed, wide=wide, kind="Trend in a censored series")


def _of_one(series: TrendSeries, source: str) -> Iterator[str]:
    args = series.args
    yield from _answer(series, markup.DPI)
    yield paragraph(_VERDICTS_EXPLAINED)
    yield heading("What was read")
    yield facts({"Source": source, **(reading_facts(series.frame) if series.frame else {})})
    yield items(series.notes)
    if (posterior := series.results) is None:
        return
    details = [
        *sections.estimates(posterior, args.alpha),
        paragraph("The same model, as a command to change:"),
        markup.code(series.fit_command(Path(args.file).name)),
    ]
    if posterior.converged:
        details += [heading("The fitted series"), sections.fit_figure(posterior, None, args.alpha)]
    details += sections.diagnostics(posterior, args.seed)
    yield markup.folded("The model and its checks", details)


def _of_many(found: list[TrendSeries], source: str, args: argparse.Namespace) -> Iterator[str]:
    yield from map(lead, trend_tables.tallies(found))
    yield paragraph(f"From {source}. Click a heading to sort, or a name to go to its series.")
    yield _overview(found, args)
    yield paragraph(f"{_LATEST_EXPLAINED} {_VERDICTS_EXPLAINED}")
    yield items(numbered_cautions(found).texts, caution=True)
    if len(found) > _MOST_PLOTTED:
        yield paragraph(f"The first {_MOST_PLOTTED} are plotted; select others with --where.")
    for number, series in enumerate(counted(found, "series", "Drawing")):
        answer = _answer(series, _SMALL_DPI if number < _MOST_PLOTTED else None)
        counts = [] if series.trend is None else [sentences.describe_counts(series.trend.counts)]
        yield markup.section(number, series.name, [*answer, items(counts + series.notes)])


def _overview(found: list[TrendSeries], args: argparse.Namespace) -> str:
    asked, marks = trend_tables.asked_titles(args), numbered_cautions(found).marks
    columns = [
        *(Column(name, "name") for name in found[0].key),
        *(Column(title, "status") for title in asked.values()),
        Column("trend", "status"),
        Column("latest level", "number"),
        *(Column(title, "number", bool(n)) for n, title in enumerate(trend_tables.titles(args))),
    ]
    rows = [
        [
            *series.labels,
            *(trend_tables.asked_cell(series, name) for name in asked),
            trend_tables.status(series, mark, explained=True),
            series.trend._latest if series.trend else "",
            *trend_tables.cells(series.figures),
        ]
        for series, mark in zip(found, marks, strict=True)
    ]
    pictures = [thumbnail(_picture(series)) if series.trend else "" for series in found]
    return overview(columns, rows, pictures)


def _picture(series: TrendSeries) -> Picture:
    assert series.trend is not None
    return series.trend._picture(series.args.alpha, None, series.standard, series.goal)


def _answer(series: TrendSeries, dpi: int | None) -> Iterator[str]:
    """The sentences come first. With no `dpi`, the series is not plotted."""
    args, trend = series.args, series.trend
    yield from map(lead, series.sentences)
    if trend is not None and dpi is not None:
        if (years := series.normalised) is not None:
            yield from sections.normalised_figures(years, args.alpha, dpi)
        pictures = [_picture(series)]
        pictures += [trend._picture(args.alpha, args.recent)] if series.recent else []
        yield from (figure(each.draw, each.caption, dpi) for each in pictures)
    yield items([*series.cautions, *series.further_warnings], caution=True)
    if series.kendall is not None:
        yield paragraph(series.kendall.sentence)
    if trend is not None and series.group_figures:
        yield heading("Each group's own trend")
        yield paragraph(trend_tables.group_tally(series))
        yield sections.group_trends_figure(trend, args.alpha)
        yield table(trend_tables.group_table(series), sortable=True)
    yield from sections.predictions(prediction_title(args), series.predicted, args.alpha, dpi)
