"""What was read from the file, for the user to check."""

import numpy as np
import pandas as pd

from cartjax.data.censored import KIND_LABELS, Censored
from cartjax.data.formula.model_frame import ModelFrame
from cartjax.data.time.grid import Grid
from cartjax.data.time.placing import name_period
from cartjax.data.transforms import TRANSFORMS
from cartjax.messages import plural

_LIMITS_SHOWN = 6


def limits(y: Censored, kind: str) -> dict[float, int]:
    """The limits of the "left" or "right" rows before any transform, with their counts."""
    ends = (y.upper if kind == "left" else y.lower)[y.kinds == kind]
    if y.transform is not None:
        ends = TRANSFORMS[y.transform].inverse(ends)
    values, counts = np.unique([float(f"{end:.12g}") for end in ends], return_counts=True)
    return dict(zip(values.tolist(), counts.tolist(), strict=True))


def longest_run(frame: ModelFrame) -> int:
    """The most censored or missing rows that follow one another in time."""
    return max(frame.y[rows].longest_run for rows in _group_rows_by_time(frame))


def _group_rows_by_time(frame: ModelFrame) -> list[np.ndarray]:
    rows = np.arange(len(frame.y)) if frame.times is None else frame.times.argsort(kind="stable")
    if frame.groups is None:
        return [rows]
    return [own.to_numpy() for _, own in pd.Series(rows).groupby(frame.groups[rows], sort=False)]


def reading_facts(frame: ModelFrame) -> dict[str, str]:
    """The series as read: its periods, the rows of each kind, the limits, the longest run."""
    y, spec, index = frame.y, frame.spec, frame.exog.index
    facts = {"Response": str(y.name) + (f", measured in {spec.unit}" if spec.unit else "")}
    groups = _group_rows_by_time(frame)
    if frame.groups is not None:
        sizes = " to ".join(dict.fromkeys(f"{end(map(len, groups)):,}" for end in (min, max)))
        facts["Groups"] = f"{len(groups):,} by {spec.groups}, of {sizes} rows"
    if frame.times is not None:
        facts["Time"] = _describe_uneven_times(frame.times, groups)
    elif spec.has_time and isinstance(spec.grid, Grid):
        span = _span(index)
        facts["Time"] = f"{plural(len(y), 'period')} of {spec.grid.freq}, {span}"
    kinds = (f"{count:,} {KIND_LABELS[kind]}" for kind, count in y.counts.items())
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


def _span(times: pd.Index) -> str:
    return " to ".join(name_period(times, int(row)) for row in (times.argmin(), times.argmax()))


def _describe_uneven_times(times: pd.Index, groups: list[np.ndarray]) -> str:
    """Such as "96 rows on their own dates, 2010-01-09 to 2017-12-02; gaps of 3 to 61 days"."""
    dated = times.dtype.kind == "M"
    kind = "dates" if dated else "times"
    text = f"{plural(len(times), 'row')} on their own {kind}, {_span(times)}"
    since = times - times.min()
    elapsed = np.asarray(since / pd.Timedelta(days=1) if dated else since, float)
    gaps = np.concatenate([np.diff(elapsed[rows]) for rows in groups])
    if (apart := gaps[gaps > 0]).size:
        text += f"; gaps of {apart.min():.4g} to {apart.max():.5g}{' days' * dated}"
    if tied := len(gaps) - len(apart):
        text += f"; {tied:,} at the time of another"
    return text
