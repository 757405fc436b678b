"""The unit of each row's result and of its limits, and the way from them to one unit."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from cartjax.data.cells import find_column, name_column, name_rows, texts
from cartjax.data.notation.bounds import Bounds
from cartjax.data.notation.units import powers_to, rescale, unit_column, unit_powers
from cartjax.data.notation.values import read_numbers
from cartjax.data.options import Options
from cartjax.exceptions import InputError
from cartjax.messages import bare_option, plural, quote

Limit = float | np.ndarray | None


@dataclass
class RowUnits:
    table: pd.DataFrame
    options: Options
    cells: pd.Series | None  # each row's unit, where the table gives any
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        table: pd.DataFrame,
        column: pd.Series,
        in_cells: np.ndarray | None,
        options: Options,
        covariates: Collection[Hashable],
    ) -> "RowUnits":
        """A unit in the value's own cell comes before that of a column."""
        if options.units is False:
            return cls(table, options, None)
        if isinstance(options.units, str):
            cells = find_column(table, options.units)
        else:
            cells = unit_column(table, column.name, response=True, taken=covariates)
        if in_cells is not None:
            others, name = ("", column.name) if cells is None else (texts(cells), cells.name)
            cells = pd.Series(np.where(in_cells != "", in_cells, others), table.index, object, name)
        if cells is None and options.to_unit is not None:
            remedy = bare_option("units", "COLUMN")
            raise InputError("No column of units was found to convert from; give " + remedy + ".")
        return cls(table, options, cells)

    def read_limit(self, name: str) -> Limit:
        """The option `limit`, `floor` or `ceiling`: a number, or a column in each row's unit."""
        if not isinstance(given := getattr(self.options, name), str):
            return given
        column, options = find_column(self.table, given), self.options
        values = read_numbers(column, missing=options.missing, decimal=options.decimal)
        own = unit_column(self.table, column.name, response=False)
        if self.cells is None or own is None or own.name == self.cells.name:
            return values
        units, theirs = texts(self.cells), np.where(np.isnan(values), "", texts(own))
        # A non-detect often has no unit of its own, and then takes the usual one.
        blank = (units == "") & (theirs != "")
        usual = pd.Series(units[units != ""]).mode()
        units = np.where(blank, usual.iloc[0] if len(usual) else theirs, units)
        powers = powers_to(theirs, units)
        if (stuck := np.isnan(powers)).any() and not (stuck & blank).any():
            raise InputError(
                f"At {name_rows(column.index, stuck)}, {name_column(column)} is in "
                f"{quote(theirs[stuck][0])} and the result in {quote(units[stuck][0])}, and only "
                "the prefix of a mass can be changed. Convert it."
            )
        self.cells = pd.Series(
            np.where(stuck, theirs, units), column.index, object, self.cells.name
        )
        if converted := int(np.count_nonzero(powers := np.nan_to_num(powers))):
            self.notes.append(
                f"Converted {plural(converted, 'limit')} from the unit in {name_column(own)}."
            )
        return rescale(values, powers)

    def _powers(self, used: np.ndarray) -> np.ndarray | None:
        if self.cells is None or self.options.to_unit is None:
            return None
        targets = np.full(len(used), self.options.to_unit, dtype=object)
        return np.nan_to_num(powers_to(texts(self.cells), targets)) * used

    def per_row(self, limit: Limit) -> Limit:
        """A floor or ceiling in each row's own unit. One given as a number is in `to_unit`."""
        powers = self._powers(np.ones(len(self.table))) if isinstance(limit, float) else None
        return limit if powers is None else rescale(np.full(len(powers), limit), -powers)

    def in_target_unit(self, limit: Limit) -> Limit:
        """A floor or ceiling in the unit `to_unit`."""
        if not isinstance(limit, np.ndarray) or (powers := self._powers(~np.isnan(limit))) is None:
            return limit
        return rescale(limit, powers)

    def converted(self, bounds: Bounds) -> tuple[Bounds, str | None]:
        if self.cells is None:
            return bounds, None
        powers, unit = unit_powers(self.cells, bounds.known, self.options.to_unit)
        notes = [*bounds.notes, *self.notes]
        if converted := int(np.count_nonzero(powers)):
            notes.append(f"Converted {plural(converted, 'row')} to {unit}.")
        return Bounds(rescale(bounds.lower, powers), rescale(bounds.upper, powers), notes), unit
