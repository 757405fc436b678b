"""What `cartjax fit` adds to the pipeline: its text, its files and its report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import TYPE_CHECKING

import pandas as pd

import cartjax
from cartjax.cli.description import reading_facts
from cartjax.cli.errors import in_flags
from cartjax.cli.fit.fit_series import FitSeries
from cartjax.cli.fit.overview import overview, overview_cells, overview_legend, tally
from cartjax.cli.outputs import Outputs
from cartjax.cli.pipeline import OnResult, Pipeline
from cartjax.cli.predictions import prediction_texts, prediction_title
from cartjax.cli.printing import aligned, first_rows, numbered_cautions
from cartjax.messages import wrapped
from cartjax.report import markup
from cartjax.report.markup import facts, heading, items, paragraph, table
from cartjax.report.tables import Results, coefficients, group_cells
from cartjax.trend.sentences import coverage

if TYPE_CHECKING:
    from cartjax.specification.model import Specification

# Choosing the orders is most of the work. Were all chosen first, an interrupt would lose it all.
_BATCH_OF_CHOSEN_ORDERS = 8
_GROUPS_SHOWN = 40
_MOST_PLOTTED = 24


class FitPipeline(Pipeline[FitSeries]):
    series_class = FitSeries
    no_answer = "No series could be fitted."

    def opening_text(self) -> str:
        return self.reading_text()

    def batch_size(self) -> int:
        return _BATCH_OF_CHOSEN_ORDERS if self.args.order == "auto" else len(self.series)

    def estimate(self, models: list[cartjax.CensoredAR], on_result: OnResult) -> Sequence[Results]:
        if self.args.method == "ml" and not self.args.by:
            compile_ahead(models[0]._specification, plots=bool(self.args.report))
        return super().estimate(models, on_result)

    def table(self) -> pd.DataFrame:
        return overview(self.series, self.args.method, self.args.alpha)

    def write_own_files(self, outputs: Outputs) -> None:
        self.write_rows(self.args.imputed, FitSeries.imputed_rows, outputs)
        self.write_rows(self.args.forecast_out, lambda series: series.forecast_table, outputs)

    def text(self) -> str:
        args = self.args
        parts = self._overview_texts() if args.by else _summary_texts(self.series[0])
        if not (args.by and args.forecast_out):
            parts += [
                f"Forecast{f' of {series.name}' if args.by else ''}, with {coverage(args.alpha)} "
                f"intervals\n{aligned(series.forecast_table)}"
                for series in self.series
                if series.forecast_table is not None
            ]
        parts += [text for series in self.series for text in prediction_texts(series)]
        return "\n\n".join(parts)

    def _overview_texts(self) -> list[str]:
        args, found = self.args, self.series
        text = aligned(overview_cells(found, args.method, args.alpha), len(found[0].key))
        if args.method == "posterior":
            text += "\n" + overview_legend(args.method, args.alpha)
        return [text, *map(wrapped, numbered_cautions(found).texts), tally(found) + "."]

    def page(self, source: str) -> str:
        args = self.args
        body = self._overview_page(source) if args.by else _series_page(self.series[0], source)
        return markup.page(args.formula, list(body), args.seed, wide=bool(args.by))

    def _overview_page(self, source: str) -> Iterator[str]:
        from cartjax.report import sections

        args, found = self.args, self.series
        yield facts({"Source": source, "Result": tally(found)})
        yield items(self.shared_notes())
        yield heading("Estimates")
        yield table(overview_cells(found, args.method, args.alpha), len(found[0].key))
        yield paragraph(overview_legend(args.method, args.alpha))
        warnings = [
            f"{series.name}: {text}" for series in found for text in series.further_warnings
        ]
        for title, texts in (("Cautions", numbered_cautions(found).texts), ("Warnings", warnings)):
            if texts:
                yield heading(title)
                yield items(texts, caution=True)
        converged = [(s, s.results) for s in found if s.results is not None and s.converged]
        for series, results in converged[:_MOST_PLOTTED]:
            yield heading(series.name)
            yield sections.fit_figure(results, series.forecast, args.alpha)
            if args.method == "posterior":
                yield table(coefficients(results, args.alpha).reset_index())
            if series.forecast_table is not None:
                yield table(series.forecast_table)
        if len(converged) > _MOST_PLOTTED:
            yield paragraph(
                f"The first {_MOST_PLOTTED} of {len(converged):,} fits are plotted; "
                "select others with --where."
            )


def compile_ahead(model: Specification, *, plots: bool) -> None:
    """While a single fit's programs compile, compile and load what its outputs will need."""
    from cartjax.inference import latent
    from cartjax.inference.jobs import shape_of
    from cartjax.inference.likelihood import innovations
    from cartjax.runtime.shapes import steps_for

    steps_for(shape_of(model))
    series = model.series
    if series.process.hidden or not series.exact:
        latent.compile_ahead(series)
    if not series.process.hidden:
        innovations.compile_ahead(series)
    if plots:
        import_module("matplotlib.pyplot")


def _summary_texts(series: FitSeries) -> list[str]:
    if (results := series.results) is None:
        return []
    parts, alpha = [], series.args.alpha
    if (orders := series.orders) is not None:
        title = "Orders compared on the same rows, the lowest BIC first"
        parts.append(f"{title}\n{aligned(orders)}\n{_chosen_order(orders)}")
    closing = dict.fromkeys([*series.cautions, *map(in_flags, results._remarks)])
    parts.append(str(results._summary(alpha, list(closing))))
    if series.args.groups and series.converged:
        rows = first_rows(
            group_cells(results, alpha), _GROUPS_SHOWN, "--table, --json and --report"
        )
        parts.append(f"Each group's own coefficients, with {coverage(alpha)} intervals\n{rows}")
    return parts


def _series_page(series: FitSeries, source: str) -> Iterator[str]:
    from cartjax.report import sections

    args, frame, results = series.args, series.frame, series.results
    assert frame is not None and results is not None
    cautions = [series.reason, *series.further_cautions, *series.further_warnings]
    yield items(list(filter(None, cautions)), caution=True)
    if results.converged:
        yield sections.fit_figure(results, series.forecast, args.alpha)
    yield heading("What was read")
    yield facts({"Source": source, **reading_facts(frame)})
    yield items(results.model.notes)
    yield from sections.estimates(results, args.alpha)
    yield items(
        [text for text in map(in_flags, results._remarks) if text not in results.model.notes]
    )
    yield from sections.group_coefficients(results, args.alpha)
    if series.orders is not None:
        yield heading("Orders compared, the lowest BIC first")
        yield table(series.orders)
        yield paragraph(_chosen_order(series.orders))
    if series.forecast_table is not None:
        yield heading("Forecast")
        yield table(series.forecast_table)
        yield paragraph(f"Each interval covers its value with {coverage(args.alpha)} probability.")
    yield from sections.predictions(prediction_title(args), series.predicted, args.alpha)
    yield from sections.diagnostics(results, args.seed)


def _chosen_order(orders: pd.DataFrame) -> str:
    """A sentence that names the best of the models compared, which is the first."""
    noise = ""
    if "noise" in orders:
        noise = ", with noise" if orders["noise"].iloc[0] else ", with no noise"
    return f"The best model has order {orders['order'].iloc[0]}{noise}."
