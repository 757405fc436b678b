"""False trends, coverage, width and power, each with its Monte Carlo error."""

import math

import numpy as np
import pandas as pd

from cartjax.study.calibration.baselines import CRITICAL_Z, KENDALL_Z
from cartjax.study.calibration.design import DESIGN, memory
from cartjax.study.results import StudyResults
from cartjax.study.summaries.performance import mean_of, median_of, sd_of
from cartjax.study.work.chunks import INVALID_MODEL

RISE = 2.0  # the trend at which power is stated, in SDs of the series over the record


def by_scenario(results: StudyResults) -> pd.DataFrame:
    """A row for each scenario and method; `X_mcse` is the Monte Carlo error of X."""
    groups = dict(iter(results.replicates.groupby(["scenario", "model"])))
    return pd.DataFrame(
        {"scenario": place, **scenario, "memory": memory(scenario) / scenario["n"], "method": name}
        | cell(groups[place, name])
        for place, scenario in enumerate(results.scenarios)
        for name in DESIGN.models
        if (place, name) in groups
    )


def averages(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each method. Scenarios count equally, and one with no figure leaves no average."""
    rows = []
    for method, cells in table.groupby("method", sort=False):
        row = {"method": method, **cells[["series", "failed", "refused"]].sum()}
        for name in ("false_trends", "false_at_most", "coverage", "power", "converged"):
            row[name] = cells[name].to_numpy().mean()
            row[f"{name}_mcse"] = math.hypot(*cells[f"{name}_mcse"]) / len(cells)
        rows.append(row)
    return pd.DataFrame(rows)


def cell(fits: pd.DataFrame) -> dict[str, float]:
    """The figures of one method in one scenario."""
    converged = fits["converged"].to_numpy(bool)
    columns = ["estimate.trend", "lower.trend", "upper.trend", KENDALL_Z]
    estimate, lower, upper, z = fits[converged].reindex(columns=columns).to_numpy(float).T
    covered = (lower <= 0) & (upper >= 0)
    # Tied non-detects pile Sen's slopes on zero, so its interval can hold 0 when the test rejects.
    false = np.where(np.isnan(z), ~covered, np.abs(z) > CRITICAL_Z)
    (width, width_error), (sd, sd_error) = _median_width(upper - lower), sd_of(estimate)
    ratio = ratio_error = math.nan
    if sd > 0 and width > 0:
        ratio = width / (2 * CRITICAL_Z * sd)
        ratio_error = ratio * math.hypot(width_error / width, sd_error / sd)
    lost, refused = int((~converged).sum()), int((fits["status"] == INVALID_MODEL).sum())
    figures = {
        "false_trends": mean_of(1.0 * false),
        "false_at_most": mean_of(np.append(false, np.ones(lost))),
        "coverage": mean_of(1.0 * covered),
        "width": (width, width_error),
        "width_ratio": (ratio, ratio_error),
        "power": mean_of(1.0 * (lower > -RISE)),
        "converged": mean_of(1.0 * converged),
    }
    row: dict[str, float] = {"series": len(fits), "failed": lost - refused, "refused": refused}
    for name, (value, error) in figures.items():
        row |= {name: value, f"{name}_mcse": error}
    return row


def _median_width(widths: np.ndarray) -> tuple[float, float]:
    """An unbounded interval counts as the widest; interpolating next to one gives no number."""
    if not len(widths):
        return math.nan, math.nan
    with np.errstate(invalid="ignore"):
        error = median_of(widths)[1]
    return float(np.median(widths)), error if math.isfinite(error) else math.nan
