"""The files that both commands write."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from cartjax.cli.shared.outputs import Outputs
from cartjax.cli.shared.series.record import Series
from cartjax.cli.shared.series.saving import save_series
from cartjax.data.files.atomic import write_text
from cartjax.data.files.export import write_csv
from cartjax.data.messages import warn

# More digits would only show the rounding of a transform and its inverse.
_DIGITS = "%.12g"


def write_shared(
    found: Sequence[Series],
    source: str,
    args: argparse.Namespace,
    page: Callable[[str], str],
    outputs: Outputs,
) -> None:
    """`page` makes the report from a line on its source."""
    if args.predict_out:
        predicted = [series for series in found if series.predicted is not None]
        write_rows(predicted, lambda series: series.predicted, args.predict_out, outputs)
    if args.loo:
        checked = [series for series in found if series.left_out is not None]
        write_rows(checked, lambda series: series.left_out, args.loo, outputs)
    if args.save:
        save_series(found, args.save, outputs)
    if args.report:
        # The page is passed around, and the folders of its author's disk are no part of it.
        source = source.replace(args.file, Path(args.file).name, 1)
        outputs.write(args.report, lambda path: write_text(path, page(source)))


def write_table(table: Callable[[], pd.DataFrame], path: Path, outputs: Outputs) -> None:
    outputs.write(path, lambda target: write_csv(table(), target, float_format=_DIGITS))


def write_rows(
    found: Sequence[Series], rows_of: Callable[[Series], pd.DataFrame], path: Path, outputs: Outputs
) -> None:
    if not found:
        warn(f"{path} is not written, since no fit converged.")
        return
    tables = []
    for series in found:
        consequence = f"{series.name} is not in {path}" if series.key else f"{path} was not written"
        with outputs.attempt(consequence):
            rows = rows_of(series)
            tables.append(pd.concat([pd.DataFrame(series.key, index=rows.index), rows], axis=1))
    if tables:
        write_table(lambda: pd.concat(tables), path, outputs)
