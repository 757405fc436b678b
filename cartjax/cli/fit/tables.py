"""What was found, as plain tables that the text, JSON, CSV and HTML outputs share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.cli.fit.series import FileSeries
from cartjax.data.censored import KINDS
from cartjax.data.transforms import TRANSFORMS
from cartjax.models.parameter_order import parameter_rank
from cartjax.report.tables import labelled, show

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults

_IMPUTATIONS = 1000


def overview(found: list[FileSeries]) -> pd.DataFrame:
    """A row for each series: its counts, estimates and standard errors, or the reason for none."""
    rows = []
    for series in found:
        row: dict[Any, Any] = {}
        if series.frame is not None:
            row |= {"rows": len(series.frame.y), **series.frame.y.counts}
        if series.results is not None and series.converged:
            for name, value in series.results.params.items():
                row |= {("estimate", name): value, ("se", name): series.results.bse[name]}
        rows.append(row)
    counts = {
        name: pd.array([row.get(name) for row in rows], dtype="Int64") for name in ("rows", *KINDS)
    }
    estimates = {
        name + suffix: [row.get((part, name), np.nan) for row in rows]
        for name in parameter_names(found)
        for part, suffix in (("estimate", ""), ("se", " se"))
    }
    endings = {
        "converged": [series.converged for series in found],
        "reason": [series.reason or "" for series in found],
        "warnings": [" ".join(series.warnings) for series in found],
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


def imputed_rows(results: CensoredARResults, alpha: float, seed: int) -> pd.DataFrame:
    """Each row's bounds, and its mean and interval given all the data; then any smoothed series."""
    from cartjax.analysis.imputation import imputed_quantiles

    y = results.model.y
    low, median, high = imputed_quantiles(
        results._fit, [alpha / 2, 0.5, 1 - alpha / 2], _IMPUTATIONS, seed
    )
    columns = {
        "kind": y.kinds,
        "lower": np.where(np.isinf(y.lower), np.nan, y.lower),
        "upper": np.where(np.isinf(y.upper), np.nan, y.upper),
        "imputed": results.imputed.to_numpy(),
        "imputed_lower": low,
        "imputed_upper": high,
    }
    if y.transform is not None:
        original = {"original_median": median, "original_lower": low, "original_upper": high}
        columns |= {name: TRANSFORMS[y.transform].inverse(v) for name, v in original.items()}
    if results.model.noise:
        band = results.smoothed(alpha, seed=seed).to_numpy().T
        smoothed = dict(zip(("smoothed", "smoothed_lower", "smoothed_upper"), band, strict=True))
        columns |= smoothed
        if y.transform is not None:
            inverse = TRANSFORMS[y.transform].inverse
            columns |= {f"original_{name}": inverse(values) for name, values in smoothed.items()}
    return labelled(pd.DataFrame(columns, results.model.index))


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


def overview_cells(found: list[FileSeries]) -> pd.DataFrame:
    """`overview` to be read by eye: each estimate has its standard error in brackets."""
    names = parameter_names(found)
    rows = []
    for series in found:
        counts, estimates = [""] * 4, [""] * len(names)
        if series.frame is not None:
            y = series.frame.y
            known, missing = int(y.observed.sum()), int(y.missing.sum())
            counts = [f"{n:,}" for n in (len(y), known, len(y) - known - missing, missing)]
        if series.results is not None and series.converged:
            params, errors = series.results.params, series.results.bse
            estimates = [
                f"{show(params[name])} ({show(errors[name], 2)})" if name in params else ""
                for name in names
            ]
        keys = [text or "(blank)" for text in series.key.values()]
        rows.append([*keys, *counts, *estimates, series.reason or "converged"])
    titles = [*found[0].key, "rows", "observed", "censored", "missing", *names, "result"]
    return pd.DataFrame(rows, columns=titles)


def tally(found: list[FileSeries]) -> str:
    """Such as "135 series: 128 converged, 2 did not, 5 could not be fitted"."""
    converged = sum(series.converged for series in found)
    unfitted = sum(series.results is None for series in found)
    return (
        f"{len(found):,} series: {converged:,} converged, "
        f"{len(found) - converged - unfitted:,} did not, {unfitted:,} could not be fitted"
    )
