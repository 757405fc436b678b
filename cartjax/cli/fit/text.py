"""The command's output for a terminal."""

import argparse

from cartjax.cli.fit.cautions import numbered_cautions
from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FileSeries
from cartjax.cli.fit.tables import overview_cells, overview_legend, tally
from cartjax.cli.shared.description import reading_facts
from cartjax.cli.shared.printing import aligned
from cartjax.cli.shared.results import Results, summary_text
from cartjax.cli.shared.wording import in_flags
from cartjax.data.messages import plural
from cartjax.messages import wrapped
from cartjax.report.tables import group_cells, order_taken

_GROUPS_SHOWN = 40


def source_line(found: list[FileSeries], file_rows: int, args: argparse.Namespace) -> str:
    """Such as "1,649 rows of lab.csv, 1,412 of them with site=A"."""
    line = f"{plural(file_rows, 'row')} of {args.file}"
    if args.where:
        conditions = ", ".join("".join(condition) for condition in args.where)
        line += f", {sum(series.table_rows for series in found):,} of them with {conditions}"
    return line


def shared_notes(found: list[FileSeries]) -> list[str]:
    """The notes that every series has, which are those about the file."""
    notes = [series.frame.notes for series in found if series.frame is not None]
    common = [note for first in notes[:1] for note in first if all(note in own for own in notes)]
    return [in_flags(note) for note in common]


def reading_text(found: list[FileSeries], source: str, args: argparse.Namespace) -> str:
    facts = {"Read": source}
    if args.by:
        facts["Series"] = f"{len(found):,}, by {' and '.join(found[0].key)}"
    elif found[0].frame is not None:
        facts |= reading_facts(found[0].frame)
    lines = [f"{title + ':':<13}{value}" for title, value in facts.items()]
    return "\n".join([*lines, *(shared_notes(found) if args.by else []), ""])


def results_text(found: list[FileSeries], args: argparse.Namespace) -> str:
    first, parts = found[0], []
    if args.by:
        table = aligned(overview_cells(found, args.method, args.alpha), len(first.key))
        if args.method == "posterior":
            table += "\n" + overview_legend(args.method, args.alpha)
        cautions = [wrapped(text) for text in numbered_cautions(found).texts]
        parts += [table, *cautions, tally(found) + "."]
    elif first.results is not None:
        if first.orders is not None:
            parts.append(
                f"Orders compared on the same rows, the lowest BIC first\n{aligned(first.orders)}"
                f"\n{order_taken(first.orders)}"
            )
        parts.append(summary_text(first.results, args.alpha))
        if args.groups and first.converged:
            parts.append(_groups_text(first.results, args.alpha))
    if not (args.by and args.forecast_out):
        parts += [
            f"Forecast{f' of {series.name}' if args.by else ''}, with {100 * (1 - args.alpha):g}% "
            f"intervals\n{aligned(forecast_rows(series, args.alpha))}"
            for series in found
            if series.forecasts
        ]
    return "\n\n".join(parts)


def _groups_text(results: Results, alpha: float) -> str:
    table = group_cells(results, alpha)
    text = f"Each group's own coefficients, with {100 * (1 - alpha):g}% intervals\n"
    text += aligned(table[:_GROUPS_SHOWN])
    if len(table) > _GROUPS_SHOWN:
        text += (
            f"\n{len(table) - _GROUPS_SHOWN:,} more; --table, --json and --report have them all."
        )
    return text
