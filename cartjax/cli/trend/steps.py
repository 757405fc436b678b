"""The steps of `cartjax trend`, in order."""

import argparse

from cartjax.cli.shared.printing import json_line
from cartjax.cli.shared.series.faults import stop_at_shared_fault, warn_about
from cartjax.cli.shared.series.files import write_shared, write_table
from cartjax.cli.shared.series.text import source_line
from cartjax.cli.shared.wording import printable
from cartjax.cli.trend.records import as_record, as_table
from cartjax.cli.trend.series import TrendSeries, read_series
from cartjax.cli.trend.text import answer_text
from cartjax.exceptions import InputError


def answer_file(args: argparse.Namespace) -> list[TrendSeries]:
    found, file_rows = read_series(args)
    stop_at_shared_fault(found)
    source = source_line(found, file_rows, args)

    # JAX loads only once the file is found sound.
    from cartjax.cli.shared.series.estimating import compiling_for
    from cartjax.cli.trend.answering import answer_series

    with compiling_for(args):
        answer_series(found, args)
        _put_out(found, source, args)
    return found


def _put_out(found: list[TrendSeries], source: str, args: argparse.Namespace) -> None:
    def page(source: str) -> str:
        from cartjax.cli.trend.page import report_page

        return report_page(found, source, args)

    stop_at_shared_fault(found)
    if args.json:
        print(*(json_line(as_record(series, args)) for series in found), sep="\n", flush=True)
    else:
        print(printable(answer_text(found, source, args)), flush=True)
    if all(series.trend is None for series in found):
        raise InputError(f"No series could be read. {found[0].name}: {found[0].reason}")
    warn_about(found, args)
    written = [write_table(as_table(found, args), args.table)] if args.table else []
    for path in [*written, *write_shared(found, source, args, page)]:
        if not args.json:
            print(f"Wrote {path}")
