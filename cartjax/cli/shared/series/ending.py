"""How both commands end: they write the files, and then print the results and the warnings."""

import argparse
from collections.abc import Callable, Sequence

from cartjax.cli.shared.outputs import Outputs
from cartjax.cli.shared.series.faults import warn_about
from cartjax.cli.shared.series.record import Series
from cartjax.cli.shared.wording import printable
from cartjax.exceptions import InputError


def put_out(
    found: Sequence[Series],
    args: argparse.Namespace,
    outputs: Outputs,
    *,
    as_json: Callable[[Series], str],
    as_text: Callable[[], str],
    write_files: Callable[[], None],
    refusal: str | None,
) -> None:
    """`refusal` says that no series has an answer, and then earlier files are left as they are."""
    # The text is made first, so that a saved fit holds the likelihood that was computed for it.
    texts = []
    with outputs.attempt("The results were not printed"):
        texts = [_json(each, as_json) for each in found] if args.json else [printable(as_text())]
    if refusal is None:
        outputs.partial = any(series.interrupted for series in found)
        write_files()
        outputs.failures += [
            printable(f"{series.name}: " * bool(args.by) + str(series.reason))
            for series in found
            if series.crashed
        ]
    for text in texts:
        print(text, flush=True)
    if refusal is not None:
        raise InputError(f"{refusal} {found[0].name}: {found[0].reason}")
    warn_about(found, args)
    for path in [] if args.json else outputs.written:
        print(f"Wrote {path}")


def _json(series: Series, as_json: Callable[[Series], str]) -> str:
    try:
        return as_json(series)
    except Exception as error:
        series.fail(error)
        return as_json(type(series)(series.key, series.table_rows, reason=series.reason))
