"""The steps of `cartjax trend`, in order."""

import argparse

from cartjax.cli.shared.outputs import Outputs
from cartjax.cli.shared.printing import json_line
from cartjax.cli.shared.series.ending import put_out
from cartjax.cli.shared.series.faults import stop_at_shared_fault
from cartjax.cli.shared.series.files import write_shared, write_table
from cartjax.cli.shared.series.text import source_line
from cartjax.cli.trend.records import as_record, as_table
from cartjax.cli.trend.series import TrendSeries, read_series
from cartjax.cli.trend.text import answer_text


def answer_file(args: argparse.Namespace, outputs: Outputs) -> list[TrendSeries]:
    found, file_rows = read_series(args)
    stop_at_shared_fault(found)
    source = source_line(found, file_rows, args)

    # JAX loads only once the file is found sound.
    from cartjax.cli.trend.answering import answer_series

    answer_series(found, args)
    stop_at_shared_fault(found)
    answered = any(series.trend is not None for series in found)
    put_out(
        found,
        args,
        outputs,
        as_json=lambda series: json_line(as_record(series, args)),
        as_text=lambda: answer_text(found, source, args),
        write_files=lambda: _write_files(found, source, args, outputs),
        refusal=None if answered else "No series could be read.",
    )
    return found


def _write_files(
    found: list[TrendSeries], source: str, args: argparse.Namespace, outputs: Outputs
) -> None:
    def page(source: str) -> str:
        from cartjax.cli.trend.page import report_page

        return report_page(found, source, args)

    if args.table:
        write_table(lambda: as_table(found, args), args.table, outputs)
    write_shared(found, source, args, page, outputs)
