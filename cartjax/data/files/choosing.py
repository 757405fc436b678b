"""Which of a file's rows are its table, and which way it runs."""

import pandas as pd

from cartjax.data.cells import fold
from cartjax.data.files.across import find_across, turn_table
from cartjax.data.files.header import Row, header_position, table_under
from cartjax.data.files.stacked import split_tables
from cartjax.data.messages import listing
from cartjax.messages import Message, bare_option


def build_table(rows: list[Row], *, header: int | None, row_word: str) -> pd.DataFrame:
    """That under `header`, or else the longest. `attrs` has notes, and the others' columns."""
    if header is None and (across := find_across(rows)):
        return turn_table(rows, across, row_word)
    start = header_position(rows, header, row_word)
    tables = split_tables(rows[start:])
    chosen = max(tables, key=len) if header is None else tables[0]
    table = table_under(rows[:start], chosen[0], chosen[1:], row_word)
    others = [each[0] for each in tables if each is not chosen]
    for other in others[:1]:
        table.attrs["notes"].append(
            Message(
                f"Read the table at {row_word} {chosen[0].number}; give ",
                bare_option("header", str(other.number)),
                f" for the one with {listing(filter(None, other.cells), 3)}.",
                f" The file has {len(tables)} tables." * (len(others) > 1),
            )
        )
    if others:
        table.attrs["other_headers"] = {
            fold(name): other.number for other in others[::-1] for name in other.cells
        }
    return table
