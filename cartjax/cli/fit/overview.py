"""The table with a row for each fitted series, in full for --table and in short for a reader."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cartjax.cli.fit.fit_series import FitSeries
from cartjax.cli.printing import numbered_cautions
from cartjax.data.cells import cell_text
from cartjax.data.censored import KINDS
from cartjax.data.time.placing import period_of
from cartjax.models.parameter_order import parameter_rank
from cartjax.report.tables import coefficients, show, with_interval
from cartjax.trend.sentences import coverage

# The suffix of each parameter's column in --table, and the column of `coefficients` that fills it.
_SUFFIXES = {
    "ml": {"": "estimate", " se": "std err", " p": "p-value"},
    "posterior": {
        "": "median",
        " se": "sd",
        " lower": "lower",
        " upper": "upper",
        " probability_positive": "P(>0)",
        " ess": "ess",
        " rhat": "R-hat",
    },
}


def overview(found: list[FitSeries], method: str, alpha: float) -> pd.DataFrame:
    """A row for each series: its counts, estimates and standard errors, or the reason for none.

    A panel's row is followed by one for each group, with its own coefficients.
    """
    lines = [(series, row) for series in found for row in _rows(series, alpha)]
    owners, rows = [series for series, _ in lines], [row for _, row in lines]
    suffixes, names = _SUFFIXES[method], _parameter_names(found)
    labels = {}
    if columns := [s.frame.spec.groups for s in found if s.frame and s.frame.spec.groups]:
        labels = {columns[0]: [row.get("label", "") for row in rows]}
        suffixes = suffixes | {" lower": "lower", " upper": "upper"}
        names = list(dict.fromkeys([*names, *(term for r in rows for term in r.get("terms", ()))]))
    counts = {
        name: pd.array([row.get(name) for row in rows], dtype="Int64") for name in ("rows", *KINDS)
    }
    estimates = {
        name + suffix: [row.get((part, name), np.nan) for row in rows]
        for name in names
        for suffix, part in suffixes.items()
    }
    endings = {
        "converged": [series.converged for series in owners],
        "reason": [series.reason or "" for series in owners],
        "warnings": [" ".join(series.warnings) for series in owners],
        "cautions": [" ".join(series.cautions) for series in owners],
        "method": [method] * len(owners),
    }
    period = {end: [row.get(end, "") for row in rows] for end in ("start", "end")}
    parts = [[series.key for series in owners], labels, counts, estimates, endings, period]
    return pd.concat([pd.DataFrame(part) for part in parts], axis=1)


def _rows(series: FitSeries, alpha: float) -> Iterator[dict[Any, Any]]:
    if series.frame is None:
        yield {}
        return
    frame = series.frame

    def facts(rows: Any) -> dict[str, Any]:
        y = frame.y[rows]
        times = frame.exog.index[rows][~y.missing]
        ends = period_of(times) if frame.spec.has_time and len(times) else ()
        return {"rows": len(y), **y.counts, **dict(zip(("start", "end"), ends, strict=False))}

    if series.results is None or not series.converged:
        yield facts(slice(None))
        return
    table = coefficients(series.results, alpha)
    yield {**facts(slice(None)), **table.unstack()}
    if (groups := series.results.model.groups) is not None:
        parts = [*table.columns[:2], "lower", "upper"]
        own = series.results.group_params(alpha).set_axis(parts, axis=1)
        for code, label in enumerate(groups.categories):
            values = own.loc[label]
            named = {"label": cell_text(label), "terms": list(values.index)}
            yield {**named, **facts(groups.codes == code), **values.unstack()}


def _parameter_names(found: list[FitSeries]) -> list[str]:
    """The parameters of all converged series: the coefficients, and then those of the errors."""
    models = [series.model for series in found if series.converged and series.model is not None]
    names = [name for model in models for name in model.exog_names]
    others = [name for model in models for name in model.param_names[len(model.exog_names) :]]
    names += sorted(others, key=parameter_rank)
    return list(dict.fromkeys(names))


def overview_cells(found: list[FitSeries], method: str, alpha: float) -> pd.DataFrame:
    """A short `overview` for a terminal or a page, as `overview_legend` explains it."""
    names = _parameter_names(found)
    rows = []
    for series, mark in zip(found, numbered_cautions(found).marks, strict=True):
        counts, estimates = [""] * 4, [""] * len(names)
        if series.frame is not None:
            y = series.frame.y
            known, missing = int(y.observed.sum()), int(y.missing.sum())
            counts = [f"{n:,}" for n in (len(y), known, len(y) - known - missing, missing)]
        if series.results is not None and series.converged:
            table = coefficients(series.results, alpha)
            estimates = [_cell(table.loc[n], method) if n in table.index else "" for n in names]
        result = (series.reason or "converged") + (f" ({mark})" if mark else "")
        rows.append([*series.labels, *counts, *estimates, result])
    titles = [*found[0].key, "rows", "observed", "censored", "missing", *names, "result"]
    return pd.DataFrame(rows, columns=titles)


def _cell(row: Any, method: str) -> str:
    if method == "posterior":
        return with_interval(row["median"], row["lower"], row["upper"])
    return f"{show(row['estimate'])} ({show(row['std err'], 2)})"


def overview_legend(method: str, alpha: float) -> str:
    if method == "posterior":
        return f"Posterior medians, with {coverage(alpha)} intervals in brackets."
    return "Standard errors are in brackets; a parameter at a bound has none."


def tally(found: list[FitSeries]) -> str:
    """Such as "135 series: 128 converged, 2 did not, 5 could not be fitted"."""
    converged = sum(series.converged for series in found)
    unfitted = sum(series.results is None for series in found)
    interrupted = sum(series.interrupted for series in found)
    return (
        f"{len(found):,} series: {converged:,} converged, {len(found) - converged - unfitted:,} "
        f"did not, {unfitted - interrupted:,} could not be fitted"
    ) + f", {interrupted:,} had not finished at the interrupt" * bool(interrupted)
