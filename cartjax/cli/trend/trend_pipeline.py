"""What `cartjax trend` adds to the pipeline: its text, its table and its report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import cartjax
from cartjax.cli.description import reading_facts
from cartjax.cli.pipeline import OnResult, Pipeline
from cartjax.cli.predictions import prediction_texts, prediction_title
from cartjax.cli.printing import aligned, numbered_cautions
from cartjax.cli.trend.trend_series import TrendSeries
from cartjax.data.censored import KINDS
from cartjax.messages import wrapped
from cartjax.report import markup
from cartjax.report.markup import facts, heading, items, lead, paragraph, table
from cartjax.report.tables import Results
from cartjax.trend import amounts, sentences
from cartjax.trend.rates import Change, Step, TrendFigures

_NAMES_SHOWN = 5
_MOST_PLOTTED = 300
_SMALL_DPI = 90
_VERDICTS_EXPLAINED = (
    "A rise or fall is called very likely if its probability is at least 97.5%, and possible if it "
    "is at least 90%. Values below or above a limit enter the model as censored, and are never "
    "replaced by a number."
)


class TrendPipeline(Pipeline[TrendSeries]):
    series_class = TrendSeries
    no_answer = "No series could be read."

    def estimate(self, models: list[cartjax.CensoredAR], on_result: OnResult) -> Sequence[Results]:
        """By default each line is sampled with a curve beside it, which its series then holds."""
        from cartjax.core.tuning import REFERENCE_ESS
        from cartjax.inference.posterior import read_settings
        from cartjax.trend.asking import LineAndCurve, sample_with_curves

        args, series_of = self.args, {series.model: series for series in self.series}
        design = series_of[models[0]].design
        if design is None or not design.question.has_curve_beside:
            return super().estimate(models, on_result)

        def keep(place: int, both: LineAndCurve) -> None:
            line, series_of[models[place]].curve = both
            on_result(place, line)

        settings = read_settings(args.seed, args.ess or REFERENCE_ESS, args.max_sweeps)
        return [line for line, _ in sample_with_curves(models, settings, on_result=keep)]

    def table(self) -> pd.DataFrame:
        keys, labels, rows = [], [], []
        for series in self.series:
            for label, row in series.csv_rows().items():
                keys.append(series.key)
                labels.append({self.args.groups: label} if self.args.groups else {})
                rows.append(row)
        answers = pd.DataFrame(rows).astype(dict.fromkeys(KINDS, "Int64"))
        return pd.concat([pd.DataFrame(keys), pd.DataFrame(labels), answers], axis=1)

    def text(self) -> str:
        parts = self._overview_texts() if self.args.by else self._answer_texts(self.series[0])
        if first := next((series for series in self.series if series.results is not None), None):
            model = f"The model of {first.name}" if self.args.by else "The same model"
            parts.append(f"{model}, as a command to change:\n  {first.fit_command(self.args.file)}")
        return "\n\n".join(part.rstrip() for part in parts if part)

    def _answer_texts(self, series: TrendSeries) -> list[str]:
        parts = [wrapped(series.sentence), *(wrapped(f"Caution: {t}") for t in series.cautions)]
        if series.group_figures:
            parts += [aligned(self._group_table(series)), wrapped(_group_tally(series))]
        notes = "\n".join(map(wrapped, series.notes))
        return [*parts, *prediction_texts(series), self.reading_text() + notes]

    def _overview_texts(self) -> list[str]:
        return [
            wrapped(self._tally()),
            aligned(self._overview(reasons=True), len(self.args.by)),
            *map(wrapped, [*numbered_cautions(self.series).texts, *self._model_notes()]),
            *(text for series in self.series for text in prediction_texts(series)),
            self.reading_text(),
        ]

    def _model_notes(self) -> list[str]:
        """Each note on the choice of model once, with the series that it applies to."""
        names: dict[str, list[str]] = {}
        for series in self.series:
            for note in series.design.notes if series.design and series.results else []:
                names.setdefault(note, []).append(series.name)
        texts = []
        for note, own in names.items():
            more = f" and {len(own) - _NAMES_SHOWN} more" if len(own) > _NAMES_SHOWN else ""
            texts.append(f"For {', '.join(own[:_NAMES_SHOWN])}{more}: {note}")
        return texts

    def _tally(self) -> str:
        verdicts = [series.figures.verdict for series in self.series]
        return sentences.tally(verdicts, "series", bending=sum(bool(s.bends) for s in self.series))

    def _overview(self, *, reasons: bool) -> pd.DataFrame:
        """A row for each series. With `reasons`, any reason takes the place of the verdict."""
        rows, asked = [], [name for name in ("recent", "step") if getattr(self.args, name)]
        for series, mark in zip(self.series, numbered_cautions(self.series).marks, strict=True):
            verdict = series.figures.verdict + "; bends" * bool(series.bends)
            result = (reasons and series.reason) or verdict
            changes = [_change_cell(getattr(series, name)) for name in asked]
            rows.append(
                [
                    *series.labels,
                    *_cells(series.figures),
                    *changes,
                    result + f" ({mark})" * bool(mark),
                ]
            )
        *titles, last = self._titles()
        unit = "units" if self.args.linear else "%"
        names = {"recent": f"last {self.args.recent}, {unit}", "step": f"step, {unit}"}
        return pd.DataFrame(
            rows, columns=[*self.series[0].key, *titles, *map(names.get, asked), last]
        )

    def _group_table(self, series: TrendSeries) -> pd.DataFrame:
        rows = [[name, *_cells(own), own.verdict] for name, own in series.group_figures.items()]
        return pd.DataFrame(rows, columns=[self.args.groups, *self._titles()])

    def _titles(self) -> list[str]:
        rate = f"{'units' if self.args.linear else '%'} a year"
        interval = f"{sentences.coverage(self.args.alpha)} interval"
        return [rate, interval, "P(rising)", "samples", "detected", "from", "to", "result"]

    def page(self, source: str) -> str:
        args = self.args
        body = self._overview_page(source) if args.by else self._series_page(self.series[0], source)
        title, kind = f"Is {args.column} rising?", "Trend in a censored series"
        wide = bool(args.by or self.series[0].group_figures)
        return markup.page(title, list(body), args.seed, wide=wide, kind=kind)

    def _series_page(self, series: TrendSeries, source: str) -> Iterator[str]:
        from cartjax.report import sections

        yield from self._answer_section(series, markup.DPI)
        yield paragraph(_VERDICTS_EXPLAINED)
        yield heading("What was read")
        yield facts({"Source": source, **(reading_facts(series.frame) if series.frame else {})})
        yield items(series.notes)
        if (posterior := series.results) is not None:
            yield from sections.estimates(posterior, self.args.alpha)
            yield paragraph("The same model, as a command to change:")
            yield markup.code(series.fit_command(Path(self.args.file).name))
            if posterior.converged:
                yield heading("The fitted series")
                yield sections.fit_figure(posterior, None, self.args.alpha)
            yield from sections.diagnostics(posterior, self.args.seed)

    def _overview_page(self, source: str) -> Iterator[str]:
        yield lead(self._tally())
        yield paragraph(f"From {source}. Click a heading to sort, or a name to go to its series.")
        yield paragraph(_VERDICTS_EXPLAINED)
        yield table(self._overview(reasons=False), len(self.args.by), sortable=True, links=True)
        yield items(numbered_cautions(self.series).texts, caution=True)
        if len(self.series) > _MOST_PLOTTED:
            yield paragraph(f"The first {_MOST_PLOTTED} are plotted; select others with --where.")
        for number, series in enumerate(self.series):
            answer = self._answer_section(series, _SMALL_DPI if number < _MOST_PLOTTED else None)
            counts = (
                [] if series.trend is None else [sentences.describe_counts(series.trend.counts)]
            )
            yield markup.section(number, series.name, [*answer, items(counts + series.notes)])

    def _answer_section(self, series: TrendSeries, dpi: int | None) -> Iterator[str]:
        """The sentence comes first. With no `dpi`, the series is not plotted."""
        from cartjax.report import sections

        yield lead(series.sentence)
        if series.trend is not None and dpi is not None:
            yield sections.trend_figure(series.trend, self.args.alpha, dpi)
            if (recent := series.recent) is not None:
                yield sections.recent_figure(
                    series.trend, self.args.recent, recent.of, self.args.alpha, dpi
                )
        yield items([*series.cautions, *series.further_warnings], caution=True)
        if series.trend is not None and series.group_figures:
            yield heading("Each group's own trend")
            yield paragraph(_group_tally(series))
            yield sections.group_trends_figure(series.trend, self.args.alpha)
            yield table(self._group_table(series), sortable=True)
        yield from sections.predictions(prediction_title(self.args), series.predicted)


def _group_tally(series: TrendSeries) -> str:
    verdicts = [own.verdict for own in series.group_figures.values()]
    return (
        f"{sentences.tally(verdicts, 'groups', pooled=True)} Each group's trend is pulled towards "
        "the network's, and most strongly in a group with few detected values."
    )


def _signed(percent: float, units: float, lower: float, upper: float) -> list[str]:
    if np.isnan(percent):
        return amounts.figures(units, lower, upper, signed=True)
    return amounts.percent_cells(percent, lower, upper)


def _change_cell(change: Change | Step | None) -> str:
    if change is None or np.isnan(change.lower):
        return ""
    return "{} ({} to {})".format(
        *_signed(change.percent, change.units, change.lower, change.upper)
    )


def _cells(figures: TrendFigures) -> list[str]:
    """The cells under `_titles`, but for the result."""
    kinds, period = figures.counts, [figures.start or "", figures.end or ""]
    if kinds["observed"] is None:
        return [""] * 7
    samples = sum(kinds[kind] for kind in KINDS if kind != "missing")
    counts = [str(samples), str(kinds["observed"] + kinds["interval"])]
    if np.isnan(figures.lower):
        return ["", "", "", *counts, *period]
    centre, lower, upper = _signed(
        figures.percent_per_year, figures.units_per_year, figures.lower, figures.upper
    )
    return [centre, f"{lower} to {upper}", f"{figures.probability_rising:.3f}", *counts, *period]
