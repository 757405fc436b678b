"""What was read from the file, for the user to check."""

import numpy as np

from cartjax.data.censored import Censored
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.data.messages import plural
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


def reading_facts(frame: ModelFrame) -> dict[str, str]:
    """The series as read: its periods, the rows of each kind, the limits, the longest run."""
    y, spec, index = frame.y, frame.spec, frame.exog.index
    facts = {"Response": str(y.name) + (f", measured in {spec.unit}" if spec.unit else "")}
    if spec.has_time:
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
    facts["Longest run"] = f"{plural(y.longest_run, 'row')} censored or missing"
    return facts
