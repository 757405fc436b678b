"""What `cartjax trend` does with each series: its question, its answer, and its JSON and rows."""

from __future__ import annotations

import shlex
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import cartjax
from cartjax.cli.errors import in_flags
from cartjax.cli.file_series import FileSeries
from cartjax.cli.flags import Condition, given
from cartjax.cli.reading import FileTable, Inputs, number_or_column
from cartjax.cli.selection import conditions_for
from cartjax.data.cells import cell_text, find_column, matching_columns, texts
from cartjax.data.time.placing import period_of
from cartjax.exceptions import InputError, warn
from cartjax.messages import option_name, quote
from cartjax.report.tables import labelled
from cartjax.trend.checks import check_can_ask
from cartjax.trend.flows import (
    NormalisingQuestion,
    at_equal_flow,
    read_flows,
    read_years,
    water_years,
)
from cartjax.trend.kendall import Kendall, kendall
from cartjax.trend.question import Question, TrendDesign, trend_design
from cartjax.trend.rates import NO_ANSWER, Change, Step, TrendFigures

if TYPE_CHECKING:
    from cartjax.trend.standards import StandardQuestion

JSON_VERSION = 1
_NORMALISED = ("concentration", "load")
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
    rows: pd.DataFrame | None = None  # its cells in the file
    standard_question: StandardQuestion | None = None
    normalising_question: NormalisingQuestion | None = None
    goal_value: float | None = None
    recent: Change | None = None
    standard: cartjax.Standard | None = None
    goal: cartjax.Goal | None = None
    normalised: cartjax.Normalised | None = None
    where: list[Condition] = field(default_factory=list)  # what selects this series alone

    def read(self, rows: FileTable, inputs: Inputs) -> None:
        args, reading, self.rows = self.args, dict(inputs.options), rows.cells
        if reading["rounded"] is None:
            del reading["rounded"]
        self.where = conditions_for(self.key, rows.cells, args.where)
        # Each field of the question comes from the flag of the same name.
        asked: dict[str, Any] = {
            each.name: getattr(args, each.name, None) for each in fields(Question)
        }
        asked |= {"time": reading.pop("time"), "reading": reading}
        asked["adjust"] = " + ".join(args.adjust) if args.adjust else None
        question, table = Question(**asked), rows.table
        if args.normalise and inputs.to_predict is not None:
            if not len(days := inputs.to_predict.of_series(self.key).table):
                raise InputError("--predict has no rows for this series.")
            flows = read_flows(days, args.load, question)
            question, table = at_equal_flow(question, table, flows)
        self.design = design = trend_design(question, table)
        self.data, self.frame = design.data, replace(design.frame, y=design.as_read)
        if args.recent is not None and not design.too_few:
            check_can_ask(design, design.period.window(args.recent).of)
        if args.normalise and not design.too_few:
            units = args.flow_unit or "", args.conc_unit
            self.normalising_question = NormalisingQuestion.of(design, flows, args.load, *units)
            read_years(water_years(design).year, *args.between or (None, None))
        self._check_levels(design)

    def _check_levels(self, design: TrendDesign) -> None:
        args = self.args
        if args.standard is None and args.goal is None:
            return
        from cartjax.trend.goals import GoalQuestion
        from cartjax.trend.standards import StandardQuestion

        if (value := self._level(design, "standard")) is not None:
            asked = value, args.statistic or "mean", args.over or "1y"
            self.standard_question = StandardQuestion.of(design, *asked)
        if (value := self._level(design, "goal")) is not None:
            self.goal_value = GoalQuestion.of(design, value, args.recent).value

    def _level(self, design: TrendDesign, name: str) -> float | str | None:
        """Under --by, a series whose own standard or goal is blank still has its trend."""
        level = getattr(self.args, name)
        if level is None:
            return None
        level = number_or_column(level, name, design.data, self.args.decimal)
        if (
            isinstance(level, str)
            and self.args.by
            and not any(texts(find_column(design.data, level)))
        ):
            warn(f"It has no {name}, since {quote(level)} is blank on all its rows.")
            return None
        return level

    def build_model(self) -> cartjax.CensoredAR | None:
        from cartjax.trend.curves import trend_model

        assert self.design is not None
        if self.design.too_few:
            self.trend = cartjax.Trend(self.design, None, {})
            self._ask_standard(self.trend)
            return None
        return trend_model(self.design)

    def keep(self, results: Any) -> None:
        assert self.design is not None
        args = self.args
        trend = cartjax.Trend(
            self.design, results, given(args, "seed", "ess", "max_sweeps"), self.curve
        )
        cautions = [in_flags(text) for text in trend.cautions]
        super().keep(results)
        self.trend, self.cautions = trend, cautions
        if not np.isfinite(trend.probability_rising):
            return
        if args.recent is not None:
            self.recent = trend.recent(args.recent, alpha=args.alpha)
        self._ask_standard(trend)
        if self.goal_value is not None and self.design.has_room_for_curve:
            self.goal = trend.goal(self.goal_value, recent=args.recent, alpha=args.alpha)
        elif self.goal_value is not None:
            warn("There are too few samples for a curve, and so no date for the goal.")
        if self.normalising_question is not None:
            self.normalised = years = trend._normalised(self.normalising_question, args.alpha)
            self.predicted = labelled(pd.DataFrame(years))
            self.cautions += map(in_flags, years.cautions)

    def _ask_standard(self, trend: cartjax.Trend) -> None:
        if self.standard_question is not None:
            self.standard = trend._standard(self.standard_question, self.args.alpha)

    @property
    def answered(self) -> bool:
        return self.trend is not None

    @property
    def notes(self) -> list[str]:
        of_flows = [] if self.normalised is None else self.normalised.notes
        return [] if self.trend is None else list(map(in_flags, [*self.trend.notes, *of_flows]))

    @cached_property
    def sentences(self) -> list[str]:
        """The answer to what was asked comes before the trend's."""
        parts = [found.sentence for found in (self.standard, self.goal) if found is not None]
        if self.normalised is not None:
            parts.append(self.normalised.sentence(*self.args.between or ()))
        text = self.reason if self.trend is None else self.trend.sentence(self.args.alpha)
        text = in_flags(text) + ("" if self.recent is None else f" {self.recent.sentence}")
        return [*map(in_flags, parts), text]

    @cached_property
    def kendall(self) -> Kendall | None:
        design = self.design
        if design is None or design.too_few or self.args.groups:
            return None
        return kendall(design, self.args.alpha)

    @cached_property
    def normalised_changes(self) -> dict[str, Change]:
        if (years := self.normalised) is None:
            return {}
        return {of: years.change(*self.args.between or (), of=of) for of in _NORMALISED}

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
            "sentence": " ".join(self.sentences),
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
            "recent": _keys(self.recent),
            "step": _keys(self.step),
            "standard": _keys(self.standard),
            "goal": _keys(self.goal),
            "normalised": self._normalised_record(),
            "kendall": _keys(self.kendall),
            "groups": groups or None,
            "formula": self.design and self.design.formula,
            "command": self.results and self.fit_command(self.args.file),
            "alpha": self.args.alpha,
            "seed": self.args.seed,
        }

    def _normalised_record(self) -> dict[str, Any] | None:
        if (years := self.normalised) is None:
            return None
        changes = {of: _keys(change) for of, change in self.normalised_changes.items()}
        rows = pd.DataFrame(years).reset_index().to_dict("records")
        return {**changes, "load_ratio": years.load_ratio, "years": rows}

    def _further_columns(self) -> dict[str, Any]:
        """Those of each answer that was asked for, whether or not this series has it."""
        args, changes = self.args, self.normalised_changes
        answers = [
            ("recent", Change, args.recent, self.recent),
            ("step", Step, args.step, self.step),
            ("standard", cartjax.Standard, args.standard, self.standard),
            ("goal", cartjax.Goal, args.goal, self.goal),
            *((f"normalised_{of}", Change, args.normalise, changes.get(of)) for of in _NORMALISED),
            ("kendall", Kendall, not args.groups, self.kendall),
        ]
        return {
            f"{name}_{each.name}": getattr(found, each.name, None)
            for name, kind, asked, found in answers
            for each in (fields(kind) if asked else ())
            if each.name != "sentence"
        }

    def csv_rows(self) -> dict[str, dict[str, Any]]:
        """The series' row of --table under an empty label, and then a row for each group."""
        answer = {
            name: " ".join(value) if isinstance(value, list) else value
            for name, value in self._answer().items()
        }
        answer["bends"] = self.bends
        answer |= (further := self._further_columns())
        of_group = dict.fromkeys(further)  # what is said of the whole network is not a group's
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


def _keys(answer: Any) -> dict[str, Any] | None:
    """An answer's fields, with its sentence worded for the command line."""
    if answer is None:
        return None
    keys = {each.name: getattr(answer, each.name) for each in fields(answer)}
    return keys | ({"sentence": in_flags(answer.sentence)} if "sentence" in keys else {})
