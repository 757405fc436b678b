"""What `cartjax trend` does with each series: its question, its answer, and its JSON and rows."""

from __future__ import annotations

import shlex
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

import cartjax
from cartjax.cli.errors import in_flags
from cartjax.cli.file_series import FileSeries
from cartjax.cli.flags import Condition
from cartjax.cli.reading import FileTable, Inputs
from cartjax.cli.selection import conditions_for
from cartjax.data.cells import cell_text, find_column, matching_columns
from cartjax.data.time.placing import period_of
from cartjax.messages import option_name
from cartjax.trend.question import Question, TrendDesign, check_can_ask, trend_design
from cartjax.trend.rates import NO_ANSWER, Change, Step, TrendFigures

JSON_VERSION = 1
# The flags with one value that mean the same to `cartjax fit`.
_PASSED_ON = (
    *("freq", "duplicates", "limit", "floor", "ceiling", "lower", "upper"),
    *("sheet", "header", "sep", "encoding", "decimal", "to_unit", "groups", "nu", "ess"),
    "max_sweeps",
)


@dataclass
class TrendSeries(FileSeries):
    design: TrendDesign | None = None
    trend: cartjax.Trend | None = None
    curve: cartjax.Posterior | None = None  # sampled beside the line
    recent: Change | None = None
    where: list[Condition] = field(default_factory=list)  # what selects this series alone

    def read(self, rows: FileTable, inputs: Inputs) -> None:
        args, reading = self.args, dict(inputs.options)
        if reading["rounded"] is None:
            del reading["rounded"]
        self.where = conditions_for(self.key, rows.cells, args.where)
        # Each field of the question comes from the flag of the same name.
        asked: dict[str, Any] = {
            each.name: getattr(args, each.name, None) for each in fields(Question)
        }
        asked |= {"time": reading.pop("time"), "reading": reading}
        asked["adjust"] = " + ".join(args.adjust) if args.adjust else None
        self.design = trend_design(Question(**asked), rows.table)
        self.data, self.frame = self.design.data, replace(self.design.frame, y=self.design.as_read)
        if args.recent is not None and not self.design.too_few:
            check_can_ask(self.design, self.design.period.window(args.recent).of)

    def build_model(self) -> cartjax.CensoredAR | None:
        from cartjax.trend.asking import trend_model

        assert self.design is not None
        if self.design.too_few:
            self.trend = cartjax.Trend(self.design, None, {})
            return None
        return trend_model(self.design)

    def keep(self, results: Any) -> None:
        assert self.design is not None
        trend = cartjax.Trend(self.design, results, {}, self.curve)
        cautions = [in_flags(text) for text in trend.cautions]
        super().keep(results)
        self.trend, self.cautions = trend, cautions
        if self.args.recent is not None and np.isfinite(trend.probability_rising):
            self.recent = trend.recent(self.args.recent, alpha=self.args.alpha)

    @property
    def answered(self) -> bool:
        return self.trend is not None

    @property
    def notes(self) -> list[str]:
        return [] if self.trend is None else [in_flags(note) for note in self.trend.notes]

    @cached_property
    def sentence(self) -> str:
        text = self.reason if self.trend is None else self.trend.sentence(self.args.alpha)
        return in_flags(text) + ("" if self.recent is None else f" {self.recent.sentence}")

    @property
    def bends(self) -> bool | None:
        return None if self.trend is None else self.trend.bends

    @cached_property
    def step(self) -> Step | None:
        return None if self.trend is None else self.trend._step(self.args.alpha)

    @cached_property
    def figures(self) -> TrendFigures:
        if self.trend is not None:
            return self.trend._figures(self.args.alpha)
        if (design := self.design) is None:
            return TrendFigures(NO_ANSWER)
        start, end = period_of(design.times)
        return TrendFigures(
            NO_ANSWER, start=start, end=end, years=design.years, counts=design.as_read.counts
        )

    @cached_property
    def group_figures(self) -> dict[str, TrendFigures]:
        if not (self.args.groups and self.trend and self.converged):
            return {}
        by_label = self.trend._group_figures(self.args.alpha)
        return {cell_text(label): figures for label, figures in by_label.items()}

    def _answer(self) -> dict[str, Any]:
        """What follows the figures, both in the JSON and in the table."""
        return {
            "unit": (self.frame.spec.unit if self.frame else None) if self.args.linear else "%",
            "converged": self.converged,
            "reason": self.reason,
            "sentence": self.sentence,
            "cautions": self.cautions,
            "notes": self.notes,
            "warnings": self.warnings,
        }

    def json_record(self) -> dict[str, Any]:
        groups = [{"group": name, **asdict(own)} for name, own in self.group_figures.items()]
        return {
            "version": JSON_VERSION,
            "kind": "trend",
            "by": self.key,
            "column": self.args.column,
            **asdict(self.figures),
            **self._answer(),
            "bends": self.bends,
            "recent": self.recent and asdict(self.recent),
            "step": self.step and asdict(self.step),
            "groups": groups or None,
            "formula": self.design and self.design.formula,
            "command": self.results and self.fit_command(self.args.file),
            "alpha": self.args.alpha,
            "seed": self.args.seed,
        }

    def csv_rows(self) -> dict[str, dict[str, Any]]:
        """The series' row of --table under an empty label, and then a row for each group."""
        answer = {
            name: " ".join(value) if isinstance(value, list) else value
            for name, value in self._answer().items()
        }
        answer["bends"] = self.bends
        for name, kind, found in (("recent", Change, self.recent), ("step", Step, self.step)):
            keys = [each.name for each in fields(kind) if each.name != "sentence"]
            if getattr(self.args, name) is not None:
                answer |= {f"{name}_{key}": getattr(found, key, None) for key in keys}
        # What is said of the whole network is not a group's.
        of_group = {key: None for key in answer if key.startswith(("recent_", "step_"))}
        return {
            label: figures.as_row() | answer | ({"sentence": "", **of_group} if label else {})
            for label, figures in {"": self.figures, **self.group_figures}.items()
        }

    def fit_command(self, file: str) -> str:
        """The `cartjax fit` command that gives the same posterior."""
        assert self.design is not None
        args = self.args
        period = [(">=", args.start), ("<=", args.end)]
        if len(args.time) == 1 and matching_columns(self.design.data, args.time[0]):
            times = find_column(self.design.data, args.time[0])
            if times.dtype.kind in "iuf":
                # --where would compare a year with a day's number, or 2015.7, as plain numbers.
                ends = zip(period, (times.min(), times.max()), strict=True)
                period = [(sign, edge and cell_text(end)) for (sign, edge), end in ends]
        where = [
            *(condition.as_typed() for condition in self.where),
            *(f"{args.time[0]}{sign}{edge}" for sign, edge in period if edge),
        ]
        values = [
            *((name, each) for name in ("time", "remark") for each in getattr(args, name) or ()),
            *((name, getattr(args, name)) for name in _PASSED_ON),
            *(("code", "=".join(pair)) for pair in args.code),
            *(("missing", text) for text in args.missing),
            *(("where", text) for text in where),
            ("units", args.units or None),
            ("random", self.design.question.re_formula),
            ("dist", None if args.dist == "t" else args.dist),
            ("seed", args.seed or None),
        ]
        words = ["cartjax", "fit", file, self.design.formula]
        for name, value in values:
            if value is not None:
                flag, text = option_name(name).command_line, str(value)
                words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
        words += {True: ["--dayfirst"], False: ["--monthfirst"], None: []}[args.dayfirst]
        words += ["--yearfirst"] * bool(args.yearfirst)
        words += ["--ignore-units"] * (args.units is False)
        if rounded := self.design.question.reading.get("rounded"):
            words += ["--rounded", *[f"{rounded:g}"] * (rounded is not True)]
        return shlex.join(
            [*words, "--noise", *["--smooth"] * bool(args.smooth), "--method", "posterior"]
        )
