"""Tables and JSON for standard output."""

import json
import math
from typing import Any

import pandas as pd

from cartjax.report.tables import show


def aligned(table: pd.DataFrame, text_columns: int = 1) -> str:
    """Columns of numbers to the right; the first `text_columns`, and a result, to the left."""
    columns = []
    for place, (title, values) in enumerate(table.items()):
        show_cell = str if place < text_columns else show
        cells = [" ".join(cell.split()) for cell in (str(title), *map(show_cell, values))]
        width = max(map(len, cells))
        to_left = place < text_columns or title == "result"
        columns.append([cell.ljust(width) if to_left else cell.rjust(width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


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
