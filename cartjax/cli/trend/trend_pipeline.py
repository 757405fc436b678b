"""What `cartjax trend` adds to the pipeline: its sampling, its text and its table."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

import cartjax
from cartjax.cli.pipeline import OnResult, Pipeline
from cartjax.cli.predictions import prediction_texts
from cartjax.cli.printing import aligned, numbered_cautions
from cartjax.cli.trend import trend_tables
from cartjax.cli.trend.trend_series import TrendSeries
from cartjax.data.censored import KINDS
from cartjax.messages import wrapped
from cartjax.report.tables import Results
from cartjax.trend.naming import title_of

_NAMES_SHOWN = 5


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
        parts = [*series.sentences, *(f"Caution: {text}" for text in series.cautions)]
        parts = [*map(wrapped, parts), wrapped(series.kendall.sentence if series.kendall else "")]
        if series.group_figures:
            parts += [
                aligned(trend_tables.group_table(series)),
                wrapped(trend_tables.group_tally(series)),
            ]
        notes = "\n".join(map(wrapped, series.notes))
        return [*parts, *prediction_texts(series), self.reading_text() + notes]

    def _overview_texts(self) -> list[str]:
        return [
            *map(wrapped, trend_tables.tallies(self.series)),
            aligned(trend_tables.overview_table(self.series, self.args), len(self.args.by)),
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

    def page(self, source: str) -> str:
        from cartjax.cli.trend import trend_page

        return trend_page.page(self.series, self.args.title or self._title(), source, self.args)

    def _title(self) -> str:
        args, tables = self.args, [series.rows for series in self.series]
        chosen = [(c.column, c.value) for c in args.where if c.operator == "="]
        title = title_of(pd.concat(tables), args.column, chosen)
        split = list(self.series[0].key) or [args.groups] * bool(args.groups)
        return title + f", by {' and '.join(split)}" * bool(split)
