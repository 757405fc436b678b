"""What is stored of a formula and of its groups, so that later rows are read as the first were."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import (
    cell_text,
    find_column,
    matching_columns,
    name_rows,
    texts,
    usual_spellings,
)
from cartjax.data.formula.covariates import covariate_kinds
from cartjax.data.formula.sides import RE_FORMULA, parse_random, read_left_side, spell_random
from cartjax.data.formula.syntax import Formula, parse_formula
from cartjax.data.groups import Groups, one_series, read_groups
from cartjax.data.options import Options
from cartjax.data.time.clocks import Timeline
from cartjax.data.time.grid import Grid
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, listing, plural, quote, suggestion

_PLAIN = (str, int, float)  # what JSON holds


class TableGroups(NamedTuple):
    """The group of each row of a table, and how many periods each group had before them."""

    groups: Groups  # numbered as in the panel, with any new ones last
    starts: np.ndarray  # each group's periods so far
    origins: np.ndarray  # the origin of each group's grid; NaN where it has none yet


def single_series_groups(rows: int, start: int) -> TableGroups:
    """The grouping of `rows` rows of one series, which has `start` periods so far."""
    return TableGroups(one_series(rows), np.array([start]), np.array([np.nan]))


@dataclass(frozen=True)
class StoredPanel:
    """A panel's groups, saved with a fit under these names. Each list has an item per group."""

    column: str
    re_formula: str
    kinds: dict[str, str]  # as in `FormulaState`, for the covariates of `re_formula`
    labels: list[Any] = field(default_factory=list)  # as text, unless they are numbers
    date_type: str | None = None  # the dtype of labels that are dates or periods
    rows: list[int] = field(default_factory=list)  # the periods so far
    origins: list[float | None] = field(default_factory=list)  # of the grids in time

    def match(self, groups: Groups) -> TableGroups:
        """Match a table's `groups` to these by their text, since a file may hold 12 or "12"."""
        assert groups.labels is not None
        labels, known, codes = list(self.labels), self._places(), []
        for label in groups.labels:
            codes.append(place := known.get(cell_text(label), len(labels)))
            if place == len(labels):
                labels.append(label)
            elif not isinstance(label, _PLAIN) and not self.date_type:
                labels[place] = label
        return self._grouping(np.array(codes)[groups.codes], labels)

    def for_group(self, group: Any, table: pd.DataFrame) -> TableGroups:
        """The grouping of a table whose rows are all of one known `group`, or if None a new one."""
        if group is None:
            return self._grouping(np.full(len(table), len(self.labels)), [*self.labels, None])
        known = {text: place for text, place in self._places().items() if self.rows[place]}
        if (wanted := cell_text(group)) not in known:
            raise InputError(
                f"There is no group {quote(wanted)} in column {quote(self.column)}. "
                f"{suggestion(wanted, known, 'groups')} For a new one, leave the group out."
            )
        if matching_columns(table, self.column):
            written = texts(find_column(table, self.column))
            if (other := written != wanted).any():
                raise InputError(
                    f"The new rows are to be of group {quote(wanted)}, but column "
                    f"{quote(self.column)} has {quote(written[other][0])} at "
                    f"{name_rows(table.index, other)}. Give that group's rows alone."
                )
        return self._grouping(np.full(len(table), known[wanted]), self.labels)

    def after(self, grouping: TableGroups, added: np.ndarray) -> "StoredPanel":
        """The panel with the groups of `grouping`, and a period more for each code in `added`."""
        labels = grouping.groups.labels
        assert labels is not None
        dated = isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)
        return replace(
            self,
            labels=[_plain(label) for label in labels],
            date_type=str(labels.dtype) if dated else None,
            rows=(grouping.starts + np.bincount(added, minlength=len(labels))).tolist(),
            origins=[None if np.isnan(origin) else origin for origin in grouping.origins.tolist()],
        )

    def notes(self, later: "StoredPanel") -> list[str]:
        """Notes on the groups that `later` adds, any of which may be a misspelling."""
        written = np.array([cell_text(label) for label in later.labels], dtype=object)
        if self.labels:
            new = written[len(self.labels) :]
            return [f"Added {plural(len(new), 'new group')}: {listing(new)}."] if len(new) else []
        alike = [names for names in usual_spellings(written) if len(names) > 1]
        return [
            f"Labels such as {listing(names)} in column {quote(self.column)} are taken as "
            "different groups. If they are one, spell them alike."
            for names in alike[:1]
        ]

    def _places(self) -> dict[str, int]:
        return {cell_text(label): place for place, label in enumerate(self.labels)}

    def _grouping(self, codes: np.ndarray, labels: list[Any]) -> TableGroups:
        if self.date_type:
            old = len(self.labels)
            labels = [*pd.Index(labels[:old], dtype=self.date_type), *labels[old:]]
        index = pd.Index(labels, name=self.column, tupleize_cols=False)
        added = len(labels) - len(self.labels)
        starts = np.array(self.rows + [0] * added)
        return TableGroups(
            Groups(codes, index), starts, np.array(self.origins + [None] * added, float)
        )


def first_panel(
    groups: str | None,
    re_formula: str | None,
    formula: Formula,
    table: pd.DataFrame,
    options: Options,
) -> StoredPanel | None:
    """The panel before any rows are read."""
    if groups is None:
        if re_formula is not None:
            raise InputError(needs_groups(RE_FORMULA))
        return None
    if not isinstance(groups, str):
        raise InputError(
            f"groups must be a column's name, but is a {type(groups).__name__}. Put the labels in "
            "one column of the table, and name that."
        )
    column = find_column(table, groups).name
    roles = {"response": read_left_side(formula.response).column, "time": options.time}
    for role, name in roles.items():
        if name is not None and column in matching_columns(table, name):
            raise InputError(
                f"Column {quote(column)} cannot be both the groups and the {role}. For the groups, "
                "name the column that tells the series apart, such as a site or a patient."
            )
    text = spell_random(re_formula, formula, table)
    return StoredPanel(
        str(column), text, covariate_kinds(parse_random(text, formula), table, options)
    )


def needs_groups(subject: str) -> Message:
    return Message(
        subject,
        " needs a panel, but the rows are one series. Name the column that tells its series apart "
        "with ",
        bare_option("groups", "COLUMN"),
        ".",
    )


def groups_in_table(panel: StoredPanel | None, table: pd.DataFrame, start: int) -> TableGroups:
    """Group a table by its column of groups. With no `panel`, it continues a series at `start`."""
    if panel is None:
        return single_series_groups(len(table), start)
    return panel.match(read_groups(find_column(table, panel.column)))


def _plain(label: Any) -> Any:
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if isinstance(label, _PLAIN) else cell_text(label)


@dataclass(frozen=True)
class FormulaState:
    """The fields of a `FormulaSpec`, which are saved with a fit under these names."""

    formula: str
    options: Options
    grid: Grid | Timeline
    rows: int  # the periods so far, of all groups together
    unit: str | None
    kinds: dict[str, str]  # for each covariate, "number", "category" or "time"
    levels: dict[str, list[str]]  # for each categorical factor
    learned: dict[str, dict[str, Any]]  # for each call such as center(x)
    panel: StoredPanel | None = None

    @property
    def groups(self) -> str | None:
        """The name of a panel's column of groups."""
        return None if self.panel is None else self.panel.column

    @property
    def sides(self) -> list[tuple[Formula, dict[str, str]]]:
        """The formula and then any of random coefficients, each with its covariates' kinds."""
        main = parse_formula(self.formula)
        if self.panel is None:
            return [(main, self.kinds)]
        return [(main, self.kinds), (parse_random(self.panel.re_formula, main), self.panel.kinds)]

    @property
    def has_time(self) -> bool:
        """Whether rows are labelled by their periods or times, and not as in the table."""
        return self.options.time is not None or self.options.freq is not None

    @property
    def continuous(self) -> bool:
        """Whether each row is on its own time."""
        return isinstance(self.grid, Timeline)
