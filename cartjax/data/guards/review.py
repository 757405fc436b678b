"""The guards in their order, so that one fault gets one warning."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from cartjax.data.cells import matching_columns
from cartjax.data.groups import Groups
from cartjax.data.guards.columns import Labels, label_columns
from cartjax.data.guards.evidence import Reading, Samples, in_order
from cartjax.data.guards.mixed_series import warn_of_interleaved_series, warn_of_named_series
from cartjax.data.guards.piles import changing_limits
from cartjax.data.guards.scales import logged_twice
from cartjax.data.guards.substitutes import report_unused_limit, unmarked_non_detects
from cartjax.data.guards.unused_remarks import unused_remark_column
from cartjax.data.guards.unwanted_rows import (
    changed_basis,
    changed_substance,
    controls_and_rejected,
    paired_extremes,
    repeated_rows,
)
from cartjax.data.notation.bounds import warn_of_ties
from cartjax.exceptions import warn


def review(
    reading: Reading,
    groups: Groups,
    moments: np.ndarray | None,
    transform: str | None,
    *,
    later: bool = False,
) -> None:
    """Run the guards. `moments` are the rows' periods or times, as numbers, if times were named.

    Rows that are added `later` may be few, so they skip the guards that need a whole series.
    """
    table, sampled = reading.table, reading.bounds.known
    columns = label_columns(table, [*reading.covariates, reading.label, *reading.time_columns])
    unused = [column for column in columns if column.name not in reading.own_columns]
    samples = in_order(reading.bounds, groups.codes, moments)

    # A column of remarks may reject results too, so it is searched with the rest.
    duplicates = reading.options.duplicates is None
    unwanted = list(
        controls_and_rejected(table, reading.label, columns, sampled, duplicates=duplicates)
    )
    if not unwanted and (paired := paired_extremes(unused, samples, sampled)):
        unwanted = [paired]
    for found in unwanted:
        warn(found.message)
        # Field blanks lie at the limit, and would be mistaken for unmarked non-detects.
        sampled, samples = sampled & ~found.rows, samples.take(~found.rows[samples.rows])

    reported = [found.column for found in unwanted]
    _check_one_series(reading, unused, reported, sampled, groups, moments, later)
    explained = _check_unmarked_censoring(reading, unused, samples, sampled)
    if later:
        return
    if message := logged_twice(reading, samples, transform):
        warn(message)
    if message := repeated_rows(reading, samples):
        warn(message)
    if not explained:
        report_unused_limit(reading)


def _check_one_series(
    reading: Reading,
    columns: list[Labels],
    reported: list[Hashable],
    sampled: np.ndarray,
    groups: Groups,
    moments: np.ndarray | None,
    later: bool,
) -> None:
    """Warn if the rows are of several series. Columns already `reported` get no second warning."""
    table, covariates, bounds = reading.table, reading.covariates, reading.bounds
    if basis := changed_basis(columns, sampled, groups.codes):
        warn(basis.message)
        reported = [*reported, basis.column]
    if warn_of_named_series(table, sampled, [*covariates, *reported], groups) or basis:
        return
    rest = table.drop(columns=[*reading.own_columns, *reading.time_columns, *reported])
    values = np.where(np.isfinite(bounds.upper), bounds.upper, bounds.lower)
    if not later and warn_of_interleaved_series(rest, sampled, values, moments, covariates, groups):
        return
    if substance := changed_substance(columns, sampled, groups.codes):
        warn(substance.message)


def _check_unmarked_censoring(
    reading: Reading, columns: list[Labels], samples: Samples, sampled: np.ndarray
) -> bool:
    """Give the most specific warning. Returns whether one was given, other than that of ties."""
    found = None
    if not (reading.options.lower or reading.options.upper):
        found = unused_remark_column(reading, columns, samples) or unmarked_non_detects(
            reading, samples
        )
    if found := found or changing_limits(samples):
        warn(found)
    else:
        lower, upper = reading.bounds.lower[sampled], reading.bounds.upper[sampled]
        warn_of_ties(lower, upper, rounded=bool(reading.options.rounded))
    return found is not None


def warn_of_controls(table: pd.DataFrame, name: str, covariates: Collection[Hashable]) -> None:
    """Point out quality controls, which are often why a response cannot be read."""
    columns = label_columns(table, [*covariates, *matching_columns(table, name)])
    for each in controls_and_rejected(
        table, name, columns, np.ones(len(table), bool), duplicates=True
    ):
        warn(each.message)
