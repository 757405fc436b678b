"""The functions that a formula may call, and what each computes."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text
from cartjax.data.formula import rivers
from cartjax.data.time.clocks import Clock, ContinuousClock, GridClock
from cartjax.data.time.dates import read_dates
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, quote

Columns = dict[str, np.ndarray]
_LARGEST_BASIS = 50
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
_WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun"


class Category(NamedTuple):
    """A name for each row, or None."""

    names: np.ndarray
    order: tuple[str, ...] = ()  # where the levels have an order of their own
    reference: str | None = None


@dataclass
class Call:
    """What a function knows besides its arguments."""

    clock: Clock
    used: np.ndarray  # the rows that a function may learn from
    state: dict[str, Any]  # what it learned from the fitted rows, as JSON values


def numbers(value: Any, call: Call) -> np.ndarray:
    """An argument as a column of floats."""
    if isinstance(value, Category):
        example = quote(next((name for name in value.names if name is not None), ""))
        raise InputError(f"it needs numbers, but is given names such as {example}")
    if isinstance(value, str | dict):
        raise InputError("it needs one column of numbers")
    return np.broadcast_to(np.asarray(value, dtype=float), len(call.clock))


def _whole(value: Any, name: str, least: int, most: int) -> int:
    if not isinstance(value, float) or value % 1 or not least <= value <= most:
        raise InputError(f"{name} must be a whole number from {least} to {most}")
    return int(value)


def _elementwise(function: Callable[[np.ndarray], np.ndarray]) -> Callable[..., np.ndarray]:
    return lambda call, x: function(numbers(x, call))


def _category(call: Call, x: Any, ref: Any = None) -> Category:
    if not isinstance(x, Category):
        x = Category(np.array([cell_text(v) or None for v in numbers(x, call)], dtype=object))
    if not isinstance(ref, str | float | None):
        raise InputError("its reference level must be in quotes, as in C(site, ref='A')")
    return x._replace(reference=None if ref is None else cell_text(ref))


def _learned(call: Call, x: np.ndarray) -> np.ndarray:
    rows = x[call.used & np.isfinite(x)]
    if len(np.unique(rows)) < 2:
        raise InputError("its argument does not vary")
    return rows


def _center(call: Call, x: Any) -> np.ndarray:
    x = numbers(x, call)
    if not call.state:
        rows = _learned(call, x)
        call.state.update(mean=float(rows.mean()), deviation=float(rows.std(ddof=1)))
    return x - call.state["mean"]


def _scale(call: Call, x: Any) -> np.ndarray:
    return _center(call, x) / call.state["deviation"]


def _lag(call: Call, x: Any, offset: Any = 1.0) -> np.ndarray:
    if isinstance(call.clock, ContinuousClock):
        raise InputError(
            "samples on their own times have no period before them. Put the earlier value in a "
            "column of its own, or lay the rows on an even grid with "
            + bare_option("freq", "PERIOD")
        )
    offset = _whole(offset, "the offset", 1, 1000)
    # The state holds each group's last `offset` values, one group after another.
    last, groups = call.state.get("last", []), call.clock.groups
    size = max(len(last) // offset, groups.max() + 1)
    before = np.array(last + [None] * (size * offset - len(last)), dtype=float)
    owners = np.concatenate([np.repeat(np.arange(size), offset), groups])
    order = np.argsort(owners, kind="stable")
    series = np.concatenate([before, numbers(x, call)])[order]
    ends = np.cumsum(np.bincount(owners))[:, None] + np.arange(-offset, 0)
    call.state["last"] = [None if np.isnan(v) else v for v in series[ends.ravel()].tolist()]
    return series[np.argsort(order)[len(before) :] - offset]


def _basis(call: Call, x: Any, function: str, size: int, **options: Any) -> Columns:
    """One of formulaic's bases, with the knots or moments that it chose on the fitted rows."""
    from formulaic.transforms import TRANSFORMS as BASES

    x, build = numbers(x, call), partial(BASES[function], **options)
    if not call.state:
        rows = _learned(call, x)
        if len(np.unique(rows)) <= size:
            raise InputError(f"it needs more than {size} different values")
        build(rows, _state=call.state)
        for key, value in call.state.items():
            ordered = [value[k] for k in sorted(value)] if isinstance(value, dict) else value
            call.state[key] = np.asarray(ordered).tolist()
    state = {k: np.array(v) if k == "constraints" else v for k, v in call.state.items()}
    known, columns = np.isfinite(x), np.full((size, len(x)), np.nan)
    if known.any():
        basis = build(x[known], _state=state).__wrapped__
        columns[:, known] = list(basis.values()) if isinstance(basis, dict) else basis.T
    return {str(number): column for number, column in enumerate(columns, start=1)}


def _poly(call: Call, x: Any, degree: Any = 1.0) -> Columns:
    degree = _whole(degree, "degree", 1, 10)
    return _basis(call, x, "poly", degree, degree=degree)


def _b_spline(call: Call, x: Any, df: Any) -> Columns:
    df = _whole(df, "df", 3, _LARGEST_BASIS)
    return _basis(call, x, "bs", df, df=df, extrapolation="extend")


def _natural_spline(call: Call, x: Any, df: Any) -> Columns:
    df = _whole(df, "df", 2, _LARGEST_BASIS)
    return _basis(call, x, "cr", df, df=df, constraints="center")


def _trend(call: Call) -> np.ndarray:
    return call.clock.elapsed


def _grid_cycles(clock: GridClock, period: Any) -> tuple[np.ndarray, float]:
    """How many cycles have passed at each row, and the rows in one."""
    if period is not None:
        if not isinstance(period, float) or not period > 0:
            raise InputError("period must be a positive number of rows")
        return clock.periods / period, period
    if not clock.dated:
        raise InputError(
            "there are no dates to tell the year by. Name them with "
            + bare_option("time", "COLUMN")
            + ", or give the number of rows in a cycle, as in season(1, period = 12)"
        )
    return clock.years, clock.grid.periods_a_year


def _continuous_cycles(clock: ContinuousClock, period: Any) -> np.ndarray:
    if not clock.dated:
        if not isinstance(period, float) or not period > 0:
            raise InputError(
                "the times are numbers, so it needs the length of a cycle in their units, as in "
                "season(1, period = 365.25)"
            )
        return clock.elapsed / period
    if period is not None:
        # Read as days, the 12 of a monthly series would change its meaning when a month is absent.
        raise InputError(
            "period counts rows, and these are on their own dates. Write season() for the year, or "
            "weekday() or hour() for a shorter cycle; or lay the rows on an even grid with "
            + bare_option("freq", "PERIOD")
        )
    return clock.years


def _season(call: Call, harmonics: Any = 1.0, period: Any = None) -> Columns:
    harmonics = _whole(harmonics, "the number of harmonics", 1, _LARGEST_BASIS)
    if isinstance(call.clock, ContinuousClock):
        cycles, period = _continuous_cycles(call.clock, period), np.inf
    else:
        cycles, period = _grid_cycles(call.clock, period)
    if 2 * harmonics >= period:
        raise InputError(
            f"a cycle of {period:.4g} rows has room for fewer than {period / 2:.4g} pairs of "
            "sine and cosine. Write season() for one pair, "
            "or month() or quarter() for a level in each"
        )
    return {
        f"{wave.__name__}{k}": wave(2 * np.pi * k * (cycles % 1))
        for k in range(1, harmonics + 1)
        for wave in (np.sin, np.cos)
    }


def _river(call: Call, flow: Any) -> Columns:
    flow = numbers(flow, call)
    if not call.clock.dated:
        raise InputError("there are no dates; name them with " + bare_option("time", "COLUMN"))
    if (dry := call.used & (flow <= 0)).any():
        raise InputError(
            f"it takes the log of the flow, which is {cell_text(flow[dry][0])} on a row with a "
            "sample. Correct that flow, or leave it blank"
        )
    years, log_flow = call.clock.years, np.where(flow > 0, np.log(flow), np.nan)
    if not call.state:
        span = np.ptp(_learned(call, years))
        call.state["sizes"] = list(rivers.sizes_for(len(_learned(call, log_flow)), span))

    def spline(name: str, x: np.ndarray, size: int) -> list[np.ndarray]:
        own = replace(call, state=call.state.setdefault(name, {}))
        return [_center(own, x)] if size == 1 else [*_natural_spline(own, x, 1.0 * size).values()]

    return rivers.river_columns(log_flow, years, rivers.Sizes(*call.state["sizes"]), spline)


def _calendar(field: str, levels: str, first: int) -> Callable[[Call], Category]:
    order = tuple(levels.split())

    def term(call: Call) -> Category:
        if not call.clock.dated:
            raise InputError("there are no dates; name them with " + bare_option("time", "COLUMN"))
        starts = pd.DatetimeIndex(call.clock.local)
        return Category(np.array(order, dtype=object)[getattr(starts, field) - first], order)

    return term


def _after(call: Call, time: Any) -> np.ndarray:
    if not call.clock.dated:
        if not isinstance(time, float):
            raise InputError(
                "there are no dates; give it a number, or name them with "
                + bare_option("time", "COLUMN")
            )
        moment = np.array([time])
    else:
        text = cell_text(time) if isinstance(time, str | float) else ""
        try:
            moment = read_dates(pd.Series([f"{text}-01" if len(text) == 4 else text])).local
        except InputError:
            moment = np.array(["NaT"], dtype="datetime64[s]")
        if pd.isna(moment[0]):
            raise InputError("it needs a date in quotes, as in after('2020-03-01')")
    return call.clock.reached(moment).astype(float)


TIME_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "trend": _trend,
    "season": _season,
    "month": _calendar("month", _MONTHS, 1),
    "quarter": _calendar("quarter", "Q1 Q2 Q3 Q4", 1),
    "weekday": _calendar("day_of_week", _WEEKDAYS, 0),
    "hour": _calendar("hour", " ".join(map(str, range(24))), 0),
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(transform.forward) for name, transform in TRANSFORMS.items()},
    **{name: _elementwise(getattr(np, name)) for name in ("exp", "abs", "sin", "cos")},
    "I": lambda call, x: x,
    "C": _category,
    "Treatment": lambda call, reference: reference,
    "center": _center,
    "scale": _scale,
    "lag": _lag,
    "poly": _poly,
    "bs": _b_spline,
    "cr": _natural_spline,
    "after": _after,
    "river": _river,
    "offset": lambda call, x: numbers(x, call),
    **TIME_FUNCTIONS,
}
OPERATORS: dict[type[ast.AST], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
