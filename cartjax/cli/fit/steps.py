"""The steps of `cartjax fit`, in order."""

import argparse

from cartjax.cli.fit.files import write_files
from cartjax.cli.fit.reading import read_series
from cartjax.cli.fit.records import as_json
from cartjax.cli.fit.series import FitSeries
from cartjax.cli.fit.text import results_text
from cartjax.cli.shared.series.faults import stop_at_shared_fault, warn_about
from cartjax.cli.shared.series.text import reading_text, source_line
from cartjax.cli.shared.wording import printable
from cartjax.exceptions import InputError


def fit_file(args: argparse.Namespace) -> None:
    found, file_rows = read_series(args)
    stop_at_shared_fault(found)
    source = source_line(found, file_rows, args)
    if not args.json:
        print(printable(reading_text(found, source, args)), flush=True)

    # JAX loads only once the file is found sound.
    from cartjax.cli.fit.fitting import fit_series
    from cartjax.cli.shared.series.estimating import compiling_for

    with compiling_for(args):
        fit_series(found, args)
        _put_out(found, source, args)


def _put_out(found: list[FitSeries], source: str, args: argparse.Namespace) -> None:
    stop_at_shared_fault(found)
    if args.json:
        for series in found:
            print(as_json(series, args), flush=True)
    else:
        print(printable(results_text(found, args)), flush=True)
    if all(series.results is None for series in found):
        raise InputError(f"No series could be fitted. {found[0].name}: {found[0].reason}")
    warn_about(found, args)
    for path in write_files(found, source, args):
        if not args.json:
            print(f"Wrote {path}")
