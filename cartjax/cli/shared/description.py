"""What was read from the file, for the user to check."""

import numpy as np
import pandas as pd

from cartjax.data.censored import Censored
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.data.messages import plural
from cartjax.data.time.grid import Grid
from cartjax.data.time.periods import name_period
from cartjax.data.transforms import TRANSFORMS

_LIMITS_SHOWN = 6
_KIND_LABELS = {
    "left": "left-censored",
    "right": "right-censored",
    "interval": "interval-censored",
}


def limits(y: Censored, kind: str) -> dict[float, int]:
    """The limits of the "left" or "right" rows before any transform, with their counts."""
    ends = (y.upper if kind == "left" else y.lower)[y.kinds == kind]
    if y.transform is not None:
        ends = TRANSFORMS[y.transform].inverse(ends)
    values, counts = np.unique([float(f"{end:.12g}") for end in ends], return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def longest_run(frame: ModelFrame) -> int:
    """Of censored or missing rows, in the order of time and not of the file."""
    y = frame.y if frame.times is None else frame.y[frame.times.argsort(kind="stable")]
    return y.longest_run


def reading_facts(frame: ModelFrame) -> dict[str, str]:
    """The series as read: its periods, the rows of each kind, the limits, the longest run."""
    y, spec, index = frame.y, frame.spec, frame.exog.index
    facts = {"Response": str(y.name) + (f", measured in {spec.unit}" if spec.unit else "")}
    if frame.times is not None:
        facts["Time"] = _own_times(frame.times.sort_values())
    elif spec.has_time and isinstance(spec.grid, Grid):
        span = f"{name_period(index, 0)} to {name_period(index, -1)}"
        facts["Time"] = f"{plural(len(y), 'period')} of {spec.grid.freq}, {span}"
    kinds = (f"{count:,} {_KIND_LABELS.get(kind, kind)}" for kind, count in y.counts.items())
    facts["Rows"] = f"{len(y):,}: {', '.join(kinds)}"
    found = [
        (f"{sign}{limit:g}", count)
        for kind, sign in (("left", "<"), ("right", ">"))
        for limit, count in limits(y, kind).items()
    ]
    commonest = sorted(found, key=lambda pair: -pair[1])[:_LIMITS_SHOWN]
    shown = ", ".join(f"{text} ({plural(n, 'row')})" for text, n in found if (text, n) in commonest)
    rest = len(found) - len(commonest)
    facts["Limits"] = (shown or "none") + (f" and {rest} more" if rest else "")
    facts["Longest run"] = f"{plural(longest_run(frame), 'row')} censored or missing"
    return facts


def _own_times(times: pd.Index) -> str:
    """Such as "96 rows on their own dates, 2010-01-09 to 2017-12-02; gaps of 3 to 61 days"."""
    dated = times.dtype.kind == "M"
    text = (
        f"{plural(len(times), 'row')} on their own {'dates' if dated else 'times'}, "
        f"{name_period(times, 0)} to {name_period(times, -1)}"
    )
    steps = times[1:] - times[:-1]
    gaps = np.asarray(steps / pd.Timedelta(days=1) if dated else steps, float)
    if (apart := gaps[gaps > 0]).size:
        text += f"; gaps of {apart.min():.4g} to {apart.max():.5g}{' days' * dated}"
    if tied := len(gaps) - len(apart):
        text += f"; {tied:,} at the time of another"
    return text
