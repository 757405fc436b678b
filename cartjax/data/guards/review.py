"""The guards in their order, so that one fault gets one warning."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from cartjax.data.cells import matching_columns
from cartjax.data.groups import Groups
from cartjax.data.guards import foreign
from cartjax.data.guards.columns import Labels, label_columns
from cartjax.data.guards.limits import question_idle_limit, unmarked_non_detects
from cartjax.data.guards.logarithms import logged_twice
from cartjax.data.guards.marks import unused_marks
from cartjax.data.guards.piles import changing_limits
from cartjax.data.guards.reading import Reading
from cartjax.data.guards.repeats import repeated_rows
from cartjax.data.guards.samples import Samples, in_order
from cartjax.data.guards.series import question_labels, question_named_labels
from cartjax.data.messages import warn
from cartjax.data.notation.bounds import warn_of_ties


def review(
    reading: Reading,
    groups: Groups,
    moments: np.ndarray | None,
    transform: str | None,
    *,
    later: bool = False,
) -> None:
    """`moments` are the rows' periods or times, as numbers, if a column of times was named.

    Rows that are added `later` may be few, and are not asked what only a whole series can show.
    """
    table, sampled = reading.table, reading.bounds.known
    columns = label_columns(table, [*reading.covariates, reading.label, *reading.time_columns])
    free = [column for column in columns if column.name not in reading.own_columns]
    samples = in_order(reading.bounds, groups.codes, moments)

    # A column of remarks may reject results too, so it is searched with the rest.
    duplicates = reading.options.duplicates is None
    strays = list(foreign.set_aside(table, reading.label, columns, sampled, duplicates=duplicates))
    if not strays and (paired := foreign.paired_extremes(free, samples, sampled)):
        strays = [paired]
    for stray in strays:
        warn(stray.message)
        # Blanks sit at the limit, and would pass for non-detects.
        sampled, samples = sampled & ~stray.rows, samples.take(~stray.rows[samples.rows])

    told = [stray.column for stray in strays]
    _question_series(reading, free, told, sampled, groups, moments, later)
    explained = _question_censoring(reading, free, samples, sampled)
    if later:
        return
    for message in filter(
        None, [logged_twice(reading, samples, transform), repeated_rows(reading, samples)]
    ):
        warn(message)
    if not explained:
        question_idle_limit(reading)


def _question_series(
    reading: Reading,
    columns: list[Labels],
    told: list[Hashable],
    sampled: np.ndarray,
    groups: Groups,
    moments: np.ndarray | None,
    later: bool,
) -> None:
    """Whether the rows are one series. The columns that were `told` of need no second warning."""
    table, covariates, bounds = reading.table, reading.covariates, reading.bounds
    if basis := foreign.changed_basis(columns, sampled, groups.codes):
        warn(basis.message)
        told = [*told, basis.column]
    if question_named_labels(table, sampled, [*covariates, *told], groups) or basis:
        return
    rest = table.drop(columns=[*reading.own_columns, *reading.time_columns, *told])
    values = np.where(np.isfinite(bounds.upper), bounds.upper, bounds.lower)
    if not later and question_labels(rest, sampled, values, moments, covariates, groups):
        return
    if substance := foreign.changed_substance(columns, sampled, groups.codes):
        warn(substance.message)


def _question_censoring(
    reading: Reading, columns: list[Labels], samples: Samples, sampled: np.ndarray
) -> bool:
    """Give only the most exact advice, and return whether any but that on ties was given."""
    found = None
    if not (reading.options.lower or reading.options.upper):
        found = unused_marks(reading, columns, samples) or unmarked_non_detects(reading, samples)
    if found := found or changing_limits(samples):
        warn(found)
    else:
        warn_of_ties(reading.bounds.lower[sampled], reading.bounds.upper[sampled])
    return found is not None


def review_unread(table: pd.DataFrame, name: str, covariates: Collection[Hashable]) -> None:
    """For a response that was refused: the cells at fault are often those of blanks."""
    columns = label_columns(table, [*covariates, *matching_columns(table, name)])
    for each in foreign.set_aside(table, name, columns, np.ones(len(table), bool), duplicates=True):
        warn(each.message)
