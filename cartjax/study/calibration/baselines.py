"""What analysts do without a censored model, for logs of concentrations at times in months."""

import math
from statistics import NormalDist

import numpy as np

from cartjax.study.designs.design import Sample

CRITICAL_Z = NormalDist().inv_cdf(0.975)
KENDALL_Z = "estimate.kendall.z"

_SEASONS = 12
_HALF = math.log(2)


def half_limit(sample: Sample) -> dict[str, float]:
    """Least squares with each non-detect at half its limit, and the usual t interval."""
    from scipy.special import stdtrit

    values, trend = _substituted(sample), np.asarray(sample.exog["trend"])
    values, trend, freedom = values - values.mean(), trend - trend.mean(), len(values) - 2
    slope = trend @ values / (trend @ trend)
    se = math.sqrt(np.sum((values - slope * trend) ** 2) / freedom / (trend @ trend))
    reach = stdtrit(freedom, 0.975) * se
    return _trend(slope, slope - reach, slope + reach) | {"se.trend": se}


def seasonal_kendall(sample: Sample) -> dict[str, float]:
    """The seasonal Mann-Kendall z, with Sen's slope over the record and its interval.

    The variance allows for ties but not for serial correlation. With too few pairs for any order
    of the values to be significant, the test finds no trend and the interval is the whole line.
    """
    months, times, values = _monthly(sample)
    seasons = months % _SEASONS
    first, second = np.nonzero(np.triu(seasons[:, None] == seasons, 1))
    slopes = np.sort((values[second] - values[first]) / (times[second] - times[first]))
    slopes *= np.ptp(sample.times)
    ties = np.unique(np.column_stack([seasons, values]), axis=0, return_counts=True)[1]
    sd = math.sqrt(_variance(np.bincount(seasons)) - _variance(ties))
    if not sd:
        return _trend(0.0 if len(slopes) else math.nan, -math.inf, math.inf) | {KENDALL_Z: 0.0}
    score = np.sign(slopes).sum()
    # Each slope passed lowers the score by 2, so the test rejects until this many are passed.
    passed = max(math.ceil((len(slopes) - 1 - CRITICAL_Z * sd) / 2), 0)
    ends = (slopes[passed - 1], slopes[-passed]) if passed else (-math.inf, math.inf)
    return _trend(np.median(slopes), *ends) | {KENDALL_Z: float((score - np.sign(score)) / sd)}


def _substituted(sample: Sample) -> np.ndarray:
    return np.where(sample.y.observed, sample.y.upper, sample.y.upper - _HALF)


def _monthly(sample: Sample) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each month that has data, with its median time and value; the test takes one a month."""
    months, groups, sizes = np.unique(
        np.floor(sample.times).astype(int), return_inverse=True, return_counts=True
    )
    starts = np.cumsum(sizes) - sizes

    def medians(column: np.ndarray) -> np.ndarray:
        ordered = column[np.lexsort((column, groups))]
        return (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2

    values = medians(_substituted(sample))
    limit = sample.y.upper[~sample.y.observed].max(initial=-np.inf)
    return months, medians(sample.times), np.where(values < limit, limit - _HALF, values)


def _variance(sizes: np.ndarray) -> float:
    return float(np.sum(sizes * (sizes - 1) * (2 * sizes + 5)) / 18)


def _trend(estimate: float, lower: float, upper: float) -> dict[str, float]:
    numbers = {"estimate": estimate, "lower": lower, "upper": upper}
    return {f"{field}.trend": float(value) for field, value in numbers.items()}
