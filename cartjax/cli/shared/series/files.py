"""The files that both commands write. Each function yields or returns what it wrote."""

import argparse
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

import pandas as pd

from cartjax.cli.shared.series.record import FileSeries
from cartjax.data.files.export import write_csv
from cartjax.data.messages import warn

_LONGEST_NAME = 60
# More digits would only show the rounding of a transform and its inverse.
_DIGITS = "%.12g"

Series = TypeVar("Series", bound=FileSeries)


def write_shared(
    found: Sequence[Series], source: str, args: argparse.Namespace, page: Callable[[str], str]
) -> Iterator[Path]:
    """`page` makes the report from a line on its source."""
    if args.predict_out:
        predicted = [series for series in found if series.predicted is not None]
        yield from write_rows(predicted, lambda series: series.predicted, args.predict_out)
    if args.loo:
        checked = [series for series in found if series.left_out is not None]
        yield from write_rows(checked, lambda series: series.left_out, args.loo)
    if args.save and all(series.results is None for series in found):
        warn(f"{args.save} is not written, since no series has a result.")
    elif args.save:
        _save(found, args.save, to_folder=bool(args.by))
        yield args.save
    if args.report:
        # The page is passed around, and the folders of its author's disk are no part of it.
        source = source.replace(args.file, Path(args.file).name, 1)
        args.report.write_text(page(source), "utf-8", "backslashreplace")
        yield args.report


def write_table(table: pd.DataFrame, path: Path) -> Path:
    write_csv(table, path, float_format=_DIGITS)
    return path


def write_rows(
    found: Sequence[Series], rows_of: Callable[[Series], pd.DataFrame], path: Path
) -> Iterator[Path]:
    if not found:
        warn(f"{path} is not written, since no fit converged.")
        return
    tables = []
    for series in found:
        rows = rows_of(series)
        tables.append(pd.concat([pd.DataFrame(series.key, index=rows.index), rows], axis=1))
    yield write_table(pd.concat(tables), path)


def _save(found: Sequence[FileSeries], path: Path, *, to_folder: bool) -> None:
    if to_folder:
        path.mkdir(exist_ok=True)
    taken: set[str] = set()
    for series in found:
        # A name from the file must not leave the folder, nor meet another on any file system.
        name = stem = re.sub(r"[^\w-]+", "_", series.name)[:_LONGEST_NAME].strip("_-") or "series"
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        if series.results is not None:
            series.results.save(path / f"{name}.cartjax" if to_folder else path)
