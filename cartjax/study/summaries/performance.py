"""Performance measures over replicates, each with its Monte Carlo error."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from cartjax.study.schema import SUMMARY

_Figure = tuple[float, float]  # a statistic, and its Monte Carlo error


def summarise(replicates: pd.DataFrame, parameters: list[str]) -> pd.DataFrame:
    """A row for each scenario, model and parameter, from the fits that converged."""
    rows = [
        {"scenario": scenario, "model": model, **row}
        for (scenario, model), fits in replicates.groupby(["scenario", "model"])
        for row in _cell(fits, parameters)
    ]
    return pd.DataFrame(rows, columns=["scenario", "model", *SUMMARY])


def _cell(fits: pd.DataFrame, parameters: list[str]) -> Iterator[dict[str, Any]]:
    good = fits[fits["converged"]]
    totals = {"fits": len(fits), "failures": len(fits) - len(good)}
    present = [name for name in parameters if fits[f"estimate.{name}"].notna().any()]
    # Where no fit gave any number, one row still has to show the failures.
    for name in present or [""]:
        estimate, se, lower, upper, truth = (
            np.asarray(good.get(f"{field}.{name}", np.full(len(good), np.nan)), dtype=float)
            for field in ("estimate", "se", "lower", "upper", "truth")
        )
        has_interval = ~np.isnan(lower) & ~np.isnan(upper)
        covered = np.where(
            has_interval & ~np.isnan(truth), (lower <= truth) & (truth <= upper), np.nan
        )
        figures = {
            "mean": mean_of(estimate),
            "median": median_of(estimate),
            "bias": mean_of(estimate - truth),
            "mean_se": mean_of(se),
            "sd": sd_of(estimate),
            "mse": mean_of((estimate - truth) ** 2),
            "coverage": mean_of(covered),
        }
        row = {
            "parameter": name,
            "truth": _typical(truth),
            **totals,
            "count": len(_known(estimate)),
            "intervals": int(has_interval.sum()),
        }
        for statistic, (value, error) in figures.items():
            row |= {statistic: value, f"{statistic}_mcse": error}
        yield row


def _known(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]


def _typical(truth: np.ndarray) -> float:
    """The true value, unrounded where it is constant; its mean where each replicate has its own."""
    distinct = np.unique(_known(truth))
    return float(distinct[0]) if len(distinct) == 1 else mean_of(truth)[0]


def mean_of(values: np.ndarray) -> _Figure:
    values = _known(values)
    if len(values) < 2:
        return (values[0] if len(values) else math.nan), math.nan
    return values.mean(), values.std(ddof=1) / math.sqrt(len(values))


def median_of(values: np.ndarray) -> _Figure:
    """The error is read off the order statistics' 95% interval, so no shape is assumed."""
    values = _known(values)
    if len(values) < 2:
        return mean_of(values)
    reach = min(0.5, 0.98 / math.sqrt(len(values)))
    low, middle, high = np.quantile(values, [0.5 - reach, 0.5, 0.5 + reach])
    return middle, (high - low) / (4 * reach * math.sqrt(len(values)))


def sd_of(values: np.ndarray) -> _Figure:
    """The error uses the fourth moment: the normal formula is far too small for skewed ν."""
    values = _known(values)
    n = len(values)
    if n < 2:
        return math.nan, math.nan
    sd = values.std(ddof=1)
    spread = np.mean((values - values.mean()) ** 4) - sd**4 * (n - 3) / (n - 1)
    return sd, (math.sqrt(max(spread, 0) / n) / (2 * sd) if sd else 0.0)
