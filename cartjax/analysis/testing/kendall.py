"""The seasonal Mann-Kendall test and Sen's slope (Hirsch, Slack and Smith, 1982)."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np


class RankTrend(NamedTuple):
    z: float
    tau: float
    slope: float  # in the values' units for each unit of time
    lower: float
    upper: float


def period_medians(periods: np.ndarray, column: np.ndarray) -> np.ndarray:
    """The median of each period that has data, in order. The test takes one value from each."""
    _, groups, sizes = np.unique(periods, return_inverse=True, return_counts=True)
    starts, ordered = np.cumsum(sizes) - sizes, column[np.lexsort((column, groups))]
    return (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2


def rank_trend(
    seasons: np.ndarray, times: np.ndarray, values: np.ndarray, alpha: float = 0.05
) -> RankTrend:
    """Each value is compared with the later ones of its season; the `times` must increase.

    The variance allows for ties but not for serial correlation. With too few pairs for any order
    of the values to be significant, the interval is the whole line.
    """
    members = [np.flatnonzero(seasons == season) for season in np.unique(seasons)]
    first, second = np.hstack([rows[np.array(np.triu_indices(len(rows), 1))] for rows in members])
    slopes = np.sort((values[second] - values[first]) / (times[second] - times[first]))
    ties = np.unique(np.column_stack([seasons, values]), axis=0, return_counts=True)[1]
    sd = math.sqrt(max(_variance(np.bincount(seasons)) - _variance(ties), 0))
    if not sd:
        flat = 0.0 if len(slopes) else math.nan
        return RankTrend(0.0, flat, flat, -math.inf, math.inf)
    score = np.sign(slopes).sum()
    # Raising the hypothesised slope past a pairwise slope lowers the score by 2, so the interval's
    # ends are the slopes of this rank from each end.
    rank = max(math.ceil((len(slopes) - 1 - NormalDist().inv_cdf(1 - alpha / 2) * sd) / 2), 0)
    ends = (slopes[rank - 1], slopes[-rank]) if rank else (-math.inf, math.inf)
    figures = (score - np.sign(score)) / sd, score / len(slopes), np.median(slopes), *ends
    return RankTrend(*map(float, figures))


def _variance(sizes: np.ndarray) -> float:
    return float(np.sum(sizes * (sizes - 1) * (2 * sizes + 5)) / 18)
