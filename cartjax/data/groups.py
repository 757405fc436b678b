"""The groups of a panel: which rows belong together, and under what label."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, clean, distinct, name_column, name_rows
from cartjax.data.notation.marks import is_blank_label
from cartjax.exceptions import InputError
from cartjax.messages import quote


class Groups(NamedTuple):
    """The group of each row. One series is a single group with no label."""

    codes: np.ndarray  # for each row, the place of its group among `labels`
    labels: pd.Index | None

    @property
    def size(self) -> int:
        return 1 if self.labels is None else len(self.labels)

    @property
    def by_row(self) -> pd.Index | None:
        return None if self.labels is None else self.labels[self.codes]

    def take(self, rows: np.ndarray) -> "Groups":
        return self._replace(codes=self.codes[rows])

    def of(self, row: int) -> str:
        """Such as " of group 'A'", to follow a row or period in a message."""
        if self.labels is None:
            return ""
        text = cell_text(self.labels[self.codes[row]])
        return f" of group {quote(text)}" if text else " of the new group"


def one_series(rows: int) -> Groups:
    return Groups(np.zeros(rows, dtype=np.intp), None)


def read_groups(column: pd.Series) -> Groups:
    """The groups in the order in which they appear. Cells that show the same text are one."""
    positions, cells = distinct(column)
    written = np.array([cell_text(cell) for cell in cells], dtype=object)
    # A categorical's "NA" is meant as declared.
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    blanks = [not text if declared else is_blank_label(text) for text in written]
    blank = np.array(blanks)[positions]
    if blank.any():
        word = written[positions[blank.argmax()]]
        raise InputError(
            f"There is no group in {name_column(column)} at {name_rows(column.index, blank)}. "
            "Fill it in, or remove the row"
            + (f"; if {quote(word)} is a group's name, give it another." if word else ".")
        )
    codes = pd.factorize(written)[0]
    firsts = (cells[first] for first in np.unique(codes, return_index=True)[1])
    labels = [clean(cell) if isinstance(cell, str) else cell for cell in firsts]
    return Groups(codes[positions], pd.Index(labels, name=column.name, tupleize_cols=False))


def steps_within(codes: np.ndarray) -> np.ndarray:
    """For each row, how many earlier rows its group has."""
    sizes, steps = np.bincount(codes), np.empty(len(codes), dtype=np.int64)
    starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
    steps[np.argsort(codes, kind="stable")] = np.arange(len(codes)) - starts
    return steps


def number_pairs(codes: np.ndarray, values: Any) -> np.ndarray:
    """Number the different values of each group as they appear; −1 where there is none."""
    places, known = pd.factorize(values)[0], pd.notna(values)
    places[known] = pd.factorize(codes[known].astype(np.int64) * len(places) + places[known])[0]
    return places


def repeats_within(codes: np.ndarray, values: Any) -> np.ndarray:
    """True on the rows whose value an earlier row of their group has."""
    return pd.Index(number_pairs(codes, values)).duplicated()
