"""The columns that a guard looks at, and what their names say."""

import re
import unicodedata
from collections.abc import Collection, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, fold

_CELLS_SAMPLED = 2000
_MOST_LEVELS = 40
_LETTERS = str.maketrans({"ø": "o", "ł": "l", "æ": "ae", "ı": "i"})


class Labels(NamedTuple):
    """A column that has a few different cells, which are its levels."""

    name: Hashable
    positions: np.ndarray  # of each row's cell among `cells`
    cells: list[Any]
    codes: list[str]  # the text of each cell


def unused(table: pd.DataFrame, taken: Collection[Hashable]) -> Iterator[pd.Series]:
    for label, column in table.items():
        if label not in taken:
            yield column


def uniquely_named(table: pd.DataFrame, taken: Collection[Hashable]) -> Iterator[pd.Series]:
    """The unused columns that advice can name, since no other has their name."""
    return unused(table, [*taken, *table.columns[table.columns.duplicated()]])


def label_columns(table: pd.DataFrame, taken: Collection[Hashable]) -> list[Labels]:
    """The unused columns that have a few levels, and are neither dates nor measurements."""
    found = []
    for column in uniquely_named(table, taken):
        if column.dtype.kind in "mM":
            continue
        try:
            # A sample rules most columns of a long table out.
            sample = column.iloc[:: len(column) // _CELLS_SAMPLED or 1]
            if len(sample) < len(column) and len(pd.unique(sample)) > _MOST_LEVELS:
                continue
            positions, levels = pd.factorize(column, use_na_sentinel=False)
        except TypeError:  # cells such as lists
            continue
        if 1 < len(levels) <= _MOST_LEVELS:
            cells = levels.tolist()
            if not any(isinstance(cell, float) and cell % 1 > 0 for cell in cells):
                found.append(Labels(column.name, positions, cells, list(map(cell_text, cells))))
    return found


def words(text: object) -> str:
    """`text` in lower case, with no accents or signs and single spaces: "Größe_2" is "grosse 2"."""
    letters = unicodedata.normalize("NFKD", fold(text).translate(_LETTERS))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def name_words(name: Hashable) -> str:
    """`words` of a column's name, in which a capital may begin a word, as in "SampleType"."""
    return words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", str(name)))


def belongs_to_another_column(table: pd.DataFrame, label: Hashable, name: Hashable) -> bool:
    """Whether a column is named after another than `label`, as "lead_lod" is after "lead"."""
    own = f" {name_words(name)} "
    if f" {name_words(label)} " in own:
        return False
    others = (name_words(other) for other in table.columns if other not in (label, name))
    general = r"lab|result|data|sample|method|limit|detect|report"
    return any(other and f" {other} " in own and not re.search(general, other) for other in others)
