"""What was found, as plain tables that the text, JSON, CSV and HTML outputs share."""

from typing import Any

import numpy as np
import pandas as pd

from cartjax.cli.fit.cautions import numbered_cautions
from cartjax.cli.fit.series import FileSeries
from cartjax.data.censored import KINDS
from cartjax.models.parameter_order import parameter_rank
from cartjax.report.tables import coefficients, labelled, show

# The suffix of each parameter's column in --table, and the column of `coefficients` that fills it.
_SUFFIXES = {
    "ml": {"": "estimate", " se": "std err"},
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


def overview(found: list[FileSeries], method: str, alpha: float) -> pd.DataFrame:
    """A row for each series: its counts, estimates and standard errors, or the reason for none."""
    rows = []
    for series in found:
        row: dict[Any, Any] = {}
        if series.frame is not None:
            row |= {"rows": len(series.frame.y), **series.frame.y.counts}
        if series.results is not None and series.converged:
            for name, values in coefficients(series.results, alpha).iterrows():
                row |= {(part, name): value for part, value in values.items()}
        rows.append(row)
    counts = {
        name: pd.array([row.get(name) for row in rows], dtype="Int64") for name in ("rows", *KINDS)
    }
    estimates = {
        name + suffix: [row.get((part, name), np.nan) for row in rows]
        for name in parameter_names(found)
        for suffix, part in _SUFFIXES[method].items()
    }
    endings = {
        "converged": [series.converged for series in found],
        "reason": [series.reason or "" for series in found],
        "warnings": [" ".join(series.warnings) for series in found],
        "cautions": [" ".join(series.cautions) for series in found],
        "method": [method] * len(found),
    }
    parts = [[series.key for series in found], counts, estimates, endings]
    return pd.concat([pd.DataFrame(part) for part in parts], axis=1)


def parameter_names(found: list[FileSeries]) -> list[str]:
    """The parameters of any converged series: covariates, then the memory, the scales and nu."""
    models = [series.model for series in found if series.converged and series.model is not None]
    names = [name for model in models for name in model.exog_names]
    others = [name for model in models for name in model.param_names[len(model.exog_names) :]]
    names += sorted(others, key=parameter_rank)
    return list(dict.fromkeys(names))


def forecast_rows(series: FileSeries, alpha: float) -> pd.DataFrame:
    """Each step's mean and interval, and after a transform its quantiles on the original scale."""
    assert series.forecast is not None and series.frame is not None
    frame = series.forecast.summary_frame(alpha).set_axis(["mean", "se", "lower", "upper"], axis=1)
    if series.frame.y.transform is not None:
        original = series.forecast.summary_frame(alpha, original_scale=True)
        frame = frame.assign(**{f"original_{name}": v.to_numpy() for name, v in original.items()})
    if not series.frame.spec.has_time:
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="step")
    return labelled(frame)


def overview_cells(found: list[FileSeries], method: str, alpha: float) -> pd.DataFrame:
    """`overview` to be read by eye, as `overview_legend` explains it."""
    names = parameter_names(found)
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
        keys = [text or "(blank)" for text in series.key.values()]
        result = (series.reason or "converged") + (f" ({mark})" if mark else "")
        rows.append([*keys, *counts, *estimates, result])
    titles = [*found[0].key, "rows", "observed", "censored", "missing", *names, "result"]
    return pd.DataFrame(rows, columns=titles)


def _cell(row: Any, method: str) -> str:
    if method == "posterior":
        return f"{show(row['median'], 3)} [{show(row['lower'], 3)}, {show(row['upper'], 3)}]"
    return f"{show(row['estimate'])} ({show(row['std err'], 2)})"


def overview_legend(method: str, alpha: float) -> str:
    if method == "posterior":
        return f"Posterior medians, with {100 * (1 - alpha):g}% intervals in brackets."
    return "Standard errors are in brackets; a parameter at a bound has none."


def tally(found: list[FileSeries]) -> str:
    """Such as "135 series: 128 converged, 2 did not, 5 could not be fitted"."""
    converged = sum(series.converged for series in found)
    unfitted = sum(series.results is None for series in found)
    return (
        f"{len(found):,} series: {converged:,} converged, "
        f"{len(found) - converged - unfitted:,} did not, {unfitted:,} could not be fitted"
    )
