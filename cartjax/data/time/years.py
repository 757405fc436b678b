"""Years that need interpreting: the winter 2003/04, the water year WY2003, and two-digit years.

Most dates such as 13-01-10 exist with the year at either end, so the whole column must show which
is meant. On the wrong reading the rows jump back and forth, the gaps between samples are erratic,
and the days at the end of a month become years that are still to come.
"""

import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, fold, name_column, name_rows
from cartjax.data.notation.marks import BLANK_WORDS, code_key
from cartjax.exceptions import InputError
from cartjax.messages import quote

_YEAR = re.compile(
    r"(?P<before>[^\W\d_][^\d]{0,24})?(?P<first>(?:1[89]|2[01])\d\d)"
    r"(?: ?[-/–—_] ?(?P<second>\d\d|\d{4}))?(?P<after> ?[^\W\d_]{2,12})?"
)
_KIND_OF_YEAR = re.compile(r"[a-z]y|.*(year|yr|jahr|jaar|ann[eéo]e?|año)|wj|hj")
# So many of 2003-04, 2004-05 and so on are split years: as months they would be 13 months apart.
_FEWEST_TO_SETTLE = 3
_MOST_MISTYPED = 0.2
_CELLS_SAMPLED = 20
_MOST_NONEXISTENT = 0.1  # the share of dates that may not exist on the right reading
_FEWEST_FOR_ORDER, _FEWEST_FOR_SPACING = 5, 12
# In the standard deviation of the log gaps, which is about 1.3 for dates drawn at random.
_CLEARLY_MORE_REGULAR = 0.5


def named_year(text: str) -> int | None:
    """The first year of "2003/04" or "winter 2003-2004", or the number in "WY2003"."""
    if not (match := _YEAR.fullmatch(text.lower())):
        return None
    first, second = int(match["first"]), match["second"]
    if second is not None:
        return first if str(first + 1).endswith(second) else None
    word = f"{match['before'] or ''}{match['after'] or ''}".strip(" ._-")
    return first if _KIND_OF_YEAR.fullmatch(word) else None


def read_named_years(column: pd.Series, *, expected: bool = False) -> np.ndarray | None:
    """Each row's year, NaN where blank; or None if the column holds something else.

    Unless years are `expected`, one or two cells such as 2003-04 are left to be months.
    """
    if column.dtype.kind != "O":
        return None
    if not any(named_year(cell_text(cell)) for cell in column.dropna().unique()[:_CELLS_SAMPLED]):
        return None
    positions, cells = distinct(column)
    written = ["" if code_key(cell) in BLANK_WORDS else cell_text(cell) for cell in cells]
    years = np.array([named_year(text) or np.nan for text in written])
    named = {fold(text) for text, year in zip(written, years, strict=True) if year > 0}
    wrong = np.array([bool(text) for text in written]) & np.isnan(years)
    if not named or wrong.sum() > _MOST_MISTYPED * (len(named) + wrong.sum()):
        return None
    may_be_months = all(re.fullmatch(r"\d{4}[-/](0\d|1[0-2])", text) for text in named)
    if may_be_months and len(named) < _FEWEST_TO_SETTLE and not expected:
        return None
    if wrong.any():
        raise InputError(
            f"The times in {name_column(column)} are years such as "
            f"{quote(written[int(np.nanargmin(years))])}, but {quote(written[wrong.argmax()])} at "
            f"{name_rows(column.index, wrong[positions])} is not one. Correct it."
        )
    return years[positions]


class YearOrder(NamedTuple):
    first: bool
    doubtful: bool = False


def full_year(two_digits: int | np.ndarray) -> int | np.ndarray:
    """Measurements lie in the past, so this takes the latest century that keeps them near there."""
    latest = datetime.date.today().year + 10
    return latest - (latest - two_digits) % 100


def year_order(fields: Sequence[dict[str, str]], positions: np.ndarray) -> YearOrder:
    """`fields` are those of each different cell, and `positions` say which cell each row has."""
    dated = [found for found in fields if "first" in found]
    if not dated or any(len(found["first"]) != 2 or len(found["year"]) != 2 for found in dated):
        return YearOrder(False)
    parts = [[int(found.get(key, -1)) for key in ("first", "second", "year")] for found in fields]
    rows = np.array(parts)[positions]
    left, middle, right = rows[rows[:, 0] >= 0].T
    # The readings with the year first, with the day first and with the month first.
    readings = np.array(
        [_days(left, middle, right), _days(right, middle, left), _days(right, left, middle)]
    )
    different = np.unique(10_000 * left + 100 * middle + right, return_index=True)[1]
    absent = np.isnan(readings[:, different]).sum(axis=1)
    fewest = absent[1:].min()
    as_first, as_last = readings[0], readings[1:][absent[1:] == fewest]
    both = ~np.isnan(as_first + as_last.sum(axis=0))
    if max(absent[0], fewest) > max(1, _MOST_NONEXISTENT * len(different)) or not both.any():
        return YearOrder(bool(absent[0] < fewest))
    first, *lasts = (_Misfit.of(days[both]) for days in (as_first, *as_last))
    last = _Misfit(*map(min, zip(*lasts, strict=True)))
    exists = int(np.sign(fewest - absent[0]))
    return _decide_year_order(
        first, last, exists, dated[0].get("gap", ""), np.unique(right), len(different)
    )


class _Misfit(NamedTuple):
    """How unlike a record of samples the dates are on one reading."""

    reversals: int  # steps from row to row that go against the direction of most
    irregularity: float  # the standard deviation of the log gaps, or 0 with too few to tell
    future: bool

    @classmethod
    def of(cls, days: np.ndarray) -> "_Misfit":
        steps, gaps = np.diff(days), np.diff(np.unique(days))
        return cls(
            int(min((steps > 0).sum(), (steps < 0).sum())),
            float(np.log(gaps).std()) if len(gaps) >= _FEWEST_FOR_SPACING else 0.0,
            bool(days.max() > np.datetime64("today").astype(float) + 1),
        )


def _decide_year_order(
    first: _Misfit, last: _Misfit, exists: int, separator: str, endings: np.ndarray, dates: int
) -> YearOrder:
    """Weigh the two readings. Each sign is 1 if it favours the year first, -1 if not, or 0."""
    if first.reversals > 1.5 * last.reversals:
        return YearOrder(False)
    order = int(last.reversals >= 2 * first.reversals + 3)
    gain = last.irregularity - first.irregularity
    spacing = int(np.sign(gain)) if abs(gain) > _CLEARLY_MORE_REGULAR else 0
    past = last.future - first.future
    signs = [exists, order, spacing, past]
    # Hyphens, bare digits and a 1 at the end of every date are usual with the year first.
    habitual = separator in ("-", "") or endings.tolist() == [1]
    if min(signs) < 0:
        doubtful = sum(signs) > 0 or (order > 0 and min(exists, past) >= 0)
    elif exists or order or sum(signs) > 1:
        if not (habitual or exists or len(endings) > 1):
            return YearOrder(False, True)  # or each of several sites had its own day, in one year
        # Order alone leaves doubt, since a spreadsheet that sorts dates as text goes by their days.
        regular = spacing > 0 and first.irregularity < _CLEARLY_MORE_REGULAR
        return YearOrder(True, not (exists or past or regular or not separator))
    elif last.reversals:
        suggestive = not first.reversals or endings.tolist() == [1]
        doubtful = sum(signs) > 0 or (suggestive and dates >= _FEWEST_FOR_ORDER)
    else:
        doubtful = (habitual and dates > 2) or (past > 0 and len(endings) > 1)
    return YearOrder(not separator and (doubtful or min(signs) >= 0), doubtful)


def _days(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Days since 1970; NaN for a date that does not exist."""
    starts = (12 * (full_year(years) - 1970) + months - 1).astype("M8[M]")
    dates = starts.astype("M8[D]") + (days - 1).astype("m8[D]")
    exists = (months >= 1) & (months <= 12) & (dates.astype("M8[M]") == starts)
    return np.where(exists, dates.astype(float), np.nan)
