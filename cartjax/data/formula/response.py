"""The response of a table: which columns hold it, and the bounds that they give."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from cartjax.data.cells import find_column, fold, matching_columns, texts, usual_spellings
from cartjax.data.censored import Censored, apply_transform
from cartjax.data.formula.left_side import Response
from cartjax.data.groups import Groups, repeats_within
from cartjax.data.messages import listing, plural, quote, select_series, warn
from cartjax.data.notation.bounds import Bounds, clip_bounds, read_bounds, warn_of_ties
from cartjax.data.notation.remarks import companion_remark
from cartjax.data.notation.results import read_numbers, read_results
from cartjax.data.notation.units import rescale, unit_column, unit_powers
from cartjax.data.options import Options
from cartjax.data.rows import name_rows
from cartjax.data.time.periods import Periods
from cartjax.data.transforms import TRANSFORMS
from cartjax.messages import Message, bare_option, option

_SERIES_NAME = re.compile(
    r"(wq|sample|monitoring)?(site|station|well|location|parameter|determinand|constituent"
    r"|characteristic|analyte|substance)(name|id|no|code|identifier)?"
)


def read_response(
    table: pd.DataFrame,
    name: str,
    options: Options,
    covariates: Collection[Hashable],
    groups: Groups,
) -> tuple[Bounds, str | None]:
    """The bounds of each row of `table` before any transform, and their unit if it is named."""

    def number_or_column(option: str | float | None) -> float | np.ndarray | None:
        if not isinstance(option, str):
            return option
        column = find_column(table, option)
        return read_numbers(column, missing=options.missing, decimal=options.decimal)

    floor, ceiling = number_or_column(options.floor), number_or_column(options.ceiling)
    if options.lower or options.upper:
        column = find_column(table, options.upper or name)
        bounds = _from_two_columns(find_column(table, options.lower or name), column, options)
    else:
        column = find_column(table, name)
        bounds = read_bounds(
            column,
            remark=None if options.remark is None else find_column(table, options.remark),
            limit=number_or_column(options.limit),
            floor=floor,
            ceiling=ceiling,
            codes=options.codes,
            missing=options.missing,
            decimal=options.decimal,
        )
        if options.remark is None and floor is None and ceiling is None:
            _question_unused_remark(table, column.name, bounds, covariates)
    bounds, unit = _in_one_unit(table, column.name, bounds, options, covariates)
    bounds = clip_bounds(bounds, floor, ceiling)
    warn_of_ties(bounds.lower, bounds.upper)
    _question_mixed_series(table, bounds.known, covariates, groups)
    return bounds, unit


def response_columns(table: pd.DataFrame, name: str, options: Options) -> list[Hashable]:
    """The columns of `table` that describe the response: its remark and its units."""
    named = [option for option in (options.remark, options.units) if isinstance(option, str)]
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
        raise ValueError(
            Message(
                f"Both bounds come from column {quote(lows.name)}; give ",
                bare_option("lower", "COLUMN"),
                " and ",
                bare_option("upper", "COLUMN"),
                ".",
            )
        )
    low, high = (
        read_results(column, missing=options.missing, decimal=options.decimal)
        for column in (lows, highs)
    )
    # A lower bound of "<1" bounds nothing from below.
    lower = np.where(np.isnan(low.values) | (low.marks == "left"), -np.inf, low.values)
    upper = np.where(np.isnan(high.values) | (high.marks == "right"), np.inf, high.values)
    checked = Censored(lower, upper, index=lows.index)
    _require_a_bound(checked, (low.marks != "") | (high.marks != ""))
    return Bounds(checked.lower, checked.upper, low.notes + high.notes)


def _require_a_bound(y: Censored, marked: np.ndarray) -> None:
    if (unbounded := marked & y.missing).any():
        raise ValueError(
            f"The value at {name_rows(y.index, unbounded)} is marked as censored, but has no "
            "bound. Put a non-detect's limit in the upper column, and a ceiling in the lower."
        )


def _question_unused_remark(
    table: pd.DataFrame, label: Hashable, bounds: Bounds, covariates: Collection[Hashable]
) -> None:
    if (bounds.known & (bounds.lower < bounds.upper)).any():
        return
    remark = companion_remark(table, label, response=True)
    if remark is not None and remark not in covariates:
        warn(
            Message(
                f"Column {quote(remark)} seems to mark censored values, but is not in use. If it "
                f"belongs to {quote(label)}, give ",
                option("remark", str(remark)),
                ".",
            )
        )


def _question_mixed_series(
    table: pd.DataFrame, sampled: np.ndarray, covariates: Collection[Hashable], groups: Groups
) -> None:
    """Warn of a column such as `site` that changes within the series, or within a group."""
    groups = groups.take(sampled)
    for place, label in enumerate(table.columns):
        name = re.sub(r"[\W_]", "", fold(label))
        if label in covariates or not _SERIES_NAME.fullmatch(name):
            continue
        written = texts(table.iloc[sampled, place])
        usual = {text: names[0] for names in usual_spellings(written) for text in names}
        values = np.array([usual[text] for text in written], dtype=object)
        new = (values != "") & ~repeats_within(groups.codes, values)
        if (mixed := new & (np.bincount(groups.codes, new)[groups.codes] > 1)).any():
            row = int(mixed.argmax())
            found = usual_spellings(written[groups.codes == groups.codes[row]])
            names = [spellings[0] for spellings in found if spellings[0]]
            warn(
                Message(
                    f"The rows{groups.of(row)} differ in column {quote(label)} "
                    f"({listing(names, 3)}), but are taken as one. If they should not be, ",
                    select_series(groups.labels is not None, label),
                    ".",
                )
            )
            return


def _in_one_unit(
    table: pd.DataFrame,
    label: Hashable,
    bounds: Bounds,
    options: Options,
    covariates: Collection[Hashable],
) -> tuple[Bounds, str | None]:
    if options.units is False:
        return bounds, None
    if isinstance(options.units, str):
        units = find_column(table, options.units)
    else:
        units = unit_column(table, label, response=True, taken=covariates)
    if units is None:
        if options.to_unit is not None:
            raise ValueError(
                Message(
                    "No column of units was found to convert from; give ",
                    bare_option("units", "COLUMN"),
                    ".",
                )
            )
        return bounds, None
    if isinstance(options.limit, str):
        limit = find_column(table, options.limit)
        limit_units = unit_column(table, limit.name, response=False)
        if limit_units is not None:
            # A row that takes its bound from the limit column is in that column's unit.
            limits = read_numbers(limit, missing=options.missing, decimal=options.decimal)
            at_limit = (
                np.isinf(bounds.lower) & (bounds.upper == limits) & (texts(limit_units) != "")
            )
            units = units.astype(object).mask(at_limit, limit_units.to_numpy())
    powers, unit = unit_powers(units, bounds.known, options.to_unit)
    notes = list(bounds.notes)
    if converted := int(np.count_nonzero(powers)):
        notes.append(f"Converted {plural(converted, 'row')} to {unit}.")
    return Bounds(rescale(bounds.lower, powers), rescale(bounds.upper, powers), notes), unit
