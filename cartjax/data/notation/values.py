"""How laboratories write a result: `0.31`, `<0.05`, `ND<0.001`, `>200`, or a remark beside it."""

import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, fold, name_column, name_rows, texts
from cartjax.data.notation.marks import (
    BLANK_WORDS,
    CELL_MARKS,
    LIMIT_NAMES,
    MEANINGS,
    MINUS_CODE,
    MINUS_MEANING,
    SIDES,
    SIGNS,
    code_key,
    likely_meaning,
)
from cartjax.data.notation.numerals import (
    NUMERAL,
    evident_marks,
    is_ambiguous,
    readings,
    with_exponents,
)
from cartjax.exceptions import InputError, warn
from cartjax.messages import Message, codes_option, listing, missing_option, option, quote

_RESULT = re.compile(rf"(?P<before>[^0-9]*?)(?P<numeral>{NUMERAL})(?P<after>[^0-9]*)")
_MARK_AND_SIGN = re.compile(r"(.*?)([<>≤≥=]*)")
_INFINITIES = {"inf": np.inf, "+inf": np.inf, "-inf": -np.inf}
_LONGEST_RESULT = 100
# What a workbook's reader puts in such a cell.
UNCALCULATED = "a formula with no stored value"


class Cell(NamedTuple):
    """One result. `mark` is one of `MEANINGS`, or "" when the cell carries none."""

    mark: str
    number: str | float | None  # a numeral whose decimal mark is still to be settled, or a value


BLANK = Cell("", None)


class Results(NamedTuple):
    """A column of results: for each row a mark as in `Cell`, and a value or NaN."""

    marks: np.ndarray
    values: np.ndarray
    notes: list[str]


def read_cell(cell: Any, codes: Mapping[str, str] | None = None) -> Cell | None:
    """The result in a cell, or None when it is no result. `codes` adds to the known marks."""
    if isinstance(cell, numbers.Real | np.bool_ | Decimal):
        return Cell("", None if pd.isna(cell) else float(cell))
    text, codes = cell_text(cell), codes or {}
    if len(text) > _LONGEST_RESULT:
        return _read_code(text, codes[key]) if codes and (key := code_key(text)) in codes else None
    if re.fullmatch(NUMERAL, text):
        return Cell("", text) if readings(text) else None
    if (key := code_key(text)) in codes:
        return _read_code(text, codes[key])
    if (plain := with_exponents(text)) != text:
        return read_cell(plain, codes)
    if not text or key in BLANK_WORDS:
        return BLANK
    if key in CELL_MARKS:
        return None if CELL_MARKS[key] == "observed" else Cell(CELL_MARKS[key], None)
    if text.lower() in _INFINITIES:
        return Cell("", _INFINITIES[text.lower()])
    return _read_marked_number(text, {**CELL_MARKS, **codes})


def _read_code(text: str, meaning: str) -> Cell | None:
    """A cell that is said to be observed has the number that stands in it, if just one does."""
    if meaning not in MEANINGS:
        return read_cell(meaning)
    if meaning != "observed" or not text or code_key(text) in BLANK_WORDS:
        return Cell(meaning, None)
    match = _one_number(text)
    return match and Cell(meaning, match["numeral"])


def _one_number(text: str) -> re.Match[str] | None:
    """The numeral of a text and what is around it, if that holds no other part of a number."""
    match = _RESULT.fullmatch(with_exponents(text)) if len(text) <= _LONGEST_RESULT else None
    if match is None or not readings(match["numeral"]):
        return None
    if _around(match)[0][-1:].isalpha() and match["numeral"][0] in "+-.,":
        return None  # "ND-0.5" is a range, and "N.D.5" is anyone's guess
    return None if any(map(str.isnumeric, match["before"] + match["after"])) else match


def _around(match: re.Match[str]) -> list[str]:
    return [re.sub(r"[()\[\]:]", "", match[side]) for side in ("before", "after")]


def _read_marked_number(text: str, known: Mapping[str, str]) -> Cell | None:
    if (match := _one_number(text)) is None:
        return None
    before, after = _around(match)
    word, sign = _MARK_AND_SIGN.fullmatch(code_key(before)).groups()  # type: ignore[union-attr]
    if code_key(after) in SIGNS:
        return None  # "5<" is read both ways
    parts = (word, sign, code_key(after))
    marks = {
        known.get(part) for part in parts if part and (part in known or part not in LIMIT_NAMES)
    }
    if len(marks) > 1:
        marks.discard("observed")
    # With no mark left, the number was in brackets, which can mean negative or estimated.
    if len(marks) != 1 or (mark := marks.pop()) not in MEANINGS:
        return None
    return Cell(str(mark), match["numeral"])


def read_results(
    column: pd.Series,
    *,
    codes: Mapping[str, str] | None = None,
    missing: Iterable[str] | None = None,
    decimal: str | None = None,
) -> Results:
    """Read every cell of a column. Cells listed in `missing` count as blank.

    `codes` and `missing` are None for a column that they do not serve, and are then never advised.
    """
    blanks = {code_key(text) for text in missing or ()}
    if column.dtype.kind in "fiub" and not blanks:
        values = column.to_numpy(dtype=float, na_value=np.nan, copy=True)
        words = column.attrs.get("blank_words", {}).get(column.name, [])
        return Results(np.full(len(column), "", dtype="U8"), values, blank_note(column, words))
    positions, raw = distinct(column)
    found = [
        BLANK if blanks and code_key(cell) in blanks else read_cell(cell, codes) for cell in raw
    ]
    cells = [cell for cell in found if cell is not None]
    if len(cells) < len(found):
        unread = np.array([cell is None for cell in found])[positions]
        text = cell_text(column[unread].iloc[0])
        raise InputError(_unreadable(column, unread, text, codes, skips=missing is not None))
    mark = _decimal_mark(column, cells, positions, decimal)
    values = np.array([_value(cell.number, mark) for cell in cells], dtype=float)
    words = [cell_text(text) for text, cell in zip(raw, cells, strict=True) if cell == BLANK]
    marks = np.array([cell.mark for cell in cells], dtype="U8")
    # -9999 is the same code where the file writes it as -9.999.
    coded = [float(key) for key in blanks if re.fullmatch(r"-?[0-9]{4,}", key)]
    values[np.isin(values, coded) & (marks == "")] = np.nan
    return Results(marks[positions], values[positions], blank_note(column, words))


def refuse_uncalculated(column: pd.Series, written: np.ndarray) -> None:
    if (rows := written == UNCALCULATED).any():
        raise InputError(
            f"At {name_rows(column.index, rows)}, {name_column(column)} has {UNCALCULATED}. Open "
            "the workbook in a spreadsheet, and save it again."
        )


def _unreadable(
    column: pd.Series, rows: np.ndarray, text: str, codes: Mapping[str, str] | None, *, skips: bool
) -> Message:
    """The error for an unreadable cell.

    Leaving out a non-detect biases a fit, so skipping is advised only for what cannot be one.
    """
    refuse_uncalculated(column, texts(column))
    place = f"{quote(text)} in {name_column(column)} at {name_rows(column.index, rows)}"
    if codes and codes.get(code_key(text)) == "observed":
        return Message(
            f"{place} is said to be observed, but has no single number. Give its value, as in ",
            codes_option({text: "NUMBER"}),
            ".",
        )
    fault = f"Cannot read {place} as a number or a limit such as <0.05. Correct it"
    meaning = likely_meaning(text)
    if skips and (meaning == "missing" or (codes is None and not meaning)):
        return Message(fault, ", or skip it with ", missing_option(text), ".")
    if codes is None:
        return Message(fault, ".")
    if meaning in SIDES:
        sign, side = ("<", "below") if meaning == "left" else (">", "above")
        result = codes_option({text: sign + (_closing_numeral(text) or "LIMIT")})
        return Message(fault, f", or if it is {side} a limit, give ", result, ".")
    if qualifier := _qualifier(text):
        return Message(
            fault,
            f", or say what {quote(qualifier)} means with ",
            codes_option({qualifier: "MEANING"}),
            ": observed if the number is a measurement, left or right if it is a limit, or "
            "missing if it is not to be used.",
        )
    return Message(
        fault,
        ", or say what it means with ",
        codes_option({text: "MEANING"}),
        ": a result such as 0.3, or <0.05 for a non-detect, or missing if nothing was measured.",
    )


def _closing_numeral(text: str) -> str | None:
    """The only number of a text, if nothing follows that could change it, as in "<2 million"."""
    match = _one_number(text)
    if match is None or match["before"][-1:].isalpha():
        return None
    return None if match["after"].strip(" .)]*") else match["numeral"]


def _qualifier(text: str) -> str | None:
    """The mark beside a number, as in "2.4 B", for which one code serves every such cell."""
    match = _one_number(text)
    mark = "".join(_around(match)).strip() if match else ""
    # A multiplier or a unit changes what the number means, so "observed" would misread it.
    if not re.fullmatch(r"[A-Z]{1,3}|[a-z]|[*#~†‡]+", mark) or mark in ("k", "K", "M", "m", "g"):
        return None
    return mark if read_cell(text, {code_key(mark): "observed"}) else None


def blank_note(column: pd.Series, words: Iterable[str]) -> list[str]:
    """A note on the words, such as NA, that were read as blanks."""
    words = [word for word in words if word]
    return [f"{listing(words)} in {name_column(column)} is read as no value."] if words else []


def _value(number: str | float | None, mark: str) -> float:
    if not isinstance(number, str):
        return np.nan if number is None else number
    values = readings(number)
    return values.get(mark, next(iter(values.values())))


def _decimal_mark(
    column: pd.Series, cells: list[Cell], positions: np.ndarray, decimal: str | None
) -> str:
    """The mark by which to read numerals such as 2.300: by the option, the column or the file."""
    numerals = [cell.number for cell in cells if isinstance(cell.number, str)]
    unclear = [isinstance(cell.number, str) and is_ambiguous(cell.number) for cell in cells]
    if not any(unclear):
        return "."
    evident = evident_marks(numerals)
    decimal = decimal or column.attrs.get("decimal")
    if decimal and (not evident or decimal in evident):
        return decimal
    in_file = column.attrs.get("decimal_marks", [])
    if not decimal and len(marks := evident or set(in_file)) == 1:
        return min(marks)

    numeral = str(cells[unclear.index(True)].number)
    as_point, as_comma = (f"{readings(numeral)[mark]:g}" for mark in ".,")
    where = name_rows(column.index, np.array(unclear)[positions])
    problem = (
        f"{quote(numeral)} in {name_column(column)} at {where} may be {as_point} or {as_comma}"
    )
    if decimal:
        raise InputError(
            f"{problem}: other numbers there contradict "
            + option("decimal", decimal)
            + ". Drop the option, or correct them."
        )
    always_three_decimals = all("." in numeral for numeral in numerals)
    if always_three_decimals and not evident and not in_file:
        warn(
            f"{problem}, and is read as {as_point}. Settle it with "
            + option("decimal", ".")
            + " or "
            + option("decimal", ",")
            + "."
        )
        return "."
    raise InputError(
        f"{problem}. Name the decimal mark: "
        + option("decimal", ".")
        + f" reads {as_point}, and "
        + option("decimal", ",")
        + f" reads {as_comma}."
    )


def read_numbers(
    column: pd.Series, *, missing: Iterable[str] | None = None, decimal: str | None = None
) -> np.ndarray:
    """The numbers of a column of limits or bounds, whatever signs stand beside them."""
    return read_results(column, missing=missing, decimal=decimal).values


def normalise_codes(codes: Mapping[Any, str] | None) -> dict[str, str]:
    """A user's codes, keyed by `code_key`, each meaning one of `MEANINGS` or a result."""
    if codes is not None and not isinstance(codes, Mapping):
        raise InputError("codes must map each code to its meaning, as in codes={'L': 'left'}.")
    normal = {}
    for code, meaning in (codes or {}).items():
        if (fold(code), fold(meaning)) == (MINUS_CODE, MINUS_MEANING):
            normal[MINUS_CODE] = MINUS_MEANING
            continue
        text = SIGNS.get(fold(meaning), fold(meaning))
        cell = read_cell(text)
        if text not in MEANINGS and (cell is None or cell.number is None):
            raise InputError(
                f"The code {quote(code)} is said to mean {quote(meaning)}; "
                f"use {', '.join(MEANINGS)}, or a result such as <0.05."
            )
        normal[code_key(code)] = text
    return normal
