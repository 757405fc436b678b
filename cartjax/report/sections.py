"""The sections of a page that show a fit, a posterior or a trend."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from cartjax.analysis.figures import SHOWN_BY_DEFAULT
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.analysis.prediction.periods import statistic_name
from cartjax.exceptions import InputError
from cartjax.models import summary
from cartjax.models.posterior import Posterior
from cartjax.models.results import CensoredARResults
from cartjax.plots.by_group import plot_ranked
from cartjax.plots.by_period import PeriodSeries, plot_periods
from cartjax.plots.style import MOST_GROUPS_MARKED
from cartjax.report.markup import DPI, facts, figure, heading, items, paragraph, table
from cartjax.report.readings import readings
from cartjax.report.tables import Results, coefficients, group_cells, labelled
from cartjax.trend.amounts import suits_percent
from cartjax.trend.normalised import Normalised
from cartjax.trend.result import Trend
from cartjax.trend.sentences import coverage

_MOST_ROWS = 400
_OUTLIERS_SHOWN = 5
_FACTS_SHOWN_EARLIER = ("Response", "Rows", "Groups")


def group_coefficients(results: Results, alpha: float) -> Iterator[str]:
    if results.converged and results.model.groups is not None:
        yield heading("Each group's own coefficients")
        caption = "The shared coefficient plus the group's effect, with the groups in order."
        yield figure(lambda: results.plot_groups(alpha=alpha), caption)
        yield table(group_cells(results, alpha))


def diagnostics(results: Results, seed: int) -> Iterator[str]:
    """A posterior's draws, or a fit's residuals and convergence."""
    if isinstance(results, Posterior):
        values = results.draws.to_numpy()
        if values.size and np.isfinite(values).all():
            yield heading("Draws")
            yield figure(results.plot_draws, "Each parameter's chains, beside their histogram.")
        return
    if results.converged:
        yield from _residuals(results, seed)
    if len(results.trace) > 1 and np.isfinite(results.params).all():
        yield heading("Convergence")
        yield figure(results.plot_convergence, "The path of each parameter to its estimate.")


def estimates(results: Results, alpha: float) -> Iterator[str]:
    yield heading("Estimates")
    if isinstance(results, Posterior):
        fitted = summary.posterior_facts(results._record)
        legend = (
            "P(>0) is the probability of being above zero, ess the effective number of draws, and "
            "R-hat is near 1 when the chains agree."
        )
    else:
        fitted, legend = summary.fit_facts(results._record), "mcse is the Monte Carlo error."
    yield facts({key: text for key, text in fitted.items() if key not in _FACTS_SHOWN_EARLIER})
    yield table(coefficients(results, alpha).reset_index())
    yield paragraph(f"The intervals cover {coverage(alpha)}; {legend}")
    if results.converged:
        yield items(readings(results, alpha))


def _chart_by_period(rows: pd.DataFrame, alpha: float, dpi: int) -> Iterator[str]:
    """Of loads or of summaries, whose first columns are any group, the period, and its size."""
    names = [str(name) for name in rows]
    place = next((n for n in (1, 2) if names[n : n + 1] in (["days"], ["rows"])), None)
    if place is None:
        return
    is_load, period = names[place] == "days", names[place - 1]
    first = place + 1 + is_load
    parts = [("load" if is_load else names[first], rows)]
    if place == 2:
        parts = [(str(name), own) for name, own in rows.groupby(rows.iloc[:, 0], sort=False)]
    series = [
        PeriodSeries(
            name,
            own.iloc[:, place - 1].to_numpy("M8[M]" if period == "month" else int),
            own.iloc[:, first : first + 3].to_numpy(float).T,
            own["complete"].to_numpy(bool) if is_load else None,
        )
        for name, own in parts[:MOST_GROUPS_MARKED]
    ]
    period, what = period.replace("_", " "), "load" if is_load else statistic_name(names[first])
    caption = f"The {what} of each {period}, with its {coverage(alpha)} interval."
    if is_load and not rows["complete"].all():
        caption += " A hollow point is for a period that lacks some of its days."
    if len(parts) > len(series):
        caption += f" The first {len(series)} groups are drawn."
    name = what + ", kg" * is_load
    yield figure(lambda: plot_periods(series, period, name, 1 - alpha), caption, dpi)


def predictions(
    title: str, rows: pd.DataFrame | None, alpha: float, dpi: int | None = DPI
) -> Iterator[str]:
    """With no `dpi`, they have no chart."""
    if rows is not None:
        yield heading(title)
        yield from () if dpi is None else _chart_by_period(rows, alpha, dpi)
        yield table(rows[:_MOST_ROWS])
        if len(rows) > _MOST_ROWS:
            yield paragraph(f"The first {_MOST_ROWS} of {len(rows):,}; --predict-out writes all.")


def _residuals(results: CensoredARResults, seed: int) -> Iterator[str]:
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


def fit_figure(results: Results, forecast: Forecast | None, alpha: float) -> str:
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
        + " The smoothed line and its band leave out measurement noise." * results.model.noise,
    )


def normalised_figures(years: Normalised, alpha: float, dpi: int) -> Iterator[str]:
    for of in ("load", "concentration"):
        caption = (
            f"The mean {of} of each water year if its flows had been those of all years, with its "
            f"{coverage(alpha)} band."
        )
        yield figure(partial(years.draw, of), caption, dpi)


def group_trends_figure(trend: Trend, alpha: float) -> str:
    own = trend.by_group(alpha)
    rate = "units_per_year" if pd.isna(trend.percent_per_year) else "percent_per_year"
    ends, shared = own[[rate, "lower", "upper"]].to_numpy()[None], [getattr(trend, rate)]
    labels, terms = [str(label) for label in own.index], [rate.replace("_per_", " a ")]
    caption = "The groups, in the order of their trends."
    if rate == "percent_per_year":
        with np.errstate(divide="ignore"):
            logs = np.log1p(ends / 100)
        if not suits_percent(*logs.ravel()):
            ends, terms = logs / np.log(2), ["doublings a year"]
            shared = [np.log2(1 + shared[0] / 100)]
    return figure(lambda: plot_ranked(labels, terms, ends, shared, 1 - alpha), caption)
