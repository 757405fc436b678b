"""The page of one fit or posterior, and the page of many."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.figures import SHOWN_BY_DEFAULT
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.exceptions import InputError
from cartjax.models import summary
from cartjax.models.posterior import Posterior
from cartjax.models.results import CensoredARResults
from cartjax.report.markup import facts, figure, heading, items, page, paragraph, table
from cartjax.report.readings import readings
from cartjax.report.tables import coefficients, group_cells, labelled, order_taken

_MOST_PLOTTED = 24
_MOST_ROWS = 400
_OUTLIERS_SHOWN = 5
_READ_ALREADY = ("Response", "Rows", "Groups")


class ShownFit(NamedTuple):
    """A fit or a posterior, and what is said beside it."""

    name: str
    results: CensoredARResults | Posterior
    reading: dict[str, str]  # facts about the series as it was read
    cautions: list[str]
    remarks: list[str]  # on the estimates, and no reason for doubt
    orders: pd.DataFrame | None = None  # those compared
    forecast: Forecast | None = None
    forecast_table: pd.DataFrame | None = None
    predicted: tuple[str, pd.DataFrame] | None = None  # a title, and the table


class Overview(NamedTuple):
    """The fits of a file's several series."""

    tally: str
    notes: list[str]
    estimates: pd.DataFrame  # a row for each series
    legend: str
    cautions: list[str]
    key_columns: int  # how many of its first columns name the series
    warnings: list[str]
    converged: list[ShownFit]


def one_fit_page(title: str, source: str, fit: ShownFit, *, alpha: float, seed: int) -> str:
    return page(title, list(_one(fit, source, alpha, seed)), seed, wide=False)


def many_fits_page(title: str, source: str, overview: Overview, *, alpha: float, seed: int) -> str:
    return page(title, list(_many(overview, source, alpha)), seed, wide=True)


def _one(fit: ShownFit, source: str, alpha: float, seed: int) -> Iterator[str]:
    results, coverage = fit.results, f"{100 * (1 - alpha):g}%"
    yield items(fit.cautions, caution=True)
    if results.converged:
        yield fit_figure(fit.results, fit.forecast, alpha)
    yield heading("What was read")
    yield facts({"Source": source, **fit.reading})
    yield items(results.model.notes)
    yield from estimates(results, alpha)
    yield items(fit.remarks)
    if results.converged and results.model.groups is not None:
        yield heading("Each group's own coefficients")
        caption = "The shared coefficient plus the group's effect, with the groups in order."
        yield figure(lambda: results.plot_groups(alpha=alpha), caption)
        yield table(group_cells(results, alpha))
    if fit.orders is not None:
        yield heading("Orders compared, the lowest BIC first")
        yield table(fit.orders)
        yield paragraph(order_taken(fit.orders))
    if fit.forecast_table is not None:
        yield heading("Forecast")
        yield table(fit.forecast_table)
        yield paragraph(f"Each interval holds its future value with {coverage} probability.")
    yield from predictions(fit.predicted)
    if isinstance(results, Posterior):
        yield from draws(results)
        return
    if results.converged:
        yield from _checks(results, seed)
    if len(results.trace) > 1 and np.isfinite(results.params).all():
        yield heading("Convergence")
        yield figure(results.plot_convergence, "The path of each parameter to its estimate.")


def estimates(results: CensoredARResults | Posterior, alpha: float) -> Iterator[str]:
    yield heading("Estimates")
    if isinstance(results, Posterior):
        fitted = summary.posterior_facts(results._record)
        legend = (
            "P(>0) is the probability of being above zero, ess the effective number of draws, and "
            "R-hat is near 1 when the chains agree."
        )
    else:
        fitted, legend = summary.fit_facts(results._record), "mcse is the Monte Carlo error."
    yield facts({key: text for key, text in fitted.items() if key not in _READ_ALREADY})
    yield table(coefficients(results, alpha).reset_index())
    yield paragraph(f"The intervals cover {100 * (1 - alpha):g}%; {legend}")
    if results.converged:
        yield items(readings(results, alpha))


def draws(posterior: Posterior) -> Iterator[str]:
    values = posterior.draws.to_numpy()
    if values.size and np.isfinite(values).all():
        yield heading("Draws")
        yield figure(posterior.plot_draws, "Each parameter's chains, beside their histogram.")


def predictions(predicted: tuple[str, pd.DataFrame] | None) -> Iterator[str]:
    if predicted is not None:
        title, rows = predicted
        yield heading(title)
        yield table(rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            yield paragraph(f"The first {_MOST_ROWS} of {len(rows):,}; --predict-out writes all.")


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
        except InputError as error:
            yield paragraph(f"No test of {name}: {error}")
        else:
            rows.append((name, outcome.statistic, outcome.df, outcome.pvalue))
    if rows:
        yield table(pd.DataFrame(rows, columns=["test", "statistic", "df", "p-value"]))
    yield heading("Unusual rows")
    if results.model.dist == "t":
        yield figure(results.plot_weights, "The weight of each row; a low one marks an outlier.")
    yield table(labelled(results.outliers(_OUTLIERS_SHOWN).drop(columns="row")))


def fit_figure(
    results: CensoredARResults | Posterior, forecast: Forecast | None, alpha: float
) -> str:
    if (groups := results.model.groups) is not None:
        some = len(groups.categories) > SHOWN_BY_DEFAULT
        return figure(
            lambda: results.plot_panel(original_scale=True, alpha=alpha),
            (f"The {SHOWN_BY_DEFAULT} groups with the most rows, each" if some else "Each group")
            + " with its limits, imputed values and own regression.",
        )
    return figure(
        lambda: results.plot_fit(forecast=forecast, original_scale=True, alpha=alpha),
        "The series with its limits, imputed values and regression."
        + " The smoothed line and its band are the series less its noise." * results.model.noise,
    )


def _many(overview: Overview, source: str, alpha: float) -> Iterator[str]:
    yield facts({"Source": source, "Result": overview.tally})
    yield items(overview.notes)
    yield heading("Estimates")
    yield table(overview.estimates, text_columns=overview.key_columns)
    yield paragraph(overview.legend)
    if overview.cautions:
        yield heading("Cautions")
        yield items(overview.cautions, caution=True)
    if overview.warnings:
        yield heading("Warnings")
        yield items(overview.warnings, caution=True)
    for fit in overview.converged[:_MOST_PLOTTED]:
        yield heading(fit.name)
        yield fit_figure(fit.results, fit.forecast, alpha)
        if isinstance(fit.results, Posterior):
            yield table(coefficients(fit.results, alpha).reset_index())
        if fit.forecast_table is not None:
            yield table(fit.forecast_table)
    if len(overview.converged) > _MOST_PLOTTED:
        yield paragraph(
            f"The first {_MOST_PLOTTED} of {len(overview.converged):,} fits are plotted; "
            "select others with --where."
        )
