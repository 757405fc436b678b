"""Columns that say, beside each value, whether it is censored.

True and 1 are read as "non-detect", so the values of such rows are checked against that meaning.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, fold, name_column, name_rows, texts
from cartjax.data.notation.marks import (
    MEANINGS,
    NO,
    NON_DETECTS,
    REMARKS,
    SIDES,
    YES,
    code_key,
    likely_meaning,
    remark_meaning,
)
from cartjax.data.notation.values import read_results
from cartjax.exceptions import InputError, warn
from cartjax.messages import codes_option, listing, quote

REMARK_WORD = r"remarks?|flags?|qual(ifier)?s?|cens(ored|oring)?|sign|cc|rmk"
SAYS_DETECTED = re.compile(r"d[eé]te[ck]t|quantifi|nachgewiesen|aangetoond")
_NEGATED = re.compile(r"no[nt]|\bno\b|un(detect|quantif)|nicht|niet|below|limit|cens")
_MOST_ADVISED = 6
_NAMES_NON_DETECTS = re.compile(
    r"cens|(non|not|un).?detect|below|less|(?<![a-z])(nd|bdl)(?![a-z])|<"
)
_FEWEST_EXACT = 5
_FEWEST_DIFFERENT = 5
_MANY_LIMITS = 12
_MOST_ABOVE_CEILING = 0.05  # the share of exact values, such as samples that were diluted
_FEWEST_FOR_RAISED_CEILING = 5
_MOSTLY_HIGHER = 0.6  # the share of pairs of a flagged and an exact value


class Remarks(NamedTuple):
    """What a remark column says of each row."""

    marks: np.ndarray  # one of MEANINGS, or ""
    limits: np.ndarray  # where the user has given a code a limit; otherwise NaN
    non_detect: np.ndarray  # marked by a word such as "Not detected"
    side_assumed: np.ndarray  # marked by 1 or true, which does not say on which side


def read_remarks(column: pd.Series, codes: Mapping[str, str]) -> Remarks:
    """Read a remark column by the usual codes and the user's own."""
    positions, cells = distinct(column)
    keys = [code_key(cell) for cell in cells]
    settled = {**_boolean_codes(column, keys, codes), **codes}
    known = {**REMARKS, **settled}
    found = [remark_meaning(cell, known) for cell in cells]
    unknown = np.array([meaning is None for meaning in found], dtype=bool)
    if unknown.any():
        names = [cell_text(cell) for cell, new in zip(cells, unknown, strict=True) if new]
        advised = {name: _guess(name) for name in names[:_MOST_ADVISED]}
        # Among codes such as 2 and 10, 1 is no more likely to mean true than they are.
        if any(name.isdigit() for name in names) and "1" in keys and "1" not in codes:
            advised["1"] = "MEANING"
        raise InputError(
            f"Unknown remark {listing(names)} in {name_column(column)} at "
            f"{name_rows(column.index, unknown[positions])}. Say what each means, as in "
            + codes_option(advised)
            + f"; the meanings are {', '.join(MEANINGS)}."
        )
    meanings = [meaning or "" for meaning in found]
    spelled = read_results(pd.Series(["" if text in MEANINGS else text for text in meanings]))
    marks = np.where(np.isin(meanings, MEANINGS), meanings, spelled.marks)
    non_detect = np.isin(keys, list(NON_DETECTS))
    side_assumed = np.isin(keys, list(YES - set(settled)))
    by_cell = (marks, spelled.values, non_detect, side_assumed)
    return Remarks(*(array[positions] for array in by_cell))


def _guess(remark: str) -> str:
    """The meaning to advise. "Above the limit" may be said of every detected value."""
    meaning, text = likely_meaning(remark), fold(remark)
    if meaning == "right" and re.search("quanti|limit|grenze", text) and "upper" not in text:
        return "MEANING"
    return meaning if meaning in SIDES else "MEANING"


def join_remarks(columns: Sequence[pd.Series], codes: Mapping[str, str]) -> Remarks:
    """What several columns say together. In one named such as "above", true means above."""
    if len(columns) == 1:
        return read_remarks(columns[0], codes)
    joined, *others = (read_remarks(column, _codes_for_column(column, codes)) for column in columns)
    for column, other in zip(columns[1:], others, strict=True):
        sided, marked = np.isin(joined.marks, SIDES), np.isin(other.marks, SIDES)
        if (opposed := sided & marked & (joined.marks != other.marks)).any():
            raise InputError(
                f"At {name_rows(column.index, opposed)}, {name_column(column)} and another remark "
                "put the value on opposite sides of the limit. Correct one of them."
            )
        taken = (other.marks == "missing") | (marked & ~sided & (joined.marks != "missing"))
        joined = Remarks(*(np.where(taken, *pair) for pair in zip(other, joined, strict=True)))
    return joined


def _codes_for_column(column: pd.Series, codes: Mapping[str, str]) -> Mapping[str, str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", str(column.name))
    above = likely_meaning(name) == "right" or re.match(
        r"(right|upper|high|gt|rc|rcflag)\b", fold(name)
    )
    return dict.fromkeys(YES, "right") | dict(codes) if above and not YES & set(codes) else codes


def _boolean_codes(column: pd.Series, keys: list[str], codes: Mapping[str, str]) -> dict[str, str]:
    """Carry a code for 1 over to true and yes, and refuse to guess at a "detected" column."""
    carried = {
        key: codes[given] for group in (YES, NO) for given in group & set(codes) for key in group
    }
    name = fold(column.name)
    says_detected = SAYS_DETECTED.search(name) and not _NEGATED.search(name)
    unsettled = [key for key in keys if key in YES | NO and key not in carried]
    # A code for only one of the two would leave every row detected, or none.
    turned = carried.get("0") == "left" or carried.get("1") == "observed"
    half_turned = turned and set(keys) <= {"", *YES, *NO}
    if (says_detected or half_turned) and unsettled:
        by_blanks = "" in keys and not NO & set(keys)
        raise InputError(
            f"In {name_column(column)}, true may mean detected or censored. If it means "
            f"detected{', and a blank not detected' * by_blanks}, give "
            + codes_option({"true": "observed", "" if by_blanks else "false": "left"})
            + "; otherwise swap the two meanings."
        )
    return carried


def marks_censoring(column: pd.Series) -> np.ndarray:
    """True on rows whose remark is one of the usual ones for a censored value."""
    positions, cells = distinct(column)
    return np.array([remark_meaning(cell) in SIDES for cell in cells])[positions]


def parallel_remark(
    table: pd.DataFrame, label: Hashable, response: Hashable, remark: Hashable
) -> Hashable | None:
    """The column that stands to `label` as `remark` stands beside `response`, by place and name."""
    labels = table.columns.tolist()
    offset = labels.index(remark) - labels.index(response)
    place = labels.index(label) + offset
    if abs(offset) == 1 and 0 <= place < len(labels):
        stems = {re.sub(r"[\W\d_]", "", fold(name)) for name in (labels[place], remark)}
        return labels[place] if len(stems) == 1 else None
    return None


def named_after(label: Hashable) -> re.Pattern[str]:
    """Matches the folded name of a column that holds the remarks of column `label`."""
    name = fold(label)
    word, stem = rf"\w?({REMARK_WORD}|cd|code)", re.escape(name)
    usgs = f"|r{name[1:]}" if re.fullmatch(r"p\d{5}", name) else ""
    return re.compile(rf"{word}[ _.]?{stem}|{stem}[ _.]?{word}{usgs}")


def companion_remark(table: pd.DataFrame, label: Hashable) -> Hashable | None:
    """A column that is named after column `label`, and marks some of its values as censored."""
    pattern = named_after(label)
    for position, other in enumerate(table.columns):
        if pattern.fullmatch(fold(other)):
            cells = distinct(table.iloc[:, position])[1]
            yes_counts = re.search("cens|cc", fold(other))
            cells = [cell for cell in cells if yes_counts or code_key(cell) not in YES]
            if any(remark_meaning(cell) in SIDES for cell in cells):
                return other
    return None


def check_boolean_remarks(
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
            _warn_of_reversed_flag(column, code, cells, codes, alone=len(columns) == 1)
        elif len(columns) > 1:
            # A code for true would apply to every column, so only a name can settle the side.
            if _look_like_ceilings(flagged, exact):
                raise InputError(
                    f"The rows flagged in {name_column(column)} are among the largest, but nothing "
                    'says that they are above a limit. Name the column "above", or write > in it.'
                )
        elif len(exact) >= _FEWEST_EXACT and _look_like_ceilings(flagged, exact):
            warn(
                f"The rows flagged in {name_column(column)} are read as below their limit, yet "
                "are among the largest values. If they are above it, give "
                + codes_option({code: "right"})
                + "."
            )


def _are_varied(values: np.ndarray) -> bool:
    """Whether the values vary as measurements do. Most series have only a few different limits."""
    different = len(np.unique(values))
    return different >= _MANY_LIMITS or different >= max(_FEWEST_DIFFERENT, len(values) / 2)


def _look_detected(column: pd.Series, flagged: np.ndarray, exact: np.ndarray) -> bool:
    """Whether the rows read as exact are more like non-detects than the flagged ones are."""
    if not exact.size:
        return True
    different = len(np.unique(exact))
    if 2 * different <= len(exact) and 2 * different <= len(np.unique(flagged)):
        return True
    higher = float(np.searchsorted(np.sort(exact), flagged).mean()) / len(exact)
    # Limits of single samples can lie above estimates, so here a name that says "censored" holds.
    return higher > _MOSTLY_HIGHER and not _NAMES_NON_DETECTS.search(fold(column.name))


def _look_like_ceilings(flagged: np.ndarray, exact: np.ndarray) -> bool:
    """Whether next to no exact value exceeds the flagged ones. Many exceed a detection limit."""
    if not exact.size or flagged.min() <= np.quantile(exact, 0.75):
        return False
    unsurpassed = np.mean(exact > flagged.min()) <= _MOST_ABOVE_CEILING
    # A ceiling that was raised has values above its first level, but none above its last.
    raised = len(flagged) >= _FEWEST_FOR_RAISED_CEILING and np.sum(flagged >= exact.max()) > 1
    return bool(unsurpassed or raised)


def _warn_of_reversed_flag(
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
    warn(fault + "give " + codes_option(meanings) + ".")
