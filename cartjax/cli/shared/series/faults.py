"""The errors and warnings of many series, each said once."""

import argparse
from collections.abc import Sequence

from cartjax.cli.shared.series.record import FileSeries
from cartjax.cli.shared.wording import printable
from cartjax.data.messages import plural, warn
from cartjax.exceptions import InputError

_WARNINGS_SHOWN = 8


def stop_at_shared_fault(found: Sequence[FileSeries]) -> None:
    """A fault that every series has is the command's, and is said once."""
    reasons = {series.reason for series in found}
    if len(reasons) == 1 and None not in reasons and all(s.results is None for s in found):
        # A warning may name the cause.
        hints = [] if found[0].crashed else found[0].warnings[:3]
        raise InputError(" Also: ".join([str(found[0].reason), *hints]))


def warn_about(found: Sequence[FileSeries], args: argparse.Namespace) -> None:
    def unsaid(series: FileSeries) -> list[str]:
        return series.warnings if args.json else series.further_warnings

    if not args.by:
        reason = None if found[0].crashed else found[0].reason  # a crash is given as an error
        for message in filter(None, [*unsaid(found[0]), reason]):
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
