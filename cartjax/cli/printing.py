"""Tables, JSON and cautions for standard output."""

import json
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from cartjax.cli.file_series import FileSeries
from cartjax.report.tables import show

_NUMBER = re.compile(r"((?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?)")


def aligned(table: pd.DataFrame, text_columns: int = 1) -> str:
    """Align numbers to the right, and the first `text_columns` and any result to the left."""
    columns = []
    for place, (title, values) in enumerate(table.items()):
        show_cell = str if place < text_columns else show
        cells = [" ".join(cell.split()) for cell in (str(title), *map(show_cell, values))]
        width = max(map(len, cells))
        to_left = place < text_columns or title == "result"
        columns.append([cell.ljust(width) if to_left else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def first_rows(table: pd.DataFrame, most: int, flags_for_all: str) -> str:
    """The start of a table, and which flags give the rest."""
    text, more = aligned(table[:most]), len(table) - most
    return f"{text}\n{more:,} more; {flags_for_all} have them all." if more > 0 else text


def json_rows(table: pd.DataFrame | None, *, grouped: bool) -> list[dict[str, Any]] | None:
    """The rows of a table of times, with fixed keys in place of the file's own column names."""
    if table is None:
        return None
    labels = ["group", "time"] if grouped else ["time"]
    return table.set_axis([*labels, *table.columns[len(labels) :]], axis=1).to_dict("records")


def json_line(record: dict[str, Any]) -> str:
    return json.dumps(_plain(record), allow_nan=False)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for a number that is not finite."""
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


class NumberedCautions(NamedTuple):
    texts: list[str]  # such as "Caution 1, for 12 series: …"
    marks: list[str]  # for each series, such as "cautions 1, 3", or nothing


def numbered_cautions(found: Sequence[FileSeries]) -> NumberedCautions:
    """Give each caution of many series once. Those that differ only in their figures are merged,
    and the merged caution gives the range of each figure."""
    figures: dict[tuple[str, ...], list[list[str]]] = {}
    marks = []
    for series in found:
        numbers = []
        for caution in series.further_cautions:
            parts = _NUMBER.split(caution)
            words = tuple(parts[::2])
            figures.setdefault(words, []).append(parts[1::2])
            numbers.append(list(figures).index(words) + 1)
        label = "cautions" if len(numbers) > 1 else "caution"
        marks.append(f"{label} {', '.join(map(str, sorted(numbers)))}" if numbers else "")
    texts = [
        f"Caution {number}, for {len(rows):,} series: {_merged(words, rows)}"
        for number, (words, rows) in enumerate(figures.items(), 1)
    ]
    return NumberedCautions(texts, marks)


def _merged(words: tuple[str, ...], figures: list[list[str]]) -> str:
    text = words[0]
    for values, after in zip(zip(*figures, strict=True), words[1:], strict=True):
        ordered = sorted(values, key=lambda value: float(value.replace(",", "")))
        text += " to ".join(dict.fromkeys([ordered[0], ordered[-1]])) + after
    return text
