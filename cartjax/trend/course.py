"""The course of a curve: the stretches over which it clearly rose or fell."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cartjax.trend.rates import CLEAR, POSSIBLE

GRID = np.linspace(0, 1, 121)  # the positions at which the whole curve is drawn and read
# A stretch ends where the curve has slowed to this share of its fastest rate in that stretch.
_SLOWED = 0.25
_SHORTEST_LULL = 0.1  # of the record; a shorter one is not worth a mention
MOST_STRETCHES = 4
_NEGLIGIBLE = 0.02  # of the curve's whole range; a smaller change is not claimed, however sure


class Course(NamedTuple):
    """Places are those of the points at which the curve was drawn."""

    stretches: list[tuple[int, int]]  # each one's first and last place, in order of time
    lull_before: bool  # whether the record begins with a spell that has no clear change
    lull_after: bool
    steepest: int  # the place at which the curve changes fastest


def course_of(draws: np.ndarray) -> Course:
    """`draws` (m, k) are of the curve at evenly spaced points over the whole record."""
    median, last = np.median(draws, axis=0), draws.shape[1] - 1
    steps = np.diff(median)

    def rising(start: int, stop: int) -> float:
        return float(np.mean(draws[:, stop] > draws[:, start]))

    def sureness(start: int, stop: int) -> float:
        if abs(median[stop] - median[start]) < _NEGLIGIBLE * np.ptp(median):
            return 0.5
        return max(share := rising(start, stop), 1 - share)

    turns = [0, *(np.flatnonzero(np.diff(steps > 0)) + 1).tolist(), last]
    # A doubtful turn and the turn back do not divide a stretch.
    while len(turns) > 3:
        doubt, place = min((sureness(*turns[i : i + 2]), i) for i in range(1, len(turns) - 2))
        if doubt >= POSSIBLE:
            break
        del turns[place : place + 2]

    stretches = []
    for start, stop in pairwise(turns):
        rates = steps[start:stop] * np.sign(steps[start:stop].sum())
        quick = start + np.flatnonzero(rates >= _SLOWED * rates.max())
        begins, ends = int(quick[0]), int(quick[-1]) + 1
        # A slow end is kept if its own change is clear, or if it is all that is left of the record.
        near = _SHORTEST_LULL * last
        if begins > start and (sureness(start, begins) >= CLEAR or (start == 0 and begins < near)):
            begins = start
        if ends < stop and (sureness(ends, stop) >= CLEAR or (stop == last and last - ends < near)):
            ends = stop
        clear = [pair for pair in ((begins, ends), (start, stop)) if sureness(*pair) >= CLEAR]
        stretches += clear[:1]

    def is_lull(start: int, stop: int) -> bool:
        return stop - start >= _SHORTEST_LULL * last and sureness(start, stop) < CLEAR

    before = bool(stretches) and is_lull(0, stretches[0][0])
    after = bool(stretches) and is_lull(stretches[-1][1], last)
    return Course(stretches, before, after, int(np.abs(steps).argmax()))
