"""The seasonal Kendall test of a trend's series, which many agencies require beside any other."""

import math
from dataclasses import dataclass

import numpy as np

from cartjax.analysis.testing.kendall import RankTrend, period_medians, rank_trend
from cartjax.data.arguments import probability
from cartjax.trend.amounts import signed_with_interval
from cartjax.trend.checks import check_one_series
from cartjax.trend.question import TERM, TrendDesign
from cartjax.trend.rates import Rate
from cartjax.trend.sentences import coverage, on_own_scale

_MONTHS = 12
_MANY_TIES = 0.15  # with a larger share of non-detects, they decide Sen's slope


@dataclass(frozen=True)
class Kendall:
    """The seasonal Kendall test and Sen's slope, from `Trend.kendall`. They ignore autocorrelation.

    Attributes
    ----------
    z, p_value, tau : of the two-sided test; NaN if no two values can be compared
    percent_per_year, units_per_year, lower, upper : Sen's slope, as a `Trend` gives its own
    sentence : the same in words

    Examples
    --------
    >>> out.kendall().p_value < 0.001
    True
    """

    z: float
    p_value: float
    tau: float
    percent_per_year: float
    units_per_year: float
    lower: float
    upper: float
    sentence: str


def kendall(design: TrendDesign, alpha: float) -> Kendall:
    check_one_series(design, "The seasonal Kendall test")
    sampled, linear = ~design.frame.y.missing, design.question.linear
    y, years = design.as_read[sampled], design.frame.exog[TERM].to_numpy()[sampled]
    # Values can be ranked only between the highest detection limit and the lowest ceiling.
    limit = y.upper[np.isinf(y.lower)].max(initial=-np.inf)
    ceiling = y.lower[np.isinf(y.upper)].min(initial=np.inf)
    half = limit - (abs(limit) / 2 or 1 if linear else math.log(2))

    def tied(values: np.ndarray) -> np.ndarray:
        return np.where(values < limit, half, values.clip(max=ceiling))

    times = design.period.times
    months = times.astype("M8[M]") if design.period.dated else np.floor(_MONTHS * times + 1e-6)
    months, values = months.astype(int), tied((y.lower + y.upper) / 2)
    seasons = np.unique(months) % _MONTHS
    medians = period_medians(months, years), tied(period_medians(months, values))
    found = rank_trend(seasons, *medians, probability("alpha", alpha))
    p_value = math.erfc(abs(found.z) / math.sqrt(2))

    name = "seasonal Kendall" if np.ptp(seasons) else "Mann-Kendall"
    ignored = "autocorrelation" + " and the covariates" * bool(design.question.adjust)
    text = f"The {name} test, which ignores {ignored}, "
    if math.isnan(found.slope):
        text += "needs samples from the same month in two years or more."
        return Kendall(np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, np.nan, text)
    text += f"gives p {'< 0.001' if p_value < 0.001 else f'= {p_value:.2g}'}"
    text += _slope_in_words(found, design.change_unit, alpha)
    if below := np.mean(values < limit):
        text += f" Values under {on_own_scale(y, limit)}, the highest limit, count as ties"
        text += ", and are so many that the slope is rough." if below > _MANY_TIES else "."
    if np.isfinite(ceiling):
        text += f" Values over {on_own_scale(y, ceiling)} count as ties."
    slope, lower, upper = (
        Rate(np.array([end]), linear).over(1, 0.5) if math.isfinite(end) else math.nan
        for end in found[2:]
    )
    slopes = (math.nan, slope) if linear else (slope, math.nan)
    return Kendall(found.z, p_value, found.tau, *slopes, lower, upper, text)


def _slope_in_words(found: RankTrend, unit: str | None, alpha: float) -> str:
    if math.isinf(found.lower):
        return ", from too few different values for a slope."
    if found.lower == found.upper == 0:
        return ", and Sen's slope is 0, since most pairs of values tie."
    label = f"{coverage(alpha)} interval "
    return (
        f", and Sen's slope is {signed_with_interval(np.array(found[2:]), unit, ' a year', label)}."
    )
