"""Performance measures over replicates, each with its Monte Carlo error."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cartjax.study.schema import FURTHER, SUMMARY

Statistic = tuple[float, float]  # a statistic, and its Monte Carlo error


def summarise(replicates: pd.DataFrame, parameters: list[str]) -> pd.DataFrame:
    """A row for each scenario, model and parameter, from the fits that converged."""
    rows = [
        {"scenario": scenario, "model": model, **row}
        for (scenario, model), fits in replicates.groupby(["scenario", "model"])
        for row in _parameter_rows(fits, parameters)
    ]
    return pd.DataFrame(rows, columns=["scenario", "model", *SUMMARY, *FURTHER])


def _parameter_rows(fits: pd.DataFrame, parameters: list[str]) -> Iterator[dict[str, Any]]:
    good = fits[fits["converged"]]
    totals = {"fits": len(fits), "failures": len(fits) - len(good)}
    present = [name for name in parameters if fits[f"estimate.{name}"].notna().any()]
    # If no fit gave any estimate, one row is still needed to show the failures.
    for name in present or [""]:
        estimate, se, lower, upper, truth = (
            np.asarray(good.get(f"{field}.{name}", np.full(len(good), np.nan)), dtype=float)
            for field in ("estimate", "se", "lower", "upper", "truth")
        )
        has_interval = ~np.isnan(lower) & ~np.isnan(upper)
        covered = np.where(
            has_interval & ~np.isnan(truth), (lower <= truth) & (truth <= upper), np.nan
        )
        mse, rmse = _mse_and_rmse(estimate - truth)
        statistics = {
            "mean": mean_of(estimate),
            "median": median_of(estimate),
            "bias": mean_of(estimate - truth),
            "mean_se": mean_of(se),
            "sd": sd_of(estimate),
            "mse": mse,
            "coverage": mean_of(covered),
            "rmse": rmse,
            "width": mean_of(np.where(np.isfinite(upper - lower), upper - lower, np.nan)),
            "power": mean_of(np.where(has_interval, (lower > 0) | (upper < 0), np.nan)),
        }
        counts = {"count": len(_without_nan(estimate)), "intervals": int(has_interval.sum())}
        row: dict[str, Any] = {"parameter": name, "truth": _true_value(truth), **totals, **counts}
        yield row | with_errors(statistics)


def with_errors(statistics: dict[str, Statistic]) -> dict[str, float]:
    """The columns X and X_mcse for each statistic X."""
    row: dict[str, float] = {}
    for name, (value, error) in statistics.items():
        row |= {name: value, f"{name}_mcse": error}
    return row


def _without_nan(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _true_value(truth: np.ndarray) -> float:
    """The true value if it is the same in all replicates, and otherwise its mean."""
    distinct = np.unique(_without_nan(truth))
    return float(distinct[0]) if len(distinct) == 1 else mean_of(truth)[0]


def _scaled(values: np.ndarray) -> tuple[np.ndarray, float]:
    """The values in a unit near the largest, and that unit. An estimate or an interval from the
    log scale can be so large that its square would overflow. A power of two adds no rounding."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    unit = math.ldexp(0.5, math.frexp(largest)[1])
    return values / unit, unit


def mean_of(values: np.ndarray) -> Statistic:
    values = _without_nan(values)
    if len(values) < 2:
        return (values[0] if len(values) else math.nan), math.nan
    values, unit = _scaled(values)
    return unit * values.mean(), unit * values.std(ddof=1) / math.sqrt(len(values))


def _mse_and_rmse(errors: np.ndarray) -> tuple[Statistic, Statistic]:
    """The root's error is by the delta method."""
    errors, unit = _scaled(errors)
    mean, error = map(float, mean_of(errors**2))
    root = math.sqrt(mean)
    root_error = error / (2 * root) if root else error
    return (unit * mean * unit, unit * error * unit), (unit * root, unit * root_error)


def median_of(values: np.ndarray) -> Statistic:
    """The error comes from the order statistics' 95% interval, so no shape is assumed."""
    values = _without_nan(values)
    if len(values) < 2:
        return mean_of(values)
    half_width = min(0.5, 0.98 / math.sqrt(len(values)))
    low, middle, high = np.quantile(values, [0.5 - half_width, 0.5, 0.5 + half_width])
    return middle, (high - low) / (4 * half_width * math.sqrt(len(values)))


def sd_of(values: np.ndarray) -> Statistic:
    """The error uses the fourth moment: the normal formula is far too small for skewed ν."""
    values = _without_nan(values)
    n = len(values)
    if n < 2:
        return math.nan, math.nan
    values, unit = _scaled(values)
    sd = values.std(ddof=1)
    spread = np.mean((values - values.mean()) ** 4) - sd**4 * (n - 3) / (n - 1)
    return unit * sd, (unit * math.sqrt(max(spread, 0) / n) / (2 * sd) if sd else 0.0)
