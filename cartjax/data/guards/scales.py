"""A response on another scale than is assumed: its unit changes, or it is a logarithm already."""

import re
from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd

from cartjax.data.cells import fold, texts
from cartjax.data.guards.columns import name_words, unused, words
from cartjax.data.guards.evidence import Reading, Samples
from cartjax.data.notation.units import holds_units, unit_key
from cartjax.exceptions import warn
from cartjax.messages import Message, listing, option, quote, wording

_LOGARITHM = re.compile(r"\b(log ?(10|2|e)?|ln|lg(10)?|logarit\w+|logged)\b|\blog(10|2)|log10\b")
_JOINED = re.compile(r"(log|ln|Log|Ln)[A-Z]|(?i:log(conc|cop|vl|rna|cfu|mpn|tit|val|load|count))")
_PH = re.compile(r"((field|lab|water|soil|mean|in situ) )?ph( ?(wert|value|field|lab|units?|su))*")
# No measurement spans more powers of 2, and a column such as "logged hours" soon exceeds it.
_LARGEST_LOGARITHM = 40


def warn_of_changing_units(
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
                f"The units in column {quote(column.name)} change "
                f"({listing(units.values(), 3)}), but every value is taken to be in one. If "
                f"they are those of {quote(label)}, give "
                + option("units", str(column.name))
                + " and "
                + option("to_unit", next(iter(units.values())))
                + "."
            )
            return


def logged_twice(reading: Reading, samples: Samples, transform: str | None) -> Message | None:
    """Advice if a logged response has the name or unit of a logarithm, and small values."""
    values = samples.bounds[~samples.blank]
    if transform is None or not transform.startswith("log") or not len(values):
        return None
    label, name = reading.label, name_words(reading.label)
    named = _LOGARITHM.search(name) or _JOINED.match(str(label))
    acidity = _PH.fullmatch(words(label)) and 2 < np.median(values) < 12
    in_unit = reading.unit is not None and _LOGARITHM.search(words(reading.unit))
    if not (named or acidity or in_unit) or np.quantile(abs(values), 0.9) > _LARGEST_LOGARITHM:
        return None
    return Message(
        f"Column {quote(label)} seems to be a logarithm already, but is logged again. "
        "If it is one, give ",
        wording("linear=True", "--linear"),
        f" for a trend, or leave {transform}() out of a formula.",
    )
