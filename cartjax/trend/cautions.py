"""Reasons to doubt a trend that show in when the samples were taken, and which were detected."""

import calendar
import math

import numpy as np
import pandas as pd

from cartjax.messages import option_name, plural
from cartjax.trend.question import SHORTEST_YEARS, TrendDesign

# A third of the record has almost nothing detected if it has so many samples, and at most this
# number and this share of them were detected.
_FEWEST_SAMPLES, _FEW_DETECTED, _SMALL_SHARE = 5, 3, 0.1
# Some months were given up or taken up if they hold this share of the samples in the first or the
# last third and at most that share in the other, and chance would seldom do that.
_USUAL_SHARE, _RARE_SHARE, _BY_CHANCE = 0.25, 0.04, 1e-3
_SEASON_MONTHS = range(3, 10)


def of_record(design: TrendDesign) -> list[str]:
    short = (
        "The record is under 18 months, so the season could be mistaken for a trend, and the "
        "change a year is an extrapolation. Sample for two years or more."
    )
    positions = design.period.positions(design.period.times)
    thirds = positions <= 1 / 3, positions >= 2 / 3
    return [
        *[short] * (design.years < SHORTEST_YEARS),
        *_undetected_ends(design, *thirds),
        *_changed_seasons(design, *thirds),
    ]


def _undetected_ends(design: TrendDesign, early: np.ndarray, late: np.ndarray) -> list[str]:
    y = design.frame.y[~design.frame.y.missing]
    found: list[str] = []
    detected = np.isfinite(y.upper - y.lower)
    for rows, third, word, edge in (
        (early, "first", "before", 1 / 3),
        (late, "last", "after", 2 / 3),
    ):
        count, samples = int(detected[rows].sum()), int(rows.sum())
        if samples < _FEWEST_SAMPLES or count > min(_FEW_DETECTED, _SMALL_SHARE * samples):
            continue
        low = np.mean(np.isinf(y.lower[rows])) > 0.5
        way = "rise" if low == (third == "first") else "fall"
        some = f"Only {count}" if count else "None"
        found.append(
            f"{some} of the {plural(samples, 'sample')} in the {third} third of the record, {word} "
            f"{design.period.exactly(edge)}, {'were' if count > 1 else 'was'} "
            f"{'detected' if low else 'under the upper limit'}. The data say little of how "
            f"{'low' if low else 'high'} the values were then, so the trend's size rests on the "
            f"model's shape, and may lean towards a {way}. Go by the interval and the counts, or "
            "choose a period with " + option_name("start" if third == "first" else "end") + "."
        )
    return found


def _changed_seasons(design: TrendDesign, early: np.ndarray, late: np.ndarray) -> list[str]:
    """Each third must last a year, or it would have its own seasons anyway."""
    if not design.period.dated or design.years < 3:
        return []
    # Samples of one day count once, since they were not timed independently.
    days = design.period.times.astype("M8[D]")
    months = [
        pd.DatetimeIndex(np.unique(days[rows])).month.to_numpy() - 1 for rows in (early, late)
    ]
    found = []
    for first in range(12):
        for length in _SEASON_MONTHS:
            counts = [int(np.sum((own - first) % 12 < length)) for own in months]
            shares = [count / len(own) for count, own in zip(counts, months, strict=True)]
            if max(shares) >= _USUAL_SHARE and min(shares) <= _RARE_SHARE:
                found.append((_chance_of(counts, list(map(len, months))), length, first, counts))
    if not found or min(found)[0] > _BY_CHANCE:
        return []
    _, length, first, counts = min(found)
    names = (calendar.month_name[month % 12 + 1] for month in (first, first + length - 1))
    return [
        "The seasons that were sampled changed: {} to {} ".format(*names)
        + f"had {counts[0]} of the {len(months[0])} sampling days in the first third of the "
        f"record, and {counts[1]} of the {len(months[1])} in the last. Any part of the seasonal "
        "pattern that the model misses is then taken for a trend. Keep to the months that were "
        "sampled throughout, or allow for the season more closely, as by the term month() in "
        + option_name("adjust")
        + "."
    ]


def _chance_of(counts: list[int], sizes: list[int]) -> float:
    """Fisher's exact probability that two sets of these `sizes` would share their `counts` so."""
    ways = math.comb(sizes[0], counts[0]) * math.comb(sizes[1], counts[1])
    return ways / math.comb(sum(sizes), sum(counts))
