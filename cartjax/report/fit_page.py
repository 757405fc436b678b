"""The report: one HTML page that needs no other file and runs no script."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cartjax import __version__
from cartjax.cli.fit.series import Series
from cartjax.cli.fit.tables import (
    coefficients,
    forecast_rows,
    labelled,
    overview_cells,
    reading_facts,
    tally,
)
from cartjax.cli.fit.text import shared_notes
from cartjax.cli.shared.wording import in_flags
from cartjax.models.summary import _cautions, _facts
from cartjax.report import markup
from cartjax.report.markup import facts, figure, heading, items, paragraph, table

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults

_MOST_PLOTTED = 24
_OUTLIERS_SHOWN = 5
_READ_ALREADY = ("Response", "Rows")


def report_page(found: list[Series], source: str, args: argparse.Namespace) -> str:
    # The page is passed around, and the folders of its author's disk are no part of the result.
    source = source.replace(args.file, Path(args.file).name, 1)
    body = _many(found, source, args) if args.by else _one(found[0], source, args)
    footer = f"Written by cartjax {__version__}, with seed {args.seed}."
    return markup.page(args.formula, list(body), footer, wide=bool(args.by))


def _one(series: Series, source: str, args: argparse.Namespace) -> Iterator[str]:
    design, results = series.design, series.results
    assert design is not None and results is not None
    notes, coverage = results.model.notes, f"{100 * (1 - args.alpha):g}%"
    cautions = [in_flags(text) for text in _cautions(results) if text not in notes]
    cautions = cautions if series.converged else [str(series.reason)]
    yield items(list(dict.fromkeys([*cautions, *series.warnings])), caution=True)
    if series.converged:
        yield _fit_figure(series, args.alpha)
    yield heading("What was read")
    yield facts({"Source": source, **reading_facts(design)})
    yield items(notes)
    yield heading("Estimates")
    yield facts({key: text for key, text in _facts(results).items() if key not in _READ_ALREADY})
    yield table(coefficients(results, args.alpha).reset_index())
    yield paragraph(
        f"The intervals cover {coverage}; mcse is the Monte Carlo error." + _trend_unit(series)
    )
    if series.orders is not None:
        yield heading("Orders compared, the lowest BIC first")
        yield table(series.orders)
    if series.forecast is not None:
        yield heading("Forecast")
        yield table(forecast_rows(series, args.alpha))
        yield paragraph(f"Each interval holds its future value with {coverage} probability.")
    if series.converged:
        yield from _checks(results, args.seed)
    if len(results.trace) > 1 and np.isfinite(results.params).all():
        yield heading("Convergence")
        yield figure(results.plot_convergence, "The path of each parameter to its estimate.")


def _trend_unit(series: Series) -> str:
    assert series.design is not None
    dated = series.design.spec.grid.unit is not None
    return " trend() is the change in a year." * (dated and "trend()" in series.design.exog)


def _checks(results: CensoredARResults, seed: int) -> Iterator[str]:
    yield heading("Residuals")
    yield figure(
        lambda: results.plot_diagnostics(seed=seed),
        "Quantile residuals, which are independent and standard normal if the model is right.",
    )
    tests = {
        "serial correlation (Ljung–Box)": results.test_serial_correlation,
        "normality (Jarque–Bera)": results.test_normality,
    }
    rows = []
    for name, test in tests.items():
        try:
            outcome = test(seed=seed)
        except ValueError as error:
            yield paragraph(f"No test of {name}: {error}")
        else:
            rows.append((name, outcome.statistic, outcome.df, outcome.pvalue))
    if rows:
        yield table(pd.DataFrame(rows, columns=["test", "statistic", "df", "p-value"]))
    yield heading("Unusual rows")
    if results.model.dist == "t":
        yield figure(results.plot_weights, "The weight of each row; a low one marks an outlier.")
    yield table(labelled(results.outliers(_OUTLIERS_SHOWN).drop(columns="row")))


def _fit_figure(series: Series, alpha: float) -> str:
    results = series.results
    assert results is not None
    return figure(
        lambda: results.plot_fit(forecast=series.forecast, original_scale=True, alpha=alpha),
        "The series with its limits, imputed values and regression.",
    )


def _many(found: list[Series], source: str, args: argparse.Namespace) -> Iterator[str]:
    yield facts({"Source": source, "Result": tally(found)})
    yield items(shared_notes(found))
    yield heading("Estimates")
    yield table(overview_cells(found), text_columns=len(found[0].key))
    yield paragraph("Standard errors are in brackets; nu has none when it is at a bound.")
    if warnings := [f"{series.name}: {text}" for series in found for text in series.warnings]:
        yield heading("Warnings")
        yield items(warnings, caution=True)
    converged = [series for series in found if series.converged]
    for series in converged[:_MOST_PLOTTED]:
        yield heading(series.name)
        yield _fit_figure(series, args.alpha)
        if series.forecast is not None:
            yield table(forecast_rows(series, args.alpha))
    if len(converged) > _MOST_PLOTTED:
        yield paragraph(
            f"The first {_MOST_PLOTTED} of {len(converged):,} fits are plotted; "
            "select others with --where."
        )
