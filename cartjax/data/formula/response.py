"""The response of a table: which columns hold it, and the bounds that they give."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from cartjax.data.cells import find_column, matching_columns, name_rows, texts
from cartjax.data.censored import Censored, apply_transform
from cartjax.data.formula.row_units import Limit, RowUnits
from cartjax.data.formula.sides import Response
from cartjax.data.guards.evidence import Reading
from cartjax.data.guards.scales import warn_of_changing_units
from cartjax.data.notation.bounds import Bounds, clip_bounds, read_bounds
from cartjax.data.notation.marks import is_blank_label
from cartjax.data.notation.rounding import as_intervals, last_digits
from cartjax.data.notation.sentinels import warn_of_sentinels
from cartjax.data.notation.units import unit_column, without_units
from cartjax.data.notation.values import read_results
from cartjax.data.options import Options
from cartjax.data.time.placing import Periods
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, quote


def read_response(
    table: pd.DataFrame,
    name: str,
    options: Options,
    covariates: Collection[Hashable],
) -> Reading:
    """The bounds of each row of `table` before any transform, and their unit if it is named."""
    from_two = options.lower or options.upper
    column = find_column(table, options.upper or name)
    bare, in_cells = (column, None) if from_two else without_units(column)
    units = RowUnits.of(table, column, in_cells, options, covariates)
    limit, floor, ceiling = (units.read_limit(name) for name in ("limit", "floor", "ceiling"))
    if from_two:
        bounds = _from_two_columns(find_column(table, options.lower or name), column, options)
    else:
        bare, codes = _blanks_as_marks(bare, options, limit)
        bounds = read_bounds(
            bare,
            remarks=[find_column(table, remark) for remark in options.remarks],
            limit=limit,
            floor=units.per_row(floor),
            ceiling=units.per_row(ceiling),
            codes=codes,
            missing=options.missing,
            decimal=options.decimal,
        )
    own = [column.name, *matching_columns(table, name), *response_columns(table, name, options)]
    written = bounds
    bounds, unit = units.converted(bounds)
    if units.cells is None and options.units is not False:
        warn_of_changing_units(table, column.name, bounds.known, [*covariates, *own])
    bounds = clip_bounds(bounds, units.in_target_unit(floor), units.in_target_unit(ceiling))
    written = clip_bounds(written, units.per_row(floor), units.per_row(ceiling))
    reading = Reading(table, column.name, options, covariates, own, bounds, unit, written, limit)
    if not options.rounded:
        return reading
    values = np.where(bounds.lower == bounds.upper, bounds.upper, np.nan)
    steps = last_digits(bare, values, options.codes) if options.rounded is True else options.rounded
    limits = None if limit is None else np.broadcast_to(limit, len(table))
    lowest = units.in_target_unit(limits if floor is None else floor)
    intervals = as_intervals(bounds, steps, lowest, units.in_target_unit(ceiling))
    return reading._replace(intervals=intervals)


def _blanks_as_marks(
    column: pd.Series, options: Options, limit: Limit
) -> tuple[pd.Series, dict[str, str]]:
    """Apply `codes={"": "left"}` to the blank values that have a limit; the rest are missing."""
    if options.remarks or options.codes.get("") != "left":
        return column, options.codes
    blank = np.array([is_blank_label(text) for text in texts(column)])
    if isinstance(limit, np.ndarray):
        blank &= ~np.isnan(limit)
    codes = {code: meaning for code, meaning in options.codes.items() if code}
    return column.astype(object).mask(blank, "<"), codes


def response_columns(table: pd.DataFrame, name: str, options: Options) -> list[Hashable]:
    """The columns of `table` that describe the response: its remarks, bounds and units."""
    given = (*options.remarks, options.units, options.lower, options.upper, options.limit)
    named = [option for option in given if isinstance(option, str)]
    labels = [label for option in named for label in matching_columns(table, option)]
    found = (unit_column(table, label, response=True) for label in matching_columns(table, name))
    return labels + [units.name for units in found if units is not None]


def period_response(
    response: Response, bounds: Bounds, periods: Periods, index: pd.Index, unusable: np.ndarray
) -> Censored:
    """The response of each period on the model's scale. Bounds are averaged before a transform."""
    lower, upper = (response.scale * end + response.shift for end in (bounds.lower, bounds.upper))
    if response.transform is not None:
        lower = np.where(
            np.isinf(lower), np.minimum(TRANSFORMS[response.transform].floor, upper), lower
        )
    lower, upper = (
        np.where(unusable, np.nan, periods.mean(np.where(bounds.known, end, np.nan)))
        for end in (lower, upper)
    )
    y = Censored(lower, upper, index=periods.sources(index), name=response.name)
    if response.transform is not None:
        y = apply_transform(y, response.transform)
    return Censored(y.lower, y.upper, index=periods.labels, name=y.name, transform=y.transform)


def _from_two_columns(lows: pd.Series, highs: pd.Series, options: Options) -> Bounds:
    if lows.name == highs.name:
        raise InputError(
            f"Both bounds come from column {quote(lows.name)}; give "
            + bare_option("lower", "COLUMN")
            + " and "
            + bare_option("upper", "COLUMN")
            + "."
        )
    low, high = (
        read_results(column, missing=options.missing, decimal=options.decimal)
        for column in (lows, highs)
    )
    # A limit in its own cell, as in >9999, is no code. A code in both columns gets one warning.
    plain_low, plain_high = (np.where(end.marks == "", end.values, np.nan) for end in (low, high))
    reported = plain_low[warn_of_sentinels(lows, plain_low)]
    warn_of_sentinels(highs, plain_high, reported.tolist())
    # A lower bound of "<1" bounds nothing from below.
    lower = np.where(np.isnan(low.values) | (low.marks == "left"), -np.inf, low.values)
    upper = np.where(np.isnan(high.values) | (high.marks == "right"), np.inf, high.values)
    checked = Censored(lower, upper, index=lows.index)
    if (unbounded := ((low.marks != "") | (high.marks != "")) & checked.missing).any():
        raise InputError(
            f"The value at {name_rows(lows.index, unbounded)} is marked as censored, but has no "
            "bound. Put a non-detect's limit in the upper column, and a ceiling in the lower."
        )
    return Bounds(checked.lower, checked.upper, low.notes + high.notes)
