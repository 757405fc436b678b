"""The change in a trend or a level over a window of the record."""

from typing import Any

import numpy as np

from cartjax.data.time.placing import period_of
from cartjax.exceptions import InputError, warn
from cartjax.messages import quote
from cartjax.trend.checks import check_can_ask
from cartjax.trend.question import TrendDesign
from cartjax.trend.rates import NOT_CONVERGED, PROVISIONAL, Change, Rate
from cartjax.trend.sentences import Speaker, subject_of
from cartjax.trend.trajectory import Trajectory

_BEYOND_THE_RECORD = 0.1  # of its length; a year's start is often a little before the first sample


def read_window(design: TrendDesign, start: Any, end: Any) -> np.ndarray:
    """A user's two dates, as positions in the record."""
    period, given = design.period, {"start": start, "end": end}
    if any(map(np.ndim, given.values())):
        raise InputError("start and end are each one date.")
    times = [period.read(time, name)[0] for name, time in given.items()]
    if not times[0] < times[1]:
        raise InputError(f"start must come before end; found {quote(start)} and {quote(end)}.")
    first, last = ends = period.positions(np.array(times))
    if first < -_BEYOND_THE_RECORD or last > 1 + _BEYOND_THE_RECORD:
        warn(
            "The samples run from {} to {}, so this change is an extrapolation.".format(
                *period_of(design.times)
            )
        )
    return ends


def change_over(
    trajectory: Trajectory, start: float, end: float, of: str, alpha: float, window: str
) -> Change:
    """`window` opens the sentence, and has a place for each of the two dates."""
    design = trajectory.design
    check_can_ask(design, of)
    rate = Rate(trajectory.change(start, end, of), design.question.linear)
    dates = [design.period.exactly(position) for position in (start, end)]
    crossed = of == "trend" and design.step is not None and start < design.step.position <= end
    opening = f"{window.format(*dates)}, the {of} of {subject_of(design, apart_from_step=crossed)}"
    text = Speaker.of(design, alpha).change(opening, rate, (end - start) * design.years)
    if of == "level":
        text += " The level includes passing swings, and is not the long-term trend."
    elif not trajectory.posterior.model.smooth:
        text += " That assumes one straight line through the whole record."
    verdict = rate.verdict
    if not trajectory.posterior.converged:
        verdict, text = NOT_CONVERGED, PROVISIONAL + text
    return Change(dates[0], dates[1], of, **rate.figures(alpha), verdict=verdict, sentence=text)
