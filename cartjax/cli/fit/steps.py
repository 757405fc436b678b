"""The steps of `cartjax fit`, in order."""

import argparse

from cartjax.cli.fit.files import write_files
from cartjax.cli.fit.reading import read_series
from cartjax.cli.fit.records import as_json
from cartjax.cli.fit.text import results_text
from cartjax.cli.shared.outputs import Outputs
from cartjax.cli.shared.series.ending import put_out
from cartjax.cli.shared.series.faults import stop_at_shared_fault
from cartjax.cli.shared.series.text import reading_text, source_line
from cartjax.cli.shared.wording import printable


def fit_file(args: argparse.Namespace, outputs: Outputs) -> None:
    found, file_rows = read_series(args)
    stop_at_shared_fault(found)
    source = source_line(found, file_rows, args)
    if not args.json:
        print(printable(reading_text(found, source, args)), flush=True)

    # JAX loads only once the file is found sound.
    from cartjax.cli.fit.fitting import fit_series

    fit_series(found, args)
    stop_at_shared_fault(found)
    fitted = any(series.results is not None for series in found)
    put_out(
        found,
        args,
        outputs,
        as_json=lambda series: as_json(series, args),
        as_text=lambda: results_text(found, args),
        write_files=lambda: write_files(found, source, args, outputs),
        refusal=None if fitted else "No series could be fitted.",
    )
