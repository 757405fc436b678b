"""From a formula and a table to a censored series and its covariates, now and for later rows."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.arguments import as_pandas
from cartjax.data.cells import find_column, matching_columns, name_rows
from cartjax.data.censored import Censored
from cartjax.data.formula.covariates import covariate_kinds
from cartjax.data.formula.evaluation import is_constant
from cartjax.data.formula.exog import Exog, build_exog
from cartjax.data.formula.layout import Layout, first_layout, future_layout, later_layout, layout_at
from cartjax.data.formula.response import period_response, read_response
from cartjax.data.formula.sides import parse_random, read_left_side
from cartjax.data.formula.stored import (
    FormulaState,
    StoredPanel,
    first_panel,
    groups_in_table,
    needs_groups,
    single_series_groups,
)
from cartjax.data.formula.syntax import (
    Formula,
    column_names,
    parse_formula,
    plain_columns,
    spell_out,
)
from cartjax.data.groups import Groups
from cartjax.data.guards.evidence import Reading
from cartjax.data.guards.review import review, warn_of_controls
from cartjax.data.guards.times import warn_of_uneven_times
from cartjax.data.notation.bounds import Bounds
from cartjax.data.notation.units import check_same_unit
from cartjax.data.options import Options, check_options
from cartjax.data.time.clocks import Timeline
from cartjax.data.time.dates import evident_dayfirst
from cartjax.data.time.grid import Grid
from cartjax.data.time.placing import MAX_PERIODS
from cartjax.data.time.timing import time_column
from cartjax.exceptions import InputError
from cartjax.messages import listing, plural, quote, wording

# Version 2 may have a `Timeline` in place of the `Grid`, and version 3 has a `StoredPanel`.
# Version 4 may join columns of times or remarks, or have a grid with a zone, and version 5 has
# rounded values. A formula is stored as the lowest version that holds it.
VERSION = 5
_CALENDAR_TERM = re.compile(r"\b(season\(\d*\)|(month|quarter|weekday)\(\)|after\('|river\()")


@dataclass(frozen=True, eq=False)
class ModelFrame:
    """A series or a panel ready to be fitted, and sentences on how it was read."""

    y: Censored
    exog: pd.DataFrame
    spec: "FormulaSpec"
    notes: list[str]
    times: pd.Index | None = None  # in continuous time
    groups: pd.Index | None = None  # a panel's label for each row
    exog_re: pd.DataFrame | None = None  # the covariates of a panel's random coefficients


class PredictionRows(NamedTuple):
    """Rows at which to predict."""

    exog: pd.DataFrame  # labelled by their times, if they have any
    exog_re: pd.DataFrame | None
    groups: pd.Index | None
    steps: np.ndarray | None  # on a grid, each one's period since the first of its group


@dataclass(frozen=True)
class FormulaSpec(FormulaState):
    """A formula, and all that is needed to read later rows as the first ones were read."""

    def to_dict(self) -> dict[str, Any]:
        fields = asdict(self)
        options, grid = fields["options"], fields["grid"]
        if options["rounded"]:
            return {"version": VERSION, **fields}
        del options["rounded"]
        zoned = not self.continuous and grid["zone"] is not None
        if zoned or options["time_parts"] or options["more_remarks"]:
            return {"version": 4, **fields}
        del options["time_parts"], options["more_remarks"]
        if not self.continuous:
            del grid["zone"]
        if self.panel is not None:
            return {"version": 3, **fields}
        del fields["panel"]
        return {"version": 2 if self.continuous else 1, **fields}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "FormulaSpec":
        """The inverse of `to_dict`. The formula is checked as a new one would be."""
        fields = dict(stored)
        if (version := fields.pop("version")) > VERSION:
            raise InputError(f"The formula has version {version}; upgrade cartjax to read it.")
        formula = parse_formula(fields["formula"])
        read_left_side(formula.response)
        grid = (Grid if "step" in fields["grid"] else Timeline)(**fields["grid"])
        fields.update(options=check_options(fields["options"]), grid=grid)
        if fields.get("panel"):
            fields["panel"] = StoredPanel(**fields["panel"])
            parse_random(fields["panel"].re_formula, formula)
        return cls(**fields)

    def future(
        self, steps: int, data: Any = None, times: Any = None, group: Any = None
    ) -> pd.DataFrame:
        """The covariates of the next `steps` rows. Terms of time alone need no `data`.

        In continuous time the rows are at `times`, or else at those in `data`. In a panel they
        follow the last row of `group`, or with none are the first of a new group.
        """
        return self._next(steps, data, times, group)[0].exog

    def future_re(
        self, steps: int, data: Any = None, times: Any = None, group: Any = None
    ) -> pd.DataFrame:
        """The covariates of the random coefficients, on the rows that `future` gives."""
        exog_re = self._next(steps, data, times, group)[0].exog_re
        if exog_re is None:
            raise InputError(needs_groups("A design of random coefficients"))
        return exog_re

    def advance(
        self, steps: int, data: Any = None, times: Any = None, group: Any = None
    ) -> tuple[pd.DataFrame, "FormulaSpec"]:
        """What `future` gives, and a spec that ends after those periods."""
        if self.groups is not None and group is None:
            raise InputError(
                "The new rows of a panel need their group. Name a known one, or give a table with "
                f"the column {quote(self.groups)}."
            )
        built, layout = self._next(steps, data, times, group)
        return built.exog, self._after(built, layout)

    def extend(self, frame: Any) -> ModelFrame:
        """The rows that follow, of any known or new groups, and a spec that ends after them."""
        table = _as_table(frame, "The new rows")
        grouping = groups_in_table(self.panel, table, self.rows)
        formulas = [formula for formula, _ in self.sides]
        reading = _read_response(formulas, table, self.options, grouping.groups)
        check_same_unit(reading.unit, self.unit)
        review(reading, grouping.groups, None, None, later=True)
        layout = later_layout(self, table, reading.bounds.known, grouping)
        return _assemble(self, table, reading.modelled, layout)

    def at(self, data: Any, times: Any = None, group: Any = None) -> PredictionRows:
        """Rows at any times, with each one's group in `data`, or else of `group` or a new one."""
        if any("last" in state for state in self.learned.values()):
            raise InputError(
                "lag() needs the periods in order, so this model forecasts but cannot predict at "
                "any time. Put the earlier value in a column of its own, and fit that."
            )
        if data is None and times is None:
            raise InputError("Give a table of the times to predict at, with their covariates.")
        table = self._covariates(np.size(times), data, times)
        if self.panel is None or (group is None and matching_columns(table, self.panel.column)):
            grouping = groups_in_table(self.panel, table, self.rows)
        else:
            grouping = self.panel.for_group(group, table)
        layout, every = layout_at(self, table, times, grouping), np.ones(len(table), dtype=bool)
        exog, exog_re, *_ = build_exog(self, table, layout, every, every)
        steps = getattr(layout.clock, "positions", None)
        return PredictionRows(exog, exog_re, layout.periods.groups.by_row, steps)

    def _covariates(self, steps: int, data: Any, times: Any) -> pd.DataFrame:
        """`data` as a table, which terms of time alone do not need."""
        pairs = (pair for _, kinds in self.sides for pair in kinds.items())
        needed = list(dict.fromkeys(name for name, kind in pairs if kind != "time"))
        table = pd.DataFrame(index=range(steps)) if data is None else _as_table(data, "exog")
        if data is None and needed:
            if self.continuous and times is None:
                needed.insert(0, str(self.options.time))
            raise InputError(
                f"A forecast needs the future values of {listing(needed)}: give "
                + wording("a table", "--future FILE")
                + " with a row for each step."
            )
        return table

    def _next(self, steps: int, data: Any, times: Any, group: Any) -> tuple[Exog, Layout]:
        if self.panel is None and group is not None:
            raise InputError(needs_groups(f"The group {quote(group)}"))
        table = self._covariates(steps, data, times)
        if len(table) != steps:
            raise InputError(
                f"The forecast has {plural(steps, 'step')}, but its covariates have "
                f"{plural(len(table), 'row')}; give one row for each step."
            )
        every = np.ones(steps, dtype=bool)
        if self.panel is None:
            grouping = single_series_groups(steps, self.rows)
        else:
            grouping = self.panel.for_group(group, table)
        layout = future_layout(self, table, times, grouping)
        return build_exog(self, table, layout, every, every), layout

    def _after(self, built: Exog, layout: Layout) -> "FormulaSpec":
        rows = self.rows + len(built.exog)
        panel = self.panel and self.panel.after(layout.grouping, layout.periods.groups.codes)
        return replace(self, rows=rows, levels=built.levels, learned=built.learned, panel=panel)


def build_design(
    formula: str,
    data: Any,
    *,
    groups: str | None = None,
    re_formula: str | None = None,
    ties: bool = False,
    memory: bool = True,
    guarded: bool = True,
    **given: Any,
) -> ModelFrame:
    """Read the series of `formula` from a table. The other options are the fields of `Options`.

    Uneven times with no `freq` are continuous time. So are even ones that repeat, if there is no
    `duplicates` and the model allows `ties`. With no `memory`, their spacing does not matter.
    Unless it is `guarded`, the table's content is not checked for likely mistakes.

    The column `groups` makes a panel, with random coefficients for the terms of `re_formula`. On a
    grid in time its rows are one group after another, in the order in which they first appear, and
    each in time order. Otherwise they are in the table's order.
    """
    options, table = check_options(given), _as_table(data, "data")
    text = spell_out(formula, table.columns)
    # With bounds from two columns, the response is only a name.
    for name in [] if options.lower or options.upper else plain_columns(text):
        if not is_constant(name):
            find_column(table, name)
    parsed = parse_formula(text)
    kinds = covariate_kinds(parsed, table, options)
    panel = first_panel(groups, re_formula, parsed, table, options)
    grouping = groups_in_table(panel, table, 0)
    formulas = [parsed] if panel is None else [parsed, parse_random(panel.re_formula, parsed)]
    calendar = any(_CALENDAR_TERM.search(name) for each in formulas for name in each.factors)
    reading = _read_response(formulas, table, options, grouping.groups)

    def guard(moments: np.ndarray | None) -> None:
        if not guarded:
            return
        if moments is None and memory:
            warn_of_uneven_times(table, reading.own_columns, grouping.groups)
        transform = read_left_side(parsed.response).transform
        review(reading, grouping.groups, moments, transform)

    layout = first_layout(table, options, reading.bounds.known, ties, grouping, guard, calendar)
    if options.dayfirst is None and options.time is not None:
        # Later rows may be too few to show the order of day and month.
        dayfirst = evident_dayfirst(time_column(table, options.time))
        options = replace(options, dayfirst=dayfirst)
    spec = FormulaSpec(text, options, layout.grid, 0, reading.unit, kinds, {}, {}, panel)
    return _assemble(spec, table, reading.modelled, layout)


def _as_table(data: Any, argument: str) -> pd.DataFrame:
    data = as_pandas(data)
    if isinstance(data, Mapping):
        data = pd.DataFrame(data)
    if not isinstance(data, pd.DataFrame):
        raise InputError(
            f"{argument} must be a data frame with the formula's columns, but is a "
            f"{type(data).__name__}. For a file, use cartjax.read_table(path)."
        )
    if isinstance(data.index, pd.MultiIndex):
        raise InputError(
            f"{argument} has a MultiIndex, but a model takes one series. Select one, build a "
            "model for each and use fit_many, or pool them with reset_index() and groups=COLUMN."
        )
    if not 0 < len(data) <= 10 * MAX_PERIODS:
        raise InputError(f"{argument} has {len(data):,} rows; give 1 to {10 * MAX_PERIODS:,}.")
    return data


def _columns_in_use(formulas: list[Formula], table: pd.DataFrame, groups: Groups) -> list[Hashable]:
    """The columns that serve as covariates, or as the groups."""
    factors = [factor for formula in formulas for factor in formula.factors.values()]
    names = [name for factor in factors for name in column_names(factor)]
    names += [] if groups.labels is None else [groups.labels.name]
    return [label for name in names for label in matching_columns(table, name)]


def _read_response(
    formulas: list[Formula], table: pd.DataFrame, options: Options, groups: Groups
) -> Reading:
    name = read_left_side(formulas[0].response).column
    covariates = _columns_in_use(formulas, table, groups)
    try:
        return read_response(table, name, options, covariates)
    except InputError:
        warn_of_controls(table, name, covariates)
        raise


def _assemble(spec: FormulaSpec, table: pd.DataFrame, bounds: Bounds, layout: Layout) -> ModelFrame:
    periods = layout.periods
    response = read_left_side(parse_formula(spec.formula).response)
    if not spec.rows and not bounds.known.any():
        raise InputError(f"The response {quote(response.column)} is blank on every row.")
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
    later = spec._after(built, layout)
    if spec.panel is not None and later.panel is not None:
        notes += spec.panel.notes(later.panel)
    times = periods.labels if spec.continuous else None
    return ModelFrame(y, built.exog, later, notes, times, periods.groups.by_row, built.exog_re)
