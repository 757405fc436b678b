"""Draws of the series summarised by month, year or water year, and the checks on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import choice, probability
from cartjax.data.cells import name_rows
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, option

# A water year runs from October to September, and has the number of the year in which it ends.
PERIODS = {"month": "M", "year": "Y", "water_year": "Y-SEP"}
STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "mean": np.mean,
    "median": np.median,
    "total": np.sum,
}


def check_has_mean(transform: str | None, dist: str, what: str) -> None:
    if transform is not None and dist == "t":
        raise InputError(
            Message(
                f"A t, once its {transform} is undone, has no mean, so there are no {what}. Give ",
                option("dist", "normal"),
                ", or ask for medians with ",
                option("statistic", "median"),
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
    values: np.ndarray, index: pd.Index, period: str, statistic: str, alpha: float
) -> pd.DataFrame:
    """Each period's rows, and the median and interval of its statistic over `values` (m, k)."""
    reduce = STATISTICS[choice("statistic", statistic, STATISTICS)]
    periods = dates_of(index).to_period(PERIODS[choice("period", period, PERIODS)])
    keys: list[Any] = [periods.rename(period)]
    keys = [index.get_level_values(0), *keys] if index.nlevels > 1 else keys
    members, tail = pd.Series(np.arange(len(index))).groupby(keys), probability("alpha", alpha) / 2
    table = members.size().to_frame("rows")
    ends = [
        np.quantile(reduce(values[:, rows], axis=1), [0.5, tail, 1 - tail]) for _, rows in members
    ]
    table[[statistic, "lower", "upper"]] = ends
    return table


def calendar_days(table: pd.DataFrame) -> np.ndarray:
    periods = table.index.get_level_values(-1)
    return np.asarray(((periods + 1).start_time - periods.start_time).days)


def numbered(table: pd.DataFrame, period: str) -> pd.DataFrame:
    """Years by their numbers."""
    if period == "month":
        return table
    return table.rename(index=lambda each: each.year, level=period)
