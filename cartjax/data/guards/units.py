"""A column of units that changes, and may be the response's."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from cartjax.data.cells import fold, texts
from cartjax.data.guards.columns import unused
from cartjax.data.messages import listing, quote, warn
from cartjax.data.notation.units import holds_units, unit_key
from cartjax.messages import Message, option


def question_units(
    table: pd.DataFrame, label: Hashable, sampled: np.ndarray, taken: Collection[Hashable]
) -> None:
    labels = table.columns.tolist()
    for column in filter(holds_units, unused(table, taken)):
        place = labels.index(column.name)
        before = table.iloc[:, max(place - 1, 0)]
        follows_another = place and before.dtype.kind == "f" and labels[place + 1 :][:1] != [label]
        words = re.split(r"[\W_]+", fold(column.name))
        named = {fold(other) for other in labels if other not in (label, column.name)} & set(words)
        units = {unit_key(text): text for text in pd.unique(texts(column)[sampled]) if text}
        if len(units) > 1 and not (follows_another or named):
            warn(
                Message(
                    f"The units in column {quote(column.name)} change "
                    f"({listing(units.values(), 3)}), but every value is taken to be in one. If "
                    f"they are those of {quote(label)}, give ",
                    option("units", str(column.name)),
                    " and ",
                    option("to_unit", next(iter(units.values()))),
                    ".",
                )
            )
            return
