"""Unmarked non-detects, written as a blank or as a fraction of the limit in another column."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.guards.columns import belongs_to_another_column, name_words, uniquely_named
from cartjax.data.guards.evidence import Reading, Samples, binomial_evidence, tie_probability
from cartjax.data.guards.vocabulary import LIMIT_NAME, OTHER_LIMIT_NAME
from cartjax.data.notation.values import read_numbers
from cartjax.exceptions import InputError, warn
from cartjax.messages import Message, bare_option, codes_option, option, plural, quote

# What is written in place of a non-detect: its share of the limit, how far rounding may move it
# from that, and the words for it.
_SUBSTITUTES = (
    (1.0, 1e-6, "equal to"),
    (0.5, 1e-6, "half of"),
    (0.5**0.5, 0.02, "1/√2 of"),
    (0.0, 0.0, "zero beside"),
)
_LIMIT_UNUSED = "No row is marked as a non-detect, so the limit is not used."
_FEWEST_ROWS = 3
_LEAST_EVIDENCE, _LEAST_EVIDENCE_IF_NAMED = 6, 2.5


class Limits(NamedTuple):
    """Numbers that may be the detection limit of each row."""

    source: Hashable  # a column, or the number that was given
    values: np.ndarray
    named: bool  # the user gave it, or its column has a name such as "LOD"


def is_limit(column: pd.Series) -> bool:
    """Whether a column is named as a limit, and is not a flag of 0 and 1 with a name like "LOD"."""
    return _is_named(column.name) and column.dtype.kind in "iuf" and not (column == 0).any()


def _is_named(name: Hashable) -> bool:
    text = name_words(name)
    return bool(LIMIT_NAME.search(text)) and not OTHER_LIMIT_NAME.search(text)


def _candidates(reading: Reading, rows: np.ndarray) -> Iterator[Limits]:
    """The limit that was given; otherwise the columns of numbers, those named as limits first."""
    table, options = reading.table, reading.options
    if reading.limit is not None:
        yield Limits(options.limit, np.broadcast_to(reading.limit, len(table))[rows], True)
        return
    columns = [(column, _is_named(column.name)) for column in uniquely_named(table, reading.taken)]
    for column, named in sorted(columns, key=lambda pair: not pair[1]):
        if column.dtype.kind not in ("iufO" if named else "iuf"):
            continue
        if named and belongs_to_another_column(table, reading.label, column.name):
            continue
        with suppress(InputError, TypeError):
            values = read_numbers(column.iloc[rows], decimal=options.decimal)
            if (values > 0).any() and not ((values <= 0) | np.isinf(values)).any():
                yield Limits(column.name, values, named)


def limit_for(reading: Reading, rows: np.ndarray) -> Hashable | None:
    """A column of limits for marked rows whose values are not their limits."""
    values = np.where(reading.written.known[rows], reading.written.upper[rows], 0)
    named = [limits for limits in _candidates(reading, rows) if limits.named]
    if any(np.mean(np.isclose(values, limits.values, atol=0)) > 0.5 for limits in named):
        return None
    return next((each.source for each in named if np.mean(values < each.values) > 0.9), None)


def unmarked_non_detects(reading: Reading, samples: Samples) -> Message | None:
    """Values that equal a limit or a usual share of it, or are blank beside it."""
    written = np.where(samples.exact, reading.written.upper[samples.rows], np.nan)
    for limits in _candidates(reading, samples.rows):
        substitute = _substitute(written, limits, samples)
        blank = limits.named and _blanks_are_non_detects(written, limits.values, samples)
        if substitute or blank:
            return _advice(reading, limits, substitute, blank)
    return None


def _matches(values: np.ndarray, limits: np.ndarray, share: float, error: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):  # a limit may be infinite
        return np.abs(values - share * limits) <= error * share * limits


def _substitute(
    values: np.ndarray, limits: Limits, samples: Samples
) -> tuple[float, float, str] | None:
    both = ~np.isnan(values) & ~np.isnan(limits.values)
    for share, error, phrase in _SUBSTITUTES[: None if limits.named else -1]:
        hits = _matches(values, limits.values, share, error)
        count, others = int(hits.sum()), values[~hits & samples.exact]
        # Where non-detects are marked, an unmarked value at the limit was detected there.
        if count < _FEWEST_ROWS or (share == 1 and samples.left.any()):
            continue
        below = int((~hits & (values < limits.values)).sum())
        if 3 * below > count or not len(others):
            continue
        if share == 0 and not _are_truncated_at(values, limits.values):
            continue  # zeros among counts
        if not limits.named and not 2 <= len(np.unique(limits.values[hits])) <= count / 3:
            continue
        # A limit that is written beside only these values says that they are non-detects.
        if limits.named and count == both.sum():
            return share, error, phrase
        piles = np.quantile(values[hits], [0.1, 0.3, 0.5, 0.7, 0.9], method="nearest")
        chance = np.mean([tie_probability(pile, others) for pile in piles]) * np.sqrt(2)
        least = _LEAST_EVIDENCE_IF_NAMED if limits.named else _LEAST_EVIDENCE
        # Rounding cannot explain an empty range between the substituted value and the limit.
        gap = limits.named and share < 1 and not below
        if gap or (
            count > 1.5 * chance * both.sum()
            and binomial_evidence(count, int(both.sum()), chance) > least
        ):
            return share, error, phrase
    return None


def _blanks_are_non_detects(values: np.ndarray, limits: np.ndarray, samples: Samples) -> bool:
    """Whether blanks look like non-detects: they have a limit, and the values come down to it."""
    limited = ~np.isnan(limits)
    blanks = int((samples.blank & limited).sum())
    if samples.left.any() or blanks < max(_FEWEST_ROWS, 0.05 * len(values)):
        return False
    return _are_truncated_at(values, limits)


def _are_truncated_at(values: np.ndarray, limits: np.ndarray) -> bool:
    """Whether the positive values come down to their limits and stop, as detected ones do."""
    with np.errstate(all="ignore"):
        heights = np.log(values / limits)[~np.isnan(limits) & (values > 0)]
    if len(heights) < _FEWEST_ROWS:
        return True
    if np.mean(heights < -1e-6) > 0.05:
        return False  # values below the limit are reported
    near = np.quantile(heights, 0.05)
    return bool(near <= max(np.log(1.25), (np.median(heights) - near) * 0.6))


def _advice(
    reading: Reading, limits: Limits, substitute: tuple[float, float, str] | None, blank: bool
) -> Message:
    table, written, source = reading.table, reading.written, limits.source
    if reading.limit is None:
        levels = read_numbers(table[source], decimal=reading.options.decimal)
    else:
        levels = np.broadcast_to(reading.limit, len(table))
    values = np.where(written.lower == written.upper, written.upper, np.nan)
    where = f"of {source:g}" if isinstance(source, float) else f"in column {quote(source)}"

    facts, remedies = [], []
    if blank:
        count = int((~written.known & ~np.isnan(levels)).sum())
        facts.append(f"blank beside the limit {where} on {plural(count, 'row')}")
        code = codes_option({"": "left"})
        if reading.options.remarks:  # the code would apply to blank remarks too
            code = Message("them the mark ND")
        given = [] if reading.limit is not None else [" and ", _as_option("limit", source)]
        remedies.append(Message("If the blanks are non-detects, give ", code, *given, "."))
    share, error, phrase = substitute or _SUBSTITUTES[0]
    if count := int(_matches(values, levels, share, error).sum()):
        facts.append(
            f"{phrase} {'it' if blank else f'the limit {where}'} on {plural(count, 'row')}"
        )
        subject = "those values are too" if blank else "those are non-detects"
        remedies.append(Message(f"If {subject}, give ", _as_option("floor", source), "."))
    idle = reading.limit is not None and not _any_censored(reading)
    return Message(
        f"{_LIMIT_UNUSED} " if idle else "",
        f"Column {quote(reading.label)} is {', and '.join(facts)}.",
        *(Message(" ", remedy) for remedy in remedies),
    )


def _any_censored(reading: Reading) -> bool:
    return bool((reading.bounds.known & (reading.bounds.lower != reading.bounds.upper)).any())


def report_unused_limit(reading: Reading) -> None:
    """Say that `limit` was given and no row is censored.

    Among many series some have no non-detects, so that is a note. It is a warning where the values
    are plain numbers with no remarks, since no series of such a table can use the limit.
    """
    options = reading.options
    if reading.limit is None or _any_censored(reading):
        return
    plain = reading.table[reading.label].dtype.kind in "iuf"
    if options.remarks or options.floor is not None or "" in options.codes or not plain:
        reading.bounds.notes.append(_LIMIT_UNUSED)
        return
    warn(
        f"{_LIMIT_UNUSED} If a column marks the non-detects, give "
        + bare_option("remark", "COLUMN")
        + "; to censor every value at or below the limit, give "
        + _as_option("floor", options.limit)
        + "."
    )


def _as_option(name: str, source: Hashable) -> Message:
    if isinstance(source, float):
        return bare_option(name, f"{source:.15g}")
    return option(name, str(source))
