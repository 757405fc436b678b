"""Years that are not the calendar's, such as the winter 2003/04 or the water year WY2003."""

import re

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, fold, name_column
from cartjax.data.messages import quote
from cartjax.data.notation.marks import BLANK_WORDS, code_key
from cartjax.data.rows import name_rows
from cartjax.exceptions import InputError

_YEAR = re.compile(
    r"(?P<before>[^\W\d_][^\d]{0,24})?(?P<first>(?:1[89]|2[01])\d\d)"
    r"(?: ?[-/–—_] ?(?P<second>\d\d|\d{4}))?(?P<after> ?[^\W\d_]{2,12})?"
)
_KIND_OF_YEAR = re.compile(r"[a-z]y|.*(year|yr|jahr|jaar|ann[eéo]e?|año)|wj|hj")
# So many of 2003-04, 2004-05 and so on are split years: as months they would be 13 months apart.
_FEWEST_TO_SETTLE = 3
_MOST_MISTYPED = 0.2
_CELLS_SAMPLED = 20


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
