"""The page of one trend, and the page of many. The answer comes first."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from cartjax.plots.by_group import plot_ranked
from cartjax.report import fit_page, markup
from cartjax.report.markup import facts, figure, heading, items, lead, paragraph, table
from cartjax.trend.result import Trend
from cartjax.trend.sentences import counted

_KIND = "Trend in a censored series"
_MOST_PLOTTED = 300
_SMALL_DPI = 90
_SCALE = (
    "A direction is very likely from a probability of 97.5%, and possible from 90%. Values below "
    "or above a limit are used as what they are, and never replaced by a number."
)


class Lines(NamedTuple):
    """A table with a line for each series or group."""

    tally: str
    table: pd.DataFrame
    key_columns: int  # how many of its first columns name the line


class ShownTrend(NamedTuple):
    name: str
    trend: Trend | None
    sentence: str  # or the reason for none
    cautions: list[str]
    reading: dict[str, str]  # facts about the series as it was read
    notes: list[str]
    command: str
    groups: Lines | None
    predicted: tuple[str, pd.DataFrame] | None  # a title, and the table


def one_trend_page(title: str, source: str, shown: ShownTrend, *, alpha: float, seed: int) -> str:
    body = [lead(shown.sentence), _picture(shown, alpha), *_findings(shown, alpha)]
    body += [paragraph(_SCALE), heading("What was read")]
    body += [facts({"Source": source, **shown.reading}), items(shown.notes)]
    if shown.trend is not None and (posterior := shown.trend.posterior) is not None:
        body += fit_page.estimates(posterior, alpha)
        body += [paragraph("The same model, to take further:"), markup.code(shown.command)]
        if posterior.converged:
            body += [heading("The fitted series"), fit_page.fit_figure(posterior, None, alpha)]
        body += fit_page.draws(posterior)
    return markup.page(title, body, seed, wide=shown.groups is not None, kind=_KIND)


def many_trends_page(
    title: str,
    source: str,
    lines: Lines,
    cautions: list[str],
    shown: list[ShownTrend],
    *,
    alpha: float,
    seed: int,
) -> str:
    body = [
        lead(lines.tally),
        paragraph(f"From {source}. Click a heading to sort, or a name for its series. {_SCALE}"),
        table(lines.table, lines.key_columns, sortable=True, links=True),
        items(cautions, caution=True),
    ]
    if len(shown) > _MOST_PLOTTED:
        body.append(
            paragraph(f"The first {_MOST_PLOTTED} are plotted; select others with --where.")
        )
    for number, each in enumerate(shown):
        picture = _picture(each, alpha, dpi=_SMALL_DPI) if number < _MOST_PLOTTED else ""
        counts = [] if each.trend is None else [counted(each.trend.counts)]
        parts = [lead(each.sentence), picture, *_findings(each, alpha), items(counts + each.notes)]
        body.append(markup.section(number, each.name, parts))
    return markup.page(title, body, seed, wide=True, kind=_KIND)


def _picture(shown: ShownTrend, alpha: float, **options: int) -> str:
    if (trend := shown.trend) is None:
        return ""
    caption = "The samples. One beyond a limit is a triangle there, with a line where it may lie."
    if trend.posterior is not None:
        caption += " The trend is that of a typical value, with the season and covariates averaged."
    return figure(lambda: trend.plot(alpha=alpha), caption, **options)


def _findings(shown: ShownTrend, alpha: float) -> Iterator[str]:
    yield items(shown.cautions, caution=True)
    if shown.groups is not None and (trend := shown.trend) is not None:
        own, linear = trend.by_group(alpha), pd.isna(trend.percent_per_year)
        rate = "units_per_year" if linear else "percent_per_year"
        ends, shared = own[[rate, "lower", "upper"]].to_numpy()[None], [getattr(trend, rate)]
        labels, terms = [str(label) for label in own.index], [rate.replace("_per_", " a ")]
        yield heading("Each group's own trend")
        yield paragraph(shown.groups.tally)
        yield figure(
            lambda: plot_ranked(labels, terms, ends, shared, 1 - alpha), "The groups in order."
        )
        yield table(shown.groups.table, sortable=True)
    yield from fit_page.predictions(shown.predicted)
