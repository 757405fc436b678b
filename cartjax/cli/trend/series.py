"""Each series of the file, as a question and then with its answer."""

from __future__ import annotations

import argparse
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from cartjax.cli.shared.reading import chosen_series, data_options, read_file, read_other_file
from cartjax.cli.shared.selection import conditions_for
from cartjax.cli.shared.series.predicting import plan_predictions
from cartjax.cli.shared.series.record import FileSeries
from cartjax.cli.shared.values import Condition
from cartjax.cli.shared.wording import in_flags
from cartjax.trend.question import Posed, Question, pose

if TYPE_CHECKING:
    from cartjax.trend.result import Trend


@dataclass
class TrendSeries(FileSeries):
    posed: Posed | None = None
    trend: Trend | None = None
    where: list[Condition] = field(default_factory=list)  # which picks this series alone

    @property
    def notes(self) -> list[str]:
        return [] if self.trend is None else [in_flags(note) for note in self.trend.notes]

    def sentence(self, alpha: float) -> str:
        return in_flags(self.reason if self.trend is None else self.trend.sentence(alpha))


def read_series(args: argparse.Namespace) -> tuple[list[TrendSeries], int]:
    """Every series that the flags select, and the number of rows in the file."""
    file = read_file(args)
    names = ("linear", "start", "end", "groups", "dist", "nu")
    reading = data_options(args, file.table)
    question = Question(
        args.column,
        reading.pop("time"),
        " + ".join(args.adjust) if args.adjust else None,
        reading=reading,
        **{name: getattr(args, name) for name in names},
    )
    places = None if args.predict is None else read_other_file(args.predict, args)
    found = []
    for key, (cells, rows) in chosen_series(file, args):
        found.append(series := TrendSeries(key, len(rows)))
        series.where = conditions_for(key, cells, args.where)
        with series.attempt():
            series.posed = pose(question, rows)
            series.frame = series.posed.frame
            plan_predictions(series, series.posed.data, places, args)
    return found, len(file.table)
