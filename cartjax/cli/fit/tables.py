"""What was read and found, as plain tables that the text, JSON, CSV and HTML outputs share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.cli.fit.series import Series
from cartjax.data.censored import KINDS, Censored
from cartjax.data.messages import plural
from cartjax.data.time.periods import name_period
from cartjax.data.transforms import TRANSFORMS

if TYPE_CHECKING:
    from cartjax.data.formula.model_frame import Design
    from cartjax.models.results import CensoredARResults

_LIMITS_SHOWN = 6
_IMPUTATIONS = 1000
_KIND_LABELS = {
    "left": "left-censored",
    "right": "right-censored",
    "interval": "interval-censored",
}


def limits(y: Censored, kind: str) -> dict[float, int]:
    """The limits of the "left" or "right" rows before any transform, with their counts."""
    ends = (y.upper if kind == "left" else y.lower)[y.kinds == kind]
    if y.transform is not None:
        ends = TRANSFORMS[y.transform].inverse(ends)
    values, counts = np.unique([float(f"{end:.12g}") for end in ends], return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def reading_facts(design: Design) -> dict[str, str]:
    """The series as read: its periods, the rows of each kind, the limits, the longest run."""
    y, spec, index = design.y, design.spec, design.exog.index
    facts = {"Response": str(y.name) + (f", measured in {spec.unit}" if spec.unit else "")}
    if spec.has_time:
        span = f"{name_period(index, 0)} to {name_period(index, -1)}"
        facts["Time"] = f"{plural(len(y), 'period')} of {spec.grid.freq}, {span}"
    kinds = (f"{count:,} {_KIND_LABELS.get(kind, kind)}" for kind, count in y.counts.items())
    facts["Rows"] = f"{len(y):,}: {', '.join(kinds)}"
    found = [
        (f"{sign}{limit:g}", count)
        for kind, sign in (("left", "<"), ("right", ">"))
        for limit, count in limits(y, kind).items()
    ]
    commonest = sorted(found, key=lambda pair: -pair[1])[:_LIMITS_SHOWN]
    shown = ", ".join(f"{text} ({plural(n, 'row')})" for text, n in found if (text, n) in commonest)
    rest = len(found) - len(commonest)
    facts["Limits"] = (shown or "none") + (f" and {rest} more" if rest else "")
    facts["Longest run"] = f"{plural(y.longest_run, 'row')} censored or missing"
    return facts


def coefficients(results: CensoredARResults, alpha: float) -> pd.DataFrame:
    """A row for each parameter. Zero is not a possible sigma2 or nu, so they have no p-value."""
    tested = np.arange(len(results.params)) < results.model.param_names.index("sigma2")
    interval = results.conf_int(alpha)
    columns = {
        "estimate": results.params,
        "std err": results.bse,
        "p-value": results.pvalues.where(tested),
        "lower": interval["lower"],
        "upper": interval["upper"],
        "mcse": results.mcse,
    }
    return pd.DataFrame(columns).rename_axis("parameter")


def overview(found: list[Series]) -> pd.DataFrame:
    """A row for each series: its counts, estimates and standard errors, or the reason for none."""
    rows = []
    for series in found:
        row: dict[Any, Any] = {}
        if series.design is not None:
            row |= {"rows": len(series.design.y), **series.design.y.counts}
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


def parameter_names(found: list[Series]) -> list[str]:
    """The parameters of any converged series: covariates, then lags, sigma2 and nu."""
    models = [series.model for series in found if series.converged and series.model is not None]
    names = [name for model in models for name in model.exog_names]
    for model in sorted(models, key=lambda model: -model.order):
        names += model.param_names
    return list(dict.fromkeys(names))


def imputed_rows(results: CensoredARResults, alpha: float, seed: int) -> pd.DataFrame:
    """Each row's bounds, and its mean and interval given all the data."""
    from cartjax.analysis.imputation import imputed_quantiles

    y = results.model.y
    low, median, high = imputed_quantiles(
        results, [alpha / 2, 0.5, 1 - alpha / 2], _IMPUTATIONS, seed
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
    return labelled(pd.DataFrame(columns, results.model.index))


def forecast_rows(series: Series, alpha: float) -> pd.DataFrame:
    """Each step's mean and interval, and after a transform its quantiles on the original scale."""
    assert series.forecast is not None and series.design is not None
    frame = series.forecast.summary_frame(alpha).set_axis(["mean", "se", "lower", "upper"], axis=1)
    if series.design.y.transform is not None:
        original = series.forecast.summary_frame(alpha, original_scale=True)
        frame = frame.assign(**{f"original_{name}": v.to_numpy() for name, v in original.items()})
    if not series.design.spec.has_time:
        frame.index = pd.RangeIndex(1, len(frame) + 1, name="step")
    return labelled(frame)


def labelled(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with its index as the first column, in which a week goes by its first day."""
    index = frame.index
    if isinstance(index, pd.PeriodIndex) and index.freqstr.startswith("W"):
        index = index.start_time.rename(index.name)
    labels = index if index.dtype.kind in "iuf" else index.astype(str)
    frame = frame.reset_index(drop=True)
    frame.insert(0, index.name or "row", labels, allow_duplicates=True)
    return frame


def overview_cells(found: list[Series]) -> pd.DataFrame:
    """`overview` to be read by eye: each estimate has its standard error in brackets."""
    names = parameter_names(found)
    rows = []
    for series in found:
        counts, estimates = [""] * 4, [""] * len(names)
        if series.design is not None:
            y = series.design.y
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


def show(value: Any, digits: int = 4) -> str:
    """A cell for the eye: a number to `digits` significant figures, or a dash for none."""
    if not isinstance(value, float | np.floating):
        return str(value)
    if np.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(float(value)) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".removesuffix(".")


def tally(found: list[Series]) -> str:
    """Such as "135 series: 128 converged, 2 did not, 5 could not be fitted"."""
    converged = sum(series.converged for series in found)
    unfitted = sum(series.results is None for series in found)
    return (
        f"{len(found):,} series: {converged:,} converged, "
        f"{len(found) - converged - unfitted:,} did not, {unfitted:,} could not be fitted"
    )
