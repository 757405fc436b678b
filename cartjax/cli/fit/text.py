"""The command's output for a terminal."""

import argparse

import pandas as pd

from cartjax.cli.fit.series import Series
from cartjax.cli.fit.tables import forecast_rows, overview_cells, reading_facts, show, tally
from cartjax.cli.shared.wording import in_flags
from cartjax.data.messages import plural


def source_line(found: list[Series], file_rows: int, args: argparse.Namespace) -> str:
    """Such as "1,649 rows of lab.csv, 1,412 of them with site=A"."""
    line = f"{plural(file_rows, 'row')} of {args.file}"
    if args.where:
        conditions = ", ".join("".join(condition) for condition in args.where)
        line += f", {sum(series.table_rows for series in found):,} of them with {conditions}"
    return line


def shared_notes(found: list[Series]) -> list[str]:
    """The notes that every series has, which are those about the file."""
    notes = [series.design.notes for series in found if series.design is not None]
    common = [note for first in notes[:1] for note in first if all(note in own for own in notes)]
    return [in_flags(note) for note in common]


def reading_text(found: list[Series], source: str, args: argparse.Namespace) -> str:
    facts = {"Read": source}
    if args.by:
        facts["Series"] = f"{len(found):,}, by {' and '.join(found[0].key)}"
    elif found[0].design is not None:
        facts |= reading_facts(found[0].design)
    lines = [f"{title + ':':<13}{value}" for title, value in facts.items()]
    return "\n".join([*lines, *(shared_notes(found) if args.by else []), ""])


def results_text(found: list[Series], args: argparse.Namespace) -> str:
    first, parts = found[0], []
    if args.by:
        parts += [aligned(overview_cells(found), text_columns=len(first.key)), tally(found) + "."]
    elif first.results is not None:
        if first.orders is not None:
            parts.append(
                f"Orders compared on the same rows, the lowest BIC first\n{aligned(first.orders)}"
            )
        parts.append(_reworded(str(first.results.summary(args.alpha))))
    if not (args.by and args.forecast_out):
        parts += [
            f"Forecast{f' of {series.name}' if args.by else ''}, with {100 * (1 - args.alpha):g}% "
            f"intervals\n{aligned(forecast_rows(series, args.alpha))}"
            for series in found
            if series.forecast is not None
        ]
    return "\n\n".join(parts)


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


def _reworded(summary: str) -> str:
    """A summary with the options in its closing remarks written as flags."""
    table, rule, remarks = summary.rpartition("=" * 20 + "\n")
    return table + rule + in_flags(remarks)
