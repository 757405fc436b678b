"""Columns that say, beside each value, whether it is censored."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, fold, name_column
from cartjax.data.messages import codes_option, listing
from cartjax.data.notation.results import (
    BLANK_WORDS,
    CELL_MARKS,
    MEANINGS,
    NON_DETECTS,
    SIGNS,
    code_key,
    read_results,
)
from cartjax.data.rows import name_rows
from cartjax.messages import Message

_YES = frozenset({"1", "true", "t", "yes", "y", "censored"})
_NO = frozenset({"0", "false", "f", "no", "n", "uncensored"})
_KNOWN = {
    **CELL_MARKS,
    **{meaning: meaning for meaning in MEANINGS},
    **dict.fromkeys(_YES, "left"),
    # A and V are the US Geological Survey's "average" and "affected by contamination".
    **dict.fromkeys([*_NO, "a", "v", "detected", "detect", "quantified", "ok", "none"], "observed"),
    **dict.fromkeys(["", *BLANK_WORDS - {"missing"}], ""),
}
_REMARK_WORD = r"remarks?|flags?|qual(ifier)?s?|cens(ored|oring)?|sign|cc|rmk"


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
    known = {**_KNOWN, **_boolean_codes(column, keys, codes), **codes}
    unknown = np.array([key not in known for key in keys], dtype=bool)
    if unknown.any():
        names = [cell_text(cell) for cell, new in zip(cells, unknown, strict=True) if new]
        raise ValueError(
            Message(
                f"Unknown remark {listing(names)} in {name_column(column)} at "
                f"{name_rows(column.index, unknown[positions])}. Say what each means, as in ",
                codes_option({names[0]: "left"}),
                f"; the meanings are {', '.join(MEANINGS)}.",
            )
        )
    meanings = [known[key] for key in keys]
    spelled = read_results(pd.Series(["" if text in MEANINGS else text for text in meanings]))
    marks = np.where(np.isin(meanings, MEANINGS), meanings, spelled.marks)
    non_detect = np.isin(keys, list(NON_DETECTS))
    side_assumed = np.isin(keys, list(_YES - set(codes)))
    by_cell = (marks, spelled.values, non_detect, side_assumed)
    return Remarks(*(array[positions] for array in by_cell))


def _boolean_codes(column: pd.Series, keys: list[str], codes: Mapping[str, str]) -> dict[str, str]:
    """Carry a code for 1 over to true and yes, and refuse to guess at a "detected" column."""
    carried = {
        key: codes[given] for group in (_YES, _NO) for given in group & set(codes) for key in group
    }
    name = fold(column.name)
    says_detected = "detect" in name and not re.search("no[nt]|undetect|below|limit", name)
    unsettled = [key for key in keys if key in _YES | _NO and key not in carried]
    if says_detected and unsettled:
        raise ValueError(
            Message(
                f"In {name_column(column)}, true may mean detected or censored. If it means "
                "detected, give ",
                codes_option({"true": "observed", "false": "left"}),
                "; otherwise swap the two meanings.",
            )
        )
    return carried


def marks_censoring(column: pd.Series) -> np.ndarray:
    """True on rows whose remark is one of the usual ones for a censored value."""
    positions, cells = distinct(column)
    return np.array([_KNOWN.get(code_key(cell)) in ("left", "right") for cell in cells])[positions]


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


def companion_remark(table: pd.DataFrame, label: Hashable, *, response: bool) -> Hashable | None:
    """A column that seems to mark values of column `label` as censored, if there is one.

    It must be named after the column; for a `response`, a general name or a place just before
    the column will also do.
    """
    labels = table.columns.tolist()
    name = fold(label)
    stem = re.escape(name)
    named = rf"({_REMARK_WORD})[ _.]?{stem}|{stem}[ _.]?({_REMARK_WORD})"
    if re.fullmatch(r"p\d{5}", name):
        named += f"|r{name[1:]}"
    if response:
        named += f"|{_REMARK_WORD}|resultdetectionconditiontext"
    pattern = re.compile(named)
    for position, other in enumerate(labels):
        by_name = pattern.fullmatch(str(other).strip().lower())
        if by_name or (response and labels[position + 1 : position + 2] == [label]):
            keys = {code_key(cell) for cell in distinct(table.iloc[:, position])[1]}
            says_censored = by_name and re.search("cens|cc", fold(other)) and keys & _YES
            if says_censored or keys & {*SIGNS, *NON_DETECTS}:
                return other
    return None
