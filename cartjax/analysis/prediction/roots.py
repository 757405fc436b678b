"""Ridders' method. SciPy has it, but importing its optimisers takes longer than a forecast."""

import math
from collections.abc import Callable


def root_of(falling: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a function falls through zero, between `low` and `high`."""
    above, below = (low, falling(low)), (high, falling(high))
    while above[1] > 0 > below[1]:
        reach = (below[0] - above[0]) / 2
        middle = above[0] + reach
        if reach <= tolerance or middle in (above[0], below[0]):
            return middle
        height = falling(middle)
        guess = middle + reach * height / math.hypot(height, math.sqrt(above[1] * -below[1]))
        # Just past the guess, so that the bracket closes from both sides.
        beyond = guess + math.copysign(tolerance, found := falling(guess))
        points = [above, below, (middle, height), (guess, found), (beyond, falling(beyond))]
        above = max(point for point in points if point[1] >= 0)
        below = min(point for point in points if point[1] <= 0)
    return above[0] if above[1] <= 0 else below[0]
