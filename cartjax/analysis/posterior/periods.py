"""Draws of the series summarised by month, year or water year; and loads, with their units."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import choice, probability
from cartjax.data.messages import quote
from cartjax.data.notation.units import unit_key
from cartjax.data.rows import name_rows
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, option

# A water year runs from October to September, and has the number of the year in which it ends.
PERIODS = {"month": "M", "year": "Y", "water_year": "Y-SEP"}
STATISTICS: dict[str, Callable[..., np.ndarray]] = {
    "mean": np.mean,
    "median": np.median,
    "total": np.sum,
}
_DAY = 86_400
_CUBIC_FOOT = 28.316846592  # litres
_LITRES_A_DAY = {
    **{"m3/s": 1000 * _DAY, "l/s": _DAY, "ft3/s": _CUBIC_FOOT * _DAY, "cfs": _CUBIC_FOOT * _DAY},
    **{"m3/d": 1000, "l/d": 1},
}
_KILOGRAMS = {"pg": 1e-15, "ng": 1e-12, "ug": 1e-9, "mg": 1e-6, "g": 1e-3, "kg": 1.0}
_LITRES = {"ml": 1e-3, "l": 1.0, "m3": 1000.0}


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


def kilograms_a_day(unit: str | None, flow_unit: str | None) -> float:
    """The load of one `unit` of concentration in one of flow."""
    if unit is None:
        raise InputError(
            "A load needs the unit of the values, which the data do not give. Name it, as in "
            + option("conc_unit", "mg/L")
            + "."
        )
    pattern = f"({'|'.join(_KILOGRAMS)})/({'|'.join(_LITRES)})(as.+)?"
    if not (match := re.fullmatch(pattern, unit_key(unit).replace("³", "3"))):
        raise InputError(
            f"A load needs a mass in a volume, such as mg/L, ug/L or g/m3, and not {quote(unit)}. "
            "Name it with " + bare_option("conc_unit", "UNIT") + "."
        )
    key = unit_key(flow_unit or "").replace("³", "3").replace("^", "").replace("/day", "/d")
    if key not in _LITRES_A_DAY:
        raise InputError(
            "Give the flow's unit with "
            + bare_option("flow_unit", "UNIT")
            + ": m3/s, L/s, ft3/s (or cfs), m3/d or L/d."
        )
    return _KILOGRAMS[match[1]] / _LITRES[match[2]] * _LITRES_A_DAY[key]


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
