"""The steps of `cartjax fit`, in order."""

import argparse

from cartjax.cli.fit.files import write_files
from cartjax.cli.fit.reading import read_series
from cartjax.cli.fit.records import as_json
from cartjax.cli.fit.series import FileSeries
from cartjax.cli.fit.text import reading_text, results_text, source_line
from cartjax.cli.shared.wording import printable
from cartjax.data.messages import plural, warn

_WARNINGS_SHOWN = 8


def fit_file(args: argparse.Namespace) -> None:
    found, file_rows = read_series(args)
    _stop_at_shared_fault(found)
    source = source_line(found, file_rows, args)
    if not args.json:
        print(printable(reading_text(found, source, args)), flush=True)

    from cartjax.cli.fit.fitting import fit_series  # JAX loads only once the file is found sound

    fit_series(found, args)
    _stop_at_shared_fault(found)
    if args.json:
        for series in found:
            print(as_json(series, args), flush=True)
    else:
        print(printable(results_text(found, args)), flush=True)
    if all(series.results is None for series in found):
        raise ValueError(f"No series could be fitted. {found[0].name}: {found[0].reason}")
    _warn(found, args)
    for path in write_files(found, source, args):
        if not args.json:
            print(f"Wrote {path}")


def _stop_at_shared_fault(found: list[FileSeries]) -> None:
    """A fault that every series has is the command's, and is said once."""
    reasons = {series.reason for series in found}
    if len(reasons) == 1 and None not in reasons and all(s.results is None for s in found):
        raise ValueError(found[0].reason)


def _warn(found: list[FileSeries], args: argparse.Namespace) -> None:
    def unsaid(series: FileSeries) -> list[str]:
        return series.warnings if args.json else series.further_warnings

    if not args.by:
        for message in filter(None, [*unsaid(found[0]), found[0].reason]):
            warn(message)
        return
    sources: dict[str, list[FileSeries]] = {}
    for series in found:
        for message in unsaid(series):
            sources.setdefault(message, []).append(series)
    for message, (first, *others) in list(sources.items())[:_WARNINGS_SHOWN]:
        warn(printable(f"{first.name}{f' and {len(others)} more' if others else ''}: {message}"))
    if (unshown := len(sources) - _WARNINGS_SHOWN) > 0:
        warn(f"{plural(unshown, 'more warning')}; --json, --table and --report have them all.")
