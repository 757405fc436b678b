"""An even grid of periods, on the calendar or on a line of numbers."""

import re
import statistics
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cartjax.exceptions import InputError
from cartjax.messages import quote

_UNIT_NAMES = {
    "Y": "y a ys ye as yr year yearly annual annually",
    "Q": "q qs qe quarter quarterly",
    "M": "m ms me mo month monthly",
    "W": "w wk week weekly",
    "B": "b",
    "D": "d day daily",
    "h": "h hr hour hourly",
    "min": "t min minute",
    "s": "s sec second",
}
_UNITS = {name: unit for unit, names in _UNIT_NAMES.items() for name in names.split()}
_WEEK_ENDS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_FREQ = re.compile(
    rf"(?P<count>[1-9]\d{{0,5}})? ?(?P<name>[a-z]+)(?:-(?P<end>{'|'.join(_WEEK_ENDS).lower()}))?"
)
_MONTHS = {"Y": 12, "Q": 3, "M": 1}
_DAY = 86_400
YEAR = 365.2425 * _DAY
_SECONDS = {
    **{unit: months * YEAR / 12 for unit, months in _MONTHS.items()},
    **{"W": 7 * _DAY, "B": 1.4 * _DAY, "D": _DAY, "h": 3600, "min": 60, "s": 1},
}
_EPOCH = np.datetime64("1970-01-01")
_SUGGESTED = ("s", "min", "5min", "15min", "30min", "h", "6h", "D", "W", "2W", "M", "Q", "Y")
# Decimal years such as 2020.083 are even only up to their rounding.
_ROUNDING = 0.02


@dataclass(frozen=True)
class Grid:
    """Periods numbered from 0, each `step` long.

    `unit` is a pandas period such as "M" or "W-SAT", and `origin` the number of the unit in which
    period 0 starts. With no unit, time is a plain number and period 0 is centred on `origin`.
    """

    unit: str | None
    step: float
    origin: Any  # a number; after `at`, one for each time or position that is asked about
    # Periods within a day are counted in UTC. This is their local clock, as in `Timeline`.
    zone: str | float | None = None

    @property
    def freq(self) -> str:
        """The grid's `freq`, as a user would write it."""
        if self.unit is None:
            return f"{self.step:g}"
        return self.unit if self.step == 1 else f"{self.step:g}{self.unit}"

    @property
    def dated(self) -> bool:
        return self.unit is not None

    @property
    def within_day(self) -> bool:
        return self.unit in ("h", "min", "s")

    @property
    def periods_a_year(self) -> float:
        return round(YEAR / (self.step * _SECONDS[str(self.unit).partition("-")[0]]), 6)

    def at(self, origins: np.ndarray) -> "Grid":
        """The grids of a panel's rows, which differ only in where they start."""
        return replace(self, origin=origins)

    def origins(self, times: np.ndarray) -> np.ndarray:
        """For each time, the origin of a grid like this that starts with it."""
        if self.unit is None:
            return times
        ordinals = _ordinals(times, self.unit)
        # Half-years start in January and six hours at midnight; runs of days have no such anchor.
        return ordinals if self.unit[0] in "WDB" else ordinals - ordinals % self.step

    def positions(self, times: np.ndarray) -> np.ndarray:
        """The period of each time, as floats since a stray time can lie very far away."""
        if self.unit is None:
            return np.floor((times - self.origin) / self.step + 0.5)
        return np.floor((_ordinals(times, self.unit) - self.origin) / self.step)

    def starts(self, positions: np.ndarray) -> np.ndarray:
        """The time at which each period starts, or on which it is centred if time is a number."""
        numbers = self.origin + self.step * positions
        if self.unit is None:
            whole = self.step % 1 == 0 and np.all(
                (self.origin % 1 == 0) & (abs(self.origin) < 2**53)
            )
            return numbers.astype(np.int64) if whole else numbers
        ordinals = numbers.astype(np.int64)
        if self.unit == "B":
            return np.busday_offset(_EPOCH, ordinals).astype("datetime64[s]")
        if self.unit in _MONTHS:
            return (ordinals * _MONTHS[self.unit]).astype("datetime64[M]").astype("datetime64[s]")
        seconds = ordinals * int(_SECONDS[self.unit.partition("-")[0]]) + _week_shift(self.unit)
        return seconds.astype("datetime64[s]")

    def labels(self, positions: np.ndarray, name: str | None) -> pd.Index:
        """Periods where pandas has them, and otherwise the times at which they start."""
        starts = pd.Index(self.starts(positions), name=name)
        if self.unit in (None, "B") or self.step != 1:
            return starts
        return starts.to_period(self.unit)

    def years(self, positions: np.ndarray) -> np.ndarray:
        """The middle of each period in years since 1970. Months count as equally long."""
        if self.unit in _MONTHS:
            return (self.origin + self.step * (positions + 0.5)) * _MONTHS[self.unit] / 12
        ends = positions + (self.unit != "B")
        return (self.starts(positions).astype(float) + self.starts(ends).astype(float)) / 2 / YEAR


def read_freq(freq: str | float) -> tuple[str | None, float]:
    """The unit and step of a frequency such as "M", "2W", "weekly" or 14."""
    text = str(freq).strip()
    if re.fullmatch(r"\d* ?(ms|[Mm]sec|millisec\w*)", text):
        raise InputError(
            f"freq is {quote(freq)}, and a grid cannot be in milliseconds. Give the times as "
            "numbers of seconds, and freq as one such as 0.5; for months, write M."
        )
    if match := _FREQ.fullmatch(text.lower()):
        unit = _UNITS.get(match["name"]) or _UNITS.get(match["name"].removesuffix("s"))
        if unit == "W" and match["end"] not in (None, "sun"):
            return f"W-{match['end'].upper()}", int(match["count"] or 1)
        if unit == "W" or (unit and not match["end"]):
            return unit, int(match["count"] or 1)
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d\d?)?", text) and float(text) > 0:
        return None, float(text)
    raise InputError(
        f"freq is {quote(freq)}; use Y, Q, M, W, D, B (weekdays), h, min or s, a multiple such "
        "as 2W, or a positive number where time is a number."
    )


def grid_from(times: np.ndarray, unit: str | None, step: float) -> Grid:
    """The grid whose period 0 holds the earliest of `times`."""
    first = Grid(unit, step, 0).origins(times.min(keepdims=True))[0]
    return Grid(unit, step, float(first) if unit is None else int(first))


def even_grid(times: np.ndarray, groups: np.ndarray) -> Grid | None:
    """The grid by whose step each group's `times`, in any order, follow one another, or None."""
    earlier, later, owners = _neighbours(times, groups)
    if not len(owners):
        return None
    if times.dtype.kind != "M":
        step = _even_step(earlier, later, owners)
        return None if step is None else grid_from(times, None, step)
    before, after = pd.DatetimeIndex(earlier), pd.DatetimeIndex(later)
    gaps = (later - earlier).astype(np.int64)
    # A monthly group keeps to one day of the month, or to the last.
    moved, early = before.day != after.day, ~(before.is_month_end & after.is_month_end)
    candidates = [] if np.isin(owners[moved], owners[early]).any() else ["Y", "Q", "M"]
    weekdays = max(before.day_of_week.max(), after.day_of_week.max()) < 5
    if np.ptp(gaps) == 0:
        candidates += [unit for unit in ("W", "D", "h", "min", "s") if not gaps[0] % _SECONDS[unit]]
    elif not (gaps % _DAY).any() and weekdays and gaps.min() == _DAY:
        candidates.append("B")
    months = _ordinals(later, "M") - _ordinals(earlier, "M")
    for unit in candidates:
        steps = _ordinals(later, unit) - _ordinals(earlier, unit)
        exact = unit not in _MONTHS or (months == steps * _MONTHS[unit]).all()
        if exact and steps[0] > 0 and np.ptp(steps) == 0:
            return grid_from(times, unit, int(steps[0]))
    return None


def _even_step(earlier: np.ndarray, later: np.ndarray, owners: np.ndarray) -> float | None:
    _, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    spans = later[firsts + counts - 1] - earlier[firsts]
    step = float(spans.sum()) / len(owners)
    whole = (earlier % 1 == 0).all() and (later % 1 == 0).all()
    even = np.ptp(later - earlier) <= (0 if whole else _ROUNDING * step)
    # Steps that differ by no more than rounding could still carry a long group off its grid.
    return step if even and (np.abs(spans - counts * step) < step / 2).all() else None


def _neighbours(times: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The earlier time, the later time and the group of each gap within a group."""
    order = np.lexsort((times, groups))
    times, groups = times[order], groups[order]
    gaps = (groups[1:] == groups[:-1]) & (times[1:] != times[:-1])
    return times[:-1][gaps], times[1:][gaps], groups[1:][gaps]


def suggest_freq(times: np.ndarray, groups: np.ndarray | None = None) -> str:
    """The usual frequency that is nearest to the median gap between a group's `times`."""
    earlier, later, _ = _neighbours(times, np.zeros(len(times)) if groups is None else groups)
    gaps = (later - earlier).astype(float)
    if times.dtype.kind != "M":
        return f"{statistics.median_low(gaps) if len(gaps) else 1:.6g}"
    gap = np.median(gaps) if len(gaps) else _DAY
    lengths = [step * _SECONDS[str(unit)] for unit, step in map(read_freq, _SUGGESTED)]
    return _SUGGESTED[int(np.abs(np.log(np.array(lengths) / gap)).argmin())]


def _ordinals(times: np.ndarray, unit: str) -> np.ndarray:
    """How many whole units each time lies after the start of 1970."""
    if unit == "B":
        fridays = np.busday_offset(times.astype("datetime64[D]"), 0, roll="backward")
        return np.busday_count(_EPOCH, fridays)
    if unit in _MONTHS:
        return times.astype("datetime64[M]").astype(np.int64) // _MONTHS[unit]
    seconds = times.astype("datetime64[s]").astype(np.int64) - _week_shift(unit)
    return seconds // int(_SECONDS[unit.partition("-")[0]])


def _week_shift(unit: str) -> int:
    """Seconds from the start of 1970, a Thursday, to the start of a week."""
    if unit[0] != "W":
        return 0
    return (_WEEK_ENDS.index(unit[2:] or "SUN") - 2) * _DAY
