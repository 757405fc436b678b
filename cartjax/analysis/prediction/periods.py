"""Draws of the series summarised by month, year or water year, and the checks on them."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import choice, finite_array, probability
from cartjax.data.cells import name_rows
from cartjax.exceptions import InputError
from cartjax.limits import PERCENTILE
from cartjax.messages import Message, bare_option, option, option_name, quote

# A water year runs from October to September, and has the number of the year in which it ends.
PERIODS = {"month": "M", "year": "Y", "water_year": "Y-SEP"}
STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "mean": np.mean,
    "median": np.median,
    "total": np.sum,
}


def quantile_level(statistic: Any) -> float | None:
    """0.9 for "p90", and None for a statistic that is no percentile."""
    if isinstance(statistic, str) and re.fullmatch(PERCENTILE, statistic):
        return float(statistic[1:]) / 100
    return 0.5 if statistic == "median" else None


def reduction(statistic: Any) -> Callable[..., Any]:
    if isinstance(statistic, str) and statistic in STATISTICS:
        return STATISTICS[statistic]
    if (level := quantile_level(statistic)) is None:
        raise InputError(
            option_name("statistic") + f" is {quote(statistic)}; give mean, median, total, or a "
            "percentile above 0 and under 100, such as p90."
        )
    return partial(np.quantile, q=level)


def statistic_name(statistic: str) -> str:
    """Such as "90th percentile"."""
    if statistic in STATISTICS:
        return statistic
    number = f"{float(statistic[1:]):g}"
    ordinal = (
        "th"
        if re.fullmatch(r"1.|.*\..*", number)
        else {"1": "st", "2": "nd", "3": "rd"}.get(number[-1], "th")
    )
    return f"{number}{ordinal} percentile"


def check_has_mean(transform: str | None, dist: str, what: str, *, medians: bool = True) -> None:
    if transform is not None and dist == "t":
        instead = ", or ask for medians with " + option("statistic", "median")
        raise InputError(
            Message(
                f"A t, once its {transform} is undone, has no mean, so there are no {what}. Give ",
                option("dist", "normal"),
                instead if medians else "",
                ".",
            )
        )


def dates_of(index: pd.Index) -> pd.DatetimeIndex:
    """By the local clock."""
    times = index.get_level_values(-1)
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(
            "Months and years need dates, and this model has none. Fit it with "
            + bare_option("time", "COLUMN")
            + "."
        )
    return times.tz_localize(None)


def check_daily(index: pd.Index, flow: np.ndarray) -> None:
    days = dates_of(index).normalize()
    keys = pd.MultiIndex.from_arrays(
        [index.get_level_values(0) if index.nlevels > 1 else days, days]
    )
    if (twice := keys.duplicated()).any():
        raise InputError(
            f"A load needs one flow a day, but {days[twice][0]:%Y-%m-%d} has several. Give each "
            "day's mean."
        )
    if (unusable := ~(np.isfinite(flow) & (flow >= 0))).any():
        raise InputError(
            f"The flow is blank or negative at {name_rows(days, unusable)}. Fill it in, or remove "
            "the row."
        )


def summarise(
    values: np.ndarray,
    index: pd.Index,
    period: str,
    statistic: str,
    alpha: float,
    threshold: float | None = None,
) -> pd.DataFrame:
    """Each period's rows, the median and interval of its statistic over `values` (m, k), and the
    probability that this is above any `threshold`."""
    reduce = reduction(statistic)
    periods = dates_of(index).to_period(PERIODS[choice("period", period, PERIODS)])
    keys: list[Any] = [periods.rename(period)]
    keys = [index.get_level_values(0), *keys] if index.nlevels > 1 else keys
    members, tail = pd.Series(np.arange(len(index))).groupby(keys), probability("alpha", alpha) / 2
    table = members.size().to_frame("rows")
    draws = np.array([reduce(values[:, rows], axis=1) for _, rows in members])
    table[[statistic, "lower", "upper"]] = np.quantile(draws, [0.5, tail, 1 - tail], axis=1).T
    if threshold is not None:
        if (level := finite_array("threshold", threshold)).shape:
            raise InputError(f"threshold must be one number, but its shape is {level.shape}.")
        table["probability_above"] = np.mean(draws > level, axis=1)
    return table


def calendar_days(table: pd.DataFrame) -> np.ndarray:
    periods = table.index.get_level_values(-1)
    return np.asarray(((periods + 1).start_time - periods.start_time).days)


def numbered(table: pd.DataFrame, period: str) -> pd.DataFrame:
    """Years by their numbers."""
    if period == "month":
        return table
    return table.rename(index=lambda each: each.year, level=period)
