"""The files that the command writes."""

import argparse
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from cartjax.cli.fit.forecasts import forecast_rows
from cartjax.cli.fit.series import FileSeries
from cartjax.cli.fit.tables import overview
from cartjax.data.files.export import write_csv
from cartjax.data.messages import warn

_LONGEST_NAME = 60
# More digits would only show the rounding of a transform and its inverse.
_DIGITS = "%.12g"


def write_files(found: list[FileSeries], source: str, args: argparse.Namespace) -> Iterator[Path]:
    """Write each file that was asked for, and yield its path."""

    def imputed(series: FileSeries) -> pd.DataFrame:
        from cartjax.cli.fit.imputed import imputed_rows  # which loads JAX

        assert series.results is not None
        return imputed_rows(series.results, args.alpha, args.seed)

    converged = [series for series in found if series.converged]
    forecast = [series for series in found if series.forecasts]
    if args.table:
        write_csv(overview(found, args.method, args.alpha), args.table, float_format=_DIGITS)
        yield args.table
    if args.imputed:
        yield from _write_rows(converged, imputed, args.imputed)
    if args.forecast_out:
        yield from _write_rows(forecast, lambda s: forecast_rows(s, args.alpha), args.forecast_out)
    if args.save:
        _save(found, args.save, to_folder=bool(args.by))
        yield args.save
    if args.report:
        from cartjax.cli.fit.page import report_page

        args.report.write_text(report_page(found, source, args), "utf-8", "backslashreplace")
        yield args.report


def _write_rows(
    found: list[FileSeries], rows_of: Callable[[FileSeries], pd.DataFrame], path: Path
) -> Iterator[Path]:
    if not found:
        warn(f"{path} is not written, since no fit converged.")
        return
    tables = []
    for series in found:
        rows = rows_of(series)
        tables.append(pd.concat([pd.DataFrame(series.key, index=rows.index), rows], axis=1))
    write_csv(pd.concat(tables), path, float_format=_DIGITS)
    yield path


def _save(found: list[FileSeries], path: Path, *, to_folder: bool) -> None:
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
