"""What was read, for all the series of a file."""

import argparse
from collections.abc import Sequence

from cartjax.cli.shared.description import reading_facts
from cartjax.cli.shared.series.record import FileSeries
from cartjax.cli.shared.wording import in_flags
from cartjax.data.messages import plural


def source_line(found: Sequence[FileSeries], file_rows: int, args: argparse.Namespace) -> str:
    """Such as "1,649 rows of lab.csv, 1,412 of them with site=A"."""
    line = f"{plural(file_rows, 'row')} of {args.file}"
    if args.where:
        conditions = ", ".join("".join(condition) for condition in args.where)
        line += f", {sum(series.table_rows for series in found):,} of them with {conditions}"
    return line


def shared_notes(found: Sequence[FileSeries]) -> list[str]:
    """The notes that every series has, which are those about the file."""
    notes = [series.frame.notes for series in found if series.frame is not None]
    common = [note for first in notes[:1] for note in first if all(note in own for own in notes)]
    return [in_flags(note) for note in common]


def reading_text(found: Sequence[FileSeries], source: str, args: argparse.Namespace) -> str:
    facts = {"Read": source}
    if args.by:
        facts["Series"] = f"{len(found):,}, by {' and '.join(found[0].key)}"
    elif found[0].frame is not None:
        facts |= reading_facts(found[0].frame)
    lines = [f"{title + ':':<13}{value}" for title, value in facts.items()]
    return "\n".join([*lines, *(shared_notes(found) if args.by else []), ""])
