"""Rows that are in the table more than once, as when two downloads are joined."""

import numpy as np
import pandas as pd

from cartjax.data.groups import number_pairs, repeats_within
from cartjax.data.guards.reading import Reading
from cartjax.data.guards.samples import Samples, surprise
from cartjax.messages import Message, option, wording

_FEWEST_REPEATS = 5
_SMALLEST_SHARE = 0.05
_SURPRISING = 5
_HARM = "Each counts as a new sample, which makes the result seem surer than it is."


def repeated_rows(reading: Reading, samples: Samples) -> Message | None:
    if reading.options.duplicates is not None:
        return None
    if samples.moments is None:
        return _whole_table(reading, samples)
    samples = samples.take(samples.exact & ~np.isnan(samples.moments))
    times = number_pairs(samples.groups, samples.moments)
    again = pd.Index(times).duplicated()
    same = int(repeats_within(times, samples.values).sum())
    # True replicates mostly differ, and coarse values tie from one time to the next as well.
    if same < max(_FEWEST_REPEATS, _SMALLEST_SHARE * len(times), 0.8 * again.sum()):
        return None
    firsts = samples.values[~again]
    chance = (np.count_nonzero(np.diff(firsts) == 0) + 1) / (len(firsts) + 1)
    if surprise(same, int(again.sum()), chance) < _SURPRISING:
        return None
    return Message(
        f"{same / len(times):.0%} of the measured values repeat both the time and the value of "
        f"another row. {_HARM} If they are copies, give ",
        option("duplicates", "first"),
        ".",
    )


def _whole_table(reading: Reading, samples: Samples) -> Message | None:
    """With no time to go by, every value must occur equally often, and so must every row."""
    counts = np.unique(samples.values[samples.exact], return_counts=True)[1]
    if len(counts) < 2 * _FEWEST_REPEATS or (copies := np.gcd.reduce(counts)) < 2:
        return None
    try:
        different = int((~reading.table.iloc[samples.rows].duplicated()).sum())
    except TypeError:  # cells such as lists
        return None
    if different * copies > len(samples.rows):
        return None
    return Message(
        f"Every row is in the table {'twice' if copies == 2 else f'{copies:,} times'}. {_HARM} "
        "If they are copies, ",
        wording("remove them with data.drop_duplicates()", "remove them from the file"),
        ".",
    )
