"""From a formula and a table to a censored series and its covariates, now and for later rows."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import find_column, matching_columns
from cartjax.data.censored import Censored
from cartjax.data.formula.evaluation import is_constant
from cartjax.data.formula.exog import Exog, build_exog, covariate_kinds
from cartjax.data.formula.layout import Layout, first_layout, future_layout, later_layout
from cartjax.data.formula.left_side import read_left_side
from cartjax.data.formula.response import period_response, read_response
from cartjax.data.formula.state import FormulaState
from cartjax.data.formula.syntax import (
    Formula,
    column_names,
    parse_formula,
    plain_columns,
    spell_out,
)
from cartjax.data.messages import listing, plural, quote
from cartjax.data.notation.bounds import Bounds
from cartjax.data.notation.units import check_same_unit
from cartjax.data.options import Options, check_options
from cartjax.data.rows import name_rows
from cartjax.data.time.dates import evident_dayfirst
from cartjax.data.time.grid import Grid
from cartjax.data.time.timeline import Timeline
from cartjax.data.time.timing import MAX_PERIODS, time_column
from cartjax.messages import Message, wording

# Version 2 has a `Timeline` in place of the `Grid`. A formula on a grid is still stored as 1.
VERSION = 2


class ModelFrame(NamedTuple):
    """A series ready to be fitted, and sentences on how it was read."""

    y: Censored
    exog: pd.DataFrame
    spec: "FormulaSpec"
    notes: list[str]
    times: pd.Index | None = None  # in continuous time


@dataclass(frozen=True)
class FormulaSpec(FormulaState):
    """A formula, and all that is needed to read later rows as the first ones were read."""

    def to_dict(self) -> dict[str, Any]:
        return {"version": VERSION if self.continuous else 1, **asdict(self)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "FormulaSpec":
        """The inverse of `to_dict`. The formula is checked as a new one would be."""
        fields = dict(stored)
        if (version := fields.pop("version")) > VERSION:
            raise ValueError(f"The formula has version {version}; upgrade cartjax to read it.")
        read_left_side(parse_formula(fields["formula"]).response)
        grid = (Grid if version == 1 else Timeline)(**fields["grid"])
        fields.update(options=check_options(fields["options"]), grid=grid)
        return cls(**fields)

    def future(self, steps: int, frame: Any = None, times: Any = None) -> pd.DataFrame:
        """The covariates of the next `steps` rows. Terms of time alone need no `frame`.

        In continuous time the rows are at `times`, or else at those in `frame`.
        """
        return self.advance(steps, frame, times)[0]

    def advance(
        self, steps: int, frame: Any = None, times: Any = None
    ) -> tuple[pd.DataFrame, "FormulaSpec"]:
        """What `future` gives, and a spec that ends after those periods."""
        needed = [name for name, kind in self.kinds.items() if kind != "time"]
        table = pd.DataFrame(index=range(steps)) if frame is None else _as_table(frame, "exog")
        if frame is None and needed:
            if self.continuous and times is None:
                needed.insert(0, str(self.options.time))
            raise ValueError(
                Message(
                    f"A forecast needs the future values of {listing(needed)}: give ",
                    wording("a table", "--future FILE"),
                    " with a row for each step.",
                )
            )
        if len(table) != steps:
            raise ValueError(
                f"The forecast has {plural(steps, 'step')}, but its covariates have "
                f"{plural(len(table), 'row')}; give one row for each step."
            )
        every = np.ones(steps, dtype=bool)
        built = build_exog(self, table, future_layout(self, table, times), every, every)
        return built.exog, self._after(built)

    def extend(self, frame: Any) -> ModelFrame:
        """The series of the rows that follow, and a spec that ends after them."""
        table = _as_table(frame, "The new rows")
        bounds, unit = _read_response(parse_formula(self.formula), table, self.options)
        check_same_unit(unit, self.unit)
        return _assemble(self, table, bounds, later_layout(self, table, bounds.known))

    def _after(self, built: Exog) -> "FormulaSpec":
        rows = self.rows + len(built.exog)
        return replace(self, rows=rows, levels=built.levels, learned=built.learned)


def build_design(formula: str, data: Any, *, ties: bool = False, **given: Any) -> ModelFrame:
    """Read the series of `formula` from a table. The options are the fields of `Options`.

    Uneven times with no `freq` are continuous time. So are even ones that repeat, if there is no
    `duplicates` and the model allows `ties`.
    """
    options, table = check_options(given), _as_table(data, "data")
    text = spell_out(formula, table.columns)
    # With bounds from two columns, the response is only a name.
    for name in [] if options.lower or options.upper else plain_columns(text):
        if not is_constant(name):
            find_column(table, name)
    parsed = parse_formula(text)
    kinds = covariate_kinds(parsed, table, options)
    bounds, unit = _read_response(parsed, table, options)
    layout = first_layout(table, options, bounds.known, ties)
    if options.dayfirst is None and options.time is not None:
        # Later rows may be too few to show the order of day and month.
        dayfirst = evident_dayfirst(time_column(table, options.time))
        options = replace(options, dayfirst=dayfirst)
    return _assemble(
        FormulaSpec(text, options, layout.grid, 0, unit, kinds, {}, {}), table, bounds, layout
    )


def _as_table(data: Any, argument: str) -> pd.DataFrame:
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        raise ValueError(
            f"{argument} must be a data frame with the formula's columns, but is a "
            f"{type(data).__name__}. For a file, use cartjax.read_table(path)."
        )
    if isinstance(data.index, pd.MultiIndex):
        raise ValueError(
            f"{argument} has a MultiIndex, but a model takes one series. Select one, or build a "
            "model for each and use fit_many."
        )
    if not 0 < len(data) <= 10 * MAX_PERIODS:
        raise ValueError(f"{argument} has {len(data):,} rows; give 1 to {10 * MAX_PERIODS:,}.")
    return data


def _read_response(
    formula: Formula, table: pd.DataFrame, options: Options
) -> tuple[Bounds, str | None]:
    names = [name for factor in formula.factors.values() for name in column_names(factor)]
    covariates = [label for name in names for label in matching_columns(table, name)]
    return read_response(table, read_left_side(formula.response).column, options, covariates)


def _assemble(spec: FormulaSpec, table: pd.DataFrame, bounds: Bounds, layout: Layout) -> ModelFrame:
    periods = layout.periods
    response = read_left_side(parse_formula(spec.formula).response)
    if not spec.rows and not bounds.known.any():
        raise ValueError(f"The response {quote(response.column)} is blank on every row.")
    sampled = periods.first(bounds.known, False)
    built = build_exog(spec, table, layout, bounds.known, sampled)
    notes = [*table.attrs.get("notes", []), *bounds.notes, *periods.notes, *built.notes]
    unusable = np.any([np.zeros_like(sampled), *built.lacking.values()], axis=0)
    if unusable.any():
        names = listing(name for name, rows in built.lacking.items() if rows.any())
        notes.append(
            f"Took the response as missing in {plural(int(unusable.sum()), 'row')} with no value "
            f"of {names}: {name_rows(periods.sources(table.index), unusable)}."
        )
    y = period_response(response, bounds, periods, table.index, unusable)
    if opened := int((y.missing & sampled & ~unusable).sum()):
        notes.append(f"In {plural(opened, 'period')}, the mean has no bound and is missing.")
    return ModelFrame(
        y, built.exog, spec._after(built), notes, periods.labels if spec.continuous else None
    )
