"""The columns of `river(flow)`: a curve in log flow that changes with the season and over time.

It stands in for the local regressions of WRTDS. A longer record of samples gets more columns, so
that there are about ten samples or more for each.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

Columns = dict[str, np.ndarray]
# A centred natural spline with so many columns, or a line for one, under a name for its knots.
Spline = Callable[[str, np.ndarray, int], list[np.ndarray]]

_YEARS_FOR_A_TURN = 10  # the effect of flow may turn about once in so many years


class Sizes(NamedTuple):
    flow: int  # columns of the curve in log flow
    changing: int  # columns of the part of it that changes: its slope, and then its curvature
    over_time: int  # the most columns of each change over time
    seasonal: bool  # whether that part changes with the season
    full_season: bool  # whether the season has a second harmonic, and itself changes over time


# By the fewest samples that each needs.
_SIZES = {
    400: Sizes(4, 2, 3, True, True),
    150: Sizes(3, 1, 2, True, True),
    80: Sizes(3, 1, 1, True, False),
    50: Sizes(2, 1, 1, False, False),
    0: Sizes(2, 0, 0, False, False),
}


def sizes_for(samples: int, years: float) -> Sizes:
    sizes = next(sizes for fewest, sizes in _SIZES.items() if samples >= fewest)
    if years < 2:  # the season cannot then be told from a change over time
        return sizes._replace(changing=0, full_season=False)
    return sizes._replace(over_time=min(sizes.over_time, 1 + int(years / _YEARS_FOR_A_TURN)))


def river_columns(log_flow: np.ndarray, years: np.ndarray, sizes: Sizes, spline: Spline) -> Columns:
    """`years` are decimal years. The factors of each product have a mean of zero, so that `trend()`
    and `season()` beside them are those at the samples' mean log flow."""

    def numbered(name: str, columns: list[np.ndarray]) -> Columns:
        return {f"{name}{number}": column for number, column in enumerate(columns, 1)}

    def waves(harmonic: int) -> Columns:
        angle = 2 * np.pi * harmonic * (years % 1)
        return {f"sin{harmonic}": np.sin(angle), f"cos{harmonic}": np.cos(angle)}

    def products(first: Columns, second: Columns) -> Columns:
        return {f"{a}*{b}": first[a] * second[b] for a in first for b in second}

    columns = numbered("flow", spline("flow", log_flow, sizes.flow))
    if sizes.changing:
        changing = numbered("shape", spline("shape", log_flow, sizes.changing))
        columns |= products(changing, numbered("time", spline("time", years, sizes.over_time)))
        columns |= products(changing, waves(1)) if sizes.seasonal else {}
    if sizes.full_season:
        columns |= waves(2) | products(numbered("drift", spline("drift", years, 1)), waves(1))
    return columns
