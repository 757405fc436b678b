"""The text of cells and column names, and how a message points at a column or a row."""

import datetime
import unicodedata
from collections import Counter
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from cartjax.exceptions import InputError
from cartjax.messages import bare_option, listing, quote, suggestion

# Unicode's own compatibility form is not used, since it would turn 10³ into 103.
_PLAIN_FORMS = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # full-width ASCII
    **dict.fromkeys(map(ord, "\u00a0\u2007\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\0\u200b\u200e\u200f\ufeff")),
    ord("−"): "-",
}
# `read_table` labels rows by their place in the file, under one of these index names.
FILE_INDEX_NAMES = ("line", "sheet row", "file column", "cell")


def clean(text: str) -> str:
    """`text` without outer spaces or invisible characters, and with full-width signs as ASCII."""
    if text.isascii() and "\0" not in text:
        return text.strip()
    return unicodedata.normalize("NFC", text.translate(_PLAIN_FORMS)).strip()


def fold(cell: Any) -> str:
    """A cell's text in a form that ignores letter case and spacing."""
    return " ".join(cell_text(cell).casefold().split())


def cell_text(cell: Any) -> str:
    """What a cell shows: "" for a blank, "3" for 3.0, "2020-03-01" for that midnight."""
    if isinstance(cell, str):
        return clean(cell)
    if pd.api.types.is_scalar(cell) and pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating):
        return str(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime):
        return str(cell).removesuffix(" 00:00:00")
    return str(cell)


def distinct(column: pd.Series) -> tuple[np.ndarray, list[Any]]:
    """The different cells of a column, and for each row the position of its cell among them."""
    positions, cells = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    return positions, list(cells)


def distinct_texts(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """As `distinct`, with the `cell_text` of each cell."""
    positions, cells = distinct(column)
    return positions, [cell_text(cell) for cell in cells]


def texts(column: pd.Series) -> np.ndarray:
    """`cell_text` of every row."""
    positions, written = distinct_texts(column)
    return np.array(written, dtype=object)[positions]


def usual_spellings(written: np.ndarray) -> list[list[str]]:
    """The texts that differ only in case, spacing or a closing period; the commonest first."""
    spellings: dict[str, list[str]] = {}
    for text, _ in sorted(Counter(written).items(), key=lambda pair: (-pair[1], pair[0])):
        spellings.setdefault(fold(text).removesuffix("."), []).append(text)
    return list(spellings.values())


def spelling_map(spellings: list[list[str]]) -> dict[str, str]:
    """Map each of the `usual_spellings` to the commonest spelling of the same text."""
    return {text: names[0] for names in spellings for text in names}


def matching_columns(table: pd.DataFrame, name: str) -> list[Hashable]:
    """The labels spelled as `name`, or failing that those that differ only in case and spacing."""
    labels = table.columns.tolist()
    if name in labels:
        return [label for label in labels if label == name]
    wanted = fold(name)
    return [label for label in labels if fold(label) == wanted]


def find_column(table: pd.DataFrame, name: str) -> pd.Series:
    """The one column that `name` stands for."""
    labels = matching_columns(table, name)
    if not labels and (line := table.attrs.get("other_headers", {}).get(fold(name))):
        raise InputError(
            f"There is no column {quote(name)} in the table that was read, but another in the "
            "file has one. Read that with " + bare_option("header", str(line)) + "."
        )
    if not labels:
        raise InputError(
            f"There is no column {quote(name)}. {suggestion(str(name), table.columns, 'columns')}"
        )
    if len(labels) > 1:
        raise InputError(
            f"{quote(name)} could mean any of the columns {listing(labels)}. Rename all but one."
        )
    return table[labels[0]]


def name_column(column: pd.Series) -> str:
    """How a message refers to a column, which may have no name."""
    return "the series" if column.name is None else f"column {quote(column.name)}"


def name_row(index: pd.Index | None, position: int) -> str:
    """Such as "line 12" for a file's row, "row 2020-03" for a label, or "row 4" for a position."""
    if index is None:
        return f"row {position}"
    label = index[position]
    if index.name in FILE_INDEX_NAMES:
        return f"{index.name} {label}"
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        label = label.date()
    return f"row {label}"


def name_rows(index: pd.Index | None, mask: np.ndarray) -> str:
    """The first row of a mask, and how many others there are."""
    positions = np.flatnonzero(mask)
    first = name_row(index, int(positions[0]))
    return first if len(positions) == 1 else f"{first} (and {len(positions) - 1:,} more)"
