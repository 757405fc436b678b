"""A response that is a logarithm already, and is logged again."""

import re

import numpy as np

from cartjax.data.guards.columns import name_words, words
from cartjax.data.guards.reading import Reading
from cartjax.data.guards.samples import Samples
from cartjax.data.messages import quote
from cartjax.messages import Message, wording

_LOGARITHM = re.compile(r"\b(log ?(10|2|e)?|ln|lg(10)?|logarit\w+|logged)\b|\blog(10|2)|log10\b")
_JOINED = re.compile(r"(log|ln|Log|Ln)[A-Z]|(?i:log(conc|cop|vl|rna|cfu|mpn|tit|val|load|count))")
_PH = re.compile(r"((field|lab|water|soil|mean|in situ) )?ph( ?(wert|value|field|lab|units?|su))*")
# No measurement spans more powers of 2, and a column such as "logged hours" soon exceeds it.
_LARGEST_LOGARITHM = 40


def logged_twice(reading: Reading, samples: Samples, transform: str | None) -> Message | None:
    """By the name or the unit, if the values are small enough."""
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
