"""True and 1 are read as "non-detect", which the values of the flagged rows must bear out."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from cartjax.data.cells import fold, name_column, texts
from cartjax.data.messages import codes_option, quote, warn
from cartjax.data.notation.marks import NO, YES, code_key
from cartjax.data.notation.remarks import Remarks
from cartjax.exceptions import InputError
from cartjax.messages import Message

_NAMES_NON_DETECTS = re.compile(
    r"cens|(non|not|un).?detect|below|less|(?<![a-z])(nd|bdl)(?![a-z])|<"
)
_FEWEST_EXACT = 5
_FEWEST_DIFFERENT = 5
_MANY_LIMITS = 12
_MOST_ABOVE_CEILING = 0.05  # the share of exact values, such as samples that were diluted
_FEWEST_FOR_RAISED_CEILING = 5
_MOSTLY_HIGHER = 0.6  # the share of pairs of a flagged and an exact value


def question_flags(
    columns: Sequence[pd.Series],
    values: np.ndarray,
    marks: np.ndarray,
    remarks: Remarks,
    codes: Mapping[str, str],
) -> None:
    """Say so if the rows flagged by true look like detected values, or like ceilings."""
    assumed = remarks.side_assumed & (marks == "left") & ~np.isnan(values)
    if not assumed.any():
        return
    exact = values[np.isin(marks, ("", "observed")) & ~np.isnan(values)]
    for column in columns:
        written = texts(column)
        cells = {code_key(text): text for text in pd.unique(written)}
        rows = assumed & np.isin(written, [t for t in pd.unique(written) if code_key(t) in YES])
        if not rows.any():
            continue
        # Where 2 marks the non-detects and nothing is 0, 1 is only another of the codes.
        numbered = "0" not in cells and any(k.isdigit() and codes.get(k) == "left" for k in cells)
        flagged, code = values[rows], written[rows][0]
        if _are_varied(flagged) and (numbered or _look_detected(column, flagged, exact)):
            _question_reversal(column, code, cells, codes, alone=len(columns) == 1)
        elif len(columns) > 1:
            _refuse_unsided(column, flagged, exact)
        elif len(exact) >= _FEWEST_EXACT and _look_like_ceilings(flagged, exact):
            warn(
                Message(
                    f"The rows flagged in {name_column(column)} are read as below their limit, yet "
                    "are among the largest values. If they are above it, give ",
                    codes_option({code: "right"}),
                    ".",
                )
            )


def _are_varied(values: np.ndarray) -> bool:
    """As measurements are. A series has few limits, unless each sample has its own."""
    different = len(np.unique(values))
    return different >= _MANY_LIMITS or different >= max(_FEWEST_DIFFERENT, len(values) / 2)


def _look_detected(column: pd.Series, flagged: np.ndarray, exact: np.ndarray) -> bool:
    """Whether the rows read as exact are more like non-detects than the flagged ones are."""
    if not exact.size:
        return True
    different = len(np.unique(exact))
    if 2 * different <= len(exact) and 2 * different <= len(np.unique(flagged)):
        return True
    higher = np.searchsorted(np.sort(exact), flagged).mean() / len(exact)
    # Limits of single samples can lie above estimates, so here a name that says "censored" holds.
    return higher > _MOSTLY_HIGHER and not _NAMES_NON_DETECTS.search(fold(column.name))


def _look_like_ceilings(flagged: np.ndarray, exact: np.ndarray) -> bool:
    """A high detection limit has detected values above it, and a ceiling next to none."""
    if not exact.size or flagged.min() <= np.quantile(exact, 0.75):
        return False
    unsurpassed = np.mean(exact > flagged.min()) <= _MOST_ABOVE_CEILING
    # A ceiling that was raised has values above its first level, but none above its last.
    raised = len(flagged) >= _FEWEST_FOR_RAISED_CEILING and np.sum(flagged >= exact.max()) > 1
    return bool(unsurpassed or raised)


def _question_reversal(
    column: pd.Series, code: str, cells: Mapping[str, str], codes: Mapping[str, str], *, alone: bool
) -> None:
    fault = (
        f"The rows with {quote(code)} in {name_column(column)} are taken for non-detects, yet "
        f"their values look like measurements. If {quote(code)} means detected, "
    )
    if not alone:
        warn(fault + "write < beside the non-detects instead: a code applies to every column.")
        return
    meanings = {code: "observed"}
    if not any(codes.get(key) == "left" for key in cells):
        opposite = [text for key, text in cells.items() if key in NO] or [""] * ("" in cells)
        meanings |= dict.fromkeys(opposite[:1], "left")
    warn(Message(fault, "give ", codes_option(meanings), "."))


def _refuse_unsided(column: pd.Series, flagged: np.ndarray, exact: np.ndarray) -> None:
    """A code for true would apply to every column, so only a name can settle the side."""
    if _look_like_ceilings(flagged, exact):
        raise InputError(
            f"The rows flagged in {name_column(column)} are among the largest, but nothing "
            'says that they are above a limit. Name the column "above", or write > in it.'
        )
