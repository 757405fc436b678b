"""The command's output for a terminal."""

import argparse

from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.fit.tables import overview_cells, overview_legend, tally
from cartjax.cli.shared.printing import aligned
from cartjax.cli.shared.results import Results, summary_text
from cartjax.cli.shared.series.cautions import numbered_cautions
from cartjax.cli.shared.series.predicting import prediction_texts
from cartjax.messages import wrapped
from cartjax.report.tables import group_cells, order_taken

_GROUPS_SHOWN = 40


def results_text(found: list[FitSeries], args: argparse.Namespace) -> str:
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
    parts += [text for series in found for text in prediction_texts(series, args)]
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
