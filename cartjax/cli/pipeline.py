"""The pipeline of `cartjax fit` and `cartjax trend`. `Pipeline.run` lists its steps.

A command supplies a subclass of `FileSeries` for what it does with each series, and a subclass of
`Pipeline` for how it presents them all. The library is called as `cartjax.NAME`, which is imported
on first use, so a mistake in the file or the flags is refused before JAX loads.
"""

from __future__ import annotations

import argparse
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Generic, TypeAlias, TypeVar

import pandas as pd

import cartjax
from cartjax.cli import predictions
from cartjax.cli.description import reading_facts
from cartjax.cli.errors import in_flags, printable
from cartjax.cli.file_series import FileSeries
from cartjax.cli.flag_checks import output_paths
from cartjax.cli.flags import given
from cartjax.cli.interrupts import finish_first
from cartjax.cli.outputs import Outputs, command_outputs
from cartjax.cli.printing import json_line
from cartjax.cli.reading import chosen_series, read_inputs
from cartjax.cli.saving import save_series
from cartjax.data.files.writing import write_csv, write_text
from cartjax.exceptions import ConvergenceWarning, InputError, NonStationaryWarning, warn
from cartjax.messages import plural
from cartjax.progress import clock, counted
from cartjax.report.tables import Results

# More digits would only show the rounding of a transform and its inverse.
_DIGITS = "%.12g"
_WARNINGS_SHOWN = 8

SeriesT = TypeVar("SeriesT", bound=FileSeries)
OnResult = Callable[[int, Results], object]
# The results by each series' position in the file; None for one that has nothing to estimate.
Finished: TypeAlias = "dict[int, Results | None]"


class Pipeline(ABC, Generic[SeriesT]):
    series_class: type[SeriesT]
    no_answer: str  # the error when no series has an answer

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args
        self.series: list[SeriesT] = []
        self.file_rows = 0

    def main(self) -> int:
        """Run, and return the exit code."""
        with command_outputs(has_files=bool(output_paths(self.args))) as outputs:
            self.run(outputs)
        return outputs.exit_code

    def run(self, outputs: Outputs) -> None:
        self.read()
        self._raise_shared_error()
        if not self.args.json and (text := self.opening_text()):
            print(printable(text), flush=True)
        self._estimate_and_predict()
        self._raise_shared_error()
        self._write_and_print(outputs)

    # What each command supplies

    @abstractmethod
    def text(self) -> str:
        """The results, for a terminal."""

    @abstractmethod
    def table(self) -> pd.DataFrame:
        """What --table writes."""

    @abstractmethod
    def page(self, source: str) -> str:
        """What --report writes."""

    def opening_text(self) -> str:
        """What is printed before the estimation."""
        return ""

    def batch_size(self) -> int:
        """How many models are built before those are estimated."""
        return len(self.series)

    def write_own_files(self, outputs: Outputs) -> None:
        """Write the files that only this command has."""

    # Reading

    def read(self) -> None:
        """Read every series that the flags select."""
        with clock("Reading"):
            inputs = read_inputs(self.args)
            chosen = list(chosen_series(inputs.file, self.args))
        self.file_rows = len(inputs.file.table)
        for key, rows in counted(chosen, "series", "Reading"):
            self.series.append(series := self.series_class(self.args, key, len(rows.table)))
            with series.attempt():
                series.read(rows, inputs)
                predictions.plan_predictions(series, inputs.to_predict)

    def _raise_shared_error(self) -> None:
        """An error that every series has is the command's, and is given once."""
        first, reasons = self.series[0], {series.reason for series in self.series}
        if len(reasons) == 1 and first.reason and all(s.results is None for s in self.series):
            hints = [] if first.crashed else first.warnings[:3]  # a warning may name the cause
            raise InputError(" Also: ".join([first.reason, *hints]))

    def _source(self, file: str) -> str:
        """Such as "1,649 rows of lab.csv, 1,412 of them with site=A"."""
        line = f"{plural(self.file_rows, 'row')} of {file}"
        if self.args.where:
            conditions = ", ".join("".join(condition) for condition in self.args.where)
            line += f", {sum(s.rows_in_file for s in self.series):,} of them with {conditions}"
        return line

    def shared_notes(self) -> list[str]:
        """The notes that every series has, which are those about the file."""
        notes = [series.frame.notes for series in self.series if series.frame is not None]
        common = [note for first in notes[:1] for note in first if all(note in n for n in notes)]
        return [in_flags(note) for note in common]

    def reading_text(self) -> str:
        """What was read, for the user to check."""
        first, facts, notes = self.series[0], {"Read": self._source(self.args.file)}, []
        if self.args.by:
            facts["Series"] = f"{len(self.series):,}, by {' and '.join(first.key)}"
            notes = self.shared_notes()
        elif first.frame is not None:
            facts |= reading_facts(first.frame)
        return "\n".join(
            [*(f"{title + ':':<13}{text}" for title, text in facts.items()), *notes, ""]
        )

    # Estimating

    def estimate(self, models: list[cartjax.CensoredAR], on_result: OnResult) -> Sequence[Results]:
        """The results in order. A batch also passes each to `on_result` as soon as it ends.

        With one seed for all, a series has the same random numbers as when --where picks it alone.
        """
        args, sampling = self.args, self.args.method == "posterior"
        options = given(args, "ess" if sampling else "tol", "max_sweeps")
        if args.by:
            many = cartjax.sample_many if sampling else cartjax.fit_many
            return many(models, seed=[args.seed] * len(models), on_result=on_result, **options)
        one = models[0].sample if sampling else models[0].fit
        return [one(seed=args.seed, **options)]

    def _estimate_and_predict(self) -> None:
        """If a --by run is interrupted, this goes on with the series that had finished."""
        cartjax.enable_cache()
        places = [place for place, series in enumerate(self.series) if series.reason is None]
        size, stop = self.batch_size(), None
        finished: Finished = {}
        try:
            for start in range(0, len(places), size):
                for place in (batch := places[start : start + size]):
                    if not self._build_model(self.series[place]):
                        finished[place] = None
                with quiet_fits():
                    self._estimate_batch(batch, finished)
        except KeyboardInterrupt as interrupt:
            stop = interrupt

        # After an interrupt, a worker thread may still be adding to `finished`.
        ended, total = finished.copy(), len(self.series)
        kept = {place: results for place, results in ended.items() if results is not None}
        if self.args.by and kept:
            finish_first(f"kept the {len(kept):,} of {total:,} series that had finished", stop)
        elif stop is not None:
            nothing = f"none of the {total:,} series had finished, so nothing is written"
            raise type(stop)(nothing) if self.args.by else stop
        for place in counted(places, "series", "Summarising"):
            series = self.series[place]
            if place in kept:
                with series.attempt():
                    series.keep(kept[place])
                    predictions.predict(series)
            elif place not in ended:
                series.reason = "The run was interrupted before this series had finished."
                series.interrupted = True

    def _build_model(self, series: SeriesT) -> bool:
        """Returns whether the series has a model to estimate."""
        from cartjax.inference.existence import check_proper

        with series.attempt():
            series.model = model = series.build_model()
            if model is not None:
                # A single series is fitted once, so compiling soon matters more than running fast.
                brief = {"few_fits": not self.args.by, "one_batch": bool(self.args.by)}
                model._compilation = model._compilation._replace(**brief)
                if self.args.method == "posterior":
                    check_proper(model._specification)  # or it would stop the whole batch later
        return series.model is not None and series.reason is None

    def _estimate_batch(self, batch: list[int], finished: Finished) -> None:
        """An error stops a whole batch, so its unfinished series are tried again by halves, until
        the one that causes it stands alone."""
        if not (places := [place for place in batch if place not in finished]):
            return
        models = [model for place in places if (model := self.series[place].model) is not None]
        try:
            results = self.estimate(models, lambda i, own: finished.update({places[i]: own}))
            finished.update(zip(places, results, strict=True))
        except Exception as error:
            if len(places) == 1:
                self.series[places[0]].fail(error)
                finished[places[0]] = None
                return
            for half in (places[: len(places) // 2], places[len(places) // 2 :]):
                self._estimate_batch(half, finished)

    # Writing and printing

    def _write_and_print(self, outputs: Outputs) -> None:
        """If no series has an answer, the files of an earlier run are left as they are."""
        args, first = self.args, self.series[0]
        answered = any(series.answered for series in self.series)
        # The text is made first, so that a saved fit holds the likelihood that was computed for it.
        texts = []
        with outputs.attempt("The results were not printed"):
            texts = list(map(_json, self.series)) if args.json else [printable(self.text())]
        if answered:
            outputs.partial = any(series.interrupted for series in self.series)
            self._write_files(outputs)
            outputs.failures += [
                printable(f"{series.name}: " * bool(args.by) + str(series.reason))
                for series in self.series
                if series.crashed
            ]
        for text in texts:
            print(text, flush=True)
        if not answered:
            raise InputError(f"{self.no_answer} {first.name}: {first.reason}")
        self._print_warnings()
        for path in [] if args.json else outputs.written:
            print(f"Wrote {path}")

    def _write_files(self, outputs: Outputs) -> None:
        args = self.args
        if args.table:
            outputs.write(args.table, lambda path: _write_csv(self.table(), path))
        self.write_own_files(outputs)
        self.write_rows(args.predict_out, lambda series: series.predicted, outputs)
        self.write_rows(args.loo, lambda series: series.leave_one_out, outputs)
        if args.save:
            save_series(self.series, args.save, outputs)
        if args.report:
            # The page is passed around, so it leaves out the folders on its author's disk.
            source = self._source(Path(args.file).name)
            outputs.write(args.report, lambda path: write_text(path, self.page(source)))

    def write_rows(
        self, path: Path | None, rows_of: Callable[[SeriesT], pd.DataFrame | None], outputs: Outputs
    ) -> None:
        """If a flag gave `path`, write the rows of each series that has any, after its key."""
        if path is None:
            return
        tables, earlier_failures = [], len(outputs.failures)
        for series in self.series:
            loss = f"{series.name} is not in {path}" if series.key else f"{path} was not written"
            with outputs.attempt(loss):
                if (rows := rows_of(series)) is not None:
                    tables.append(pd.concat([pd.DataFrame(series.key, rows.index), rows], axis=1))
        if tables:
            outputs.write(path, lambda target: _write_csv(pd.concat(tables), target))
        elif len(outputs.failures) == earlier_failures:
            warn(f"{path} is not written, since no fit converged.")

    def _print_warnings(self) -> None:
        """Give each warning once, with the series that have it."""
        sources: dict[str, list[SeriesT]] = {}
        for series in self.series:
            # The text has given the cautions already.
            for message in series.warnings if self.args.json else series.further_warnings:
                sources.setdefault(message, []).append(series)
        if not self.args.by:
            reason = None if self.series[0].crashed else self.series[0].reason  # or it is an error
            for message in filter(None, [*sources, reason]):
                warn(message)
            return
        for message, (first, *others) in list(sources.items())[:_WARNINGS_SHOWN]:
            warn(
                printable(f"{first.name}{f' and {len(others)} more' if others else ''}: {message}")
            )
        if (unshown := len(sources) - _WARNINGS_SHOWN) > 0:
            warn(f"{plural(unshown, 'more warning')}; --json, --table and --report have them all.")


def _json(series: FileSeries) -> str:
    """If a series cannot be described, its line gives the error as its reason."""
    try:
        return json_line(series.json_record() | predictions.prediction_keys(series))
    except Exception as error:
        series.fail(error)
        bare = type(series)(series.args, series.key, series.rows_in_file, reason=series.reason)
        return json_line(bare.json_record() | predictions.prediction_keys(bare))


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    write_csv(table, path, float_format=_DIGITS)


@contextmanager
def quiet_fits() -> Iterator[None]:
    """Silence the warnings on how each fit ended, which the output gives with the series' name."""
    with warnings.catch_warnings():
        for category in (ConvergenceWarning, NonStationaryWarning):
            warnings.simplefilter("ignore", category)
        yield
