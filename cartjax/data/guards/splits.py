"""Levels of a column whose rows sit on a few repeated values, or have no value.

This is how censoring shows in a column of marks, whatever the column and its codes are called.
"""

from typing import NamedTuple

import numpy as np

from cartjax.data.guards.samples import Samples, neighbours, surprise, tie_chance

_FEWEST_ROWS = 3
_NEAREST = 3
_COARSE = 0.2  # the chance of a tie
_MOST_LIMITS = 6  # that are in use side by side


class Split(NamedTuple):
    """What sets the rows of one level apart."""

    side: str  # on which they would be censored
    surprise: float  # minus the log10 of the chance that it is an accident
    block: bool  # whether they are one stretch of time, as a year's or a laboratory's rows are


def piled_levels(levels: np.ndarray, samples: Samples) -> dict[int, Split]:
    """`levels` has a number for each sample."""
    exact = samples.exact
    levels, values, groups = levels[exact], samples.values[exact], samples.groups[exact]
    sizes = np.bincount(levels)
    order = np.argsort(levels, kind="stable")
    tied = (np.diff(values[order]) == 0) & (np.diff(levels[order]) == 0)
    ties = np.bincount(levels[order][1:][tied], minlength=len(sizes))
    few = [
        level
        for level in np.flatnonzero((ties >= _FEWEST_ROWS - 1) & (5 * ties >= sizes))
        if _sits_on_few(values[levels == level])
    ]
    # Rounded values may sit on a few too, so the most varied level is always the standard.
    varied = ~np.isin(levels, few)
    if few and varied.sum() < _FEWEST_ROWS:
        few.remove(min(few, key=lambda level: ties[level] / (sizes[level] - 1)))
        varied = ~np.isin(levels, few)
    found = {int(level): _pile(values, levels == level, varied, groups) for level in few}
    return {level: split for level, split in found.items() if split}


def _sits_on_few(values: np.ndarray) -> bool:
    counts = np.unique(values, return_counts=True)[1]
    return 5 * len(counts) <= 3 * len(values) and (counts == 1).sum() <= max(2, len(values) / 10)


def _pile(
    values: np.ndarray, own: np.ndarray, varied: np.ndarray, groups: np.ndarray
) -> Split | None:
    marked, others = values[own], values[varied]
    piles, counts = np.unique(marked, return_counts=True)
    if len(np.unique(others)) < _FEWEST_ROWS:
        return None
    largest = np.argsort(-counts)[:_MOST_LIMITS]
    chances = [tie_chance(pile, others) for pile in piles[largest]]
    chance = max(np.average(chances, weights=counts[largest]), np.mean(np.diff(others) == 0))
    chance = max(chance, np.mean(others == piles[largest[0]]))
    if chance == 1 or _shared(values, own, varied, piles[largest]):
        return None
    ties, pairs = int((np.diff(marked) == 0).sum()), len(marked) - 1
    mine, theirs = values[neighbours(own, varied, groups)]
    block = len(mine) <= 2
    if block:
        mine, theirs = np.full(len(others), np.median(marked)), others
    # A limit holds for a long run. Limits that take turns must be further apart than the steps of
    # rounding, and below the values beside them.
    spare = 0 if chance > _COARSE else pairs / 5
    steady = pairs - ties <= max(spare, min(len(piles), 4) - 1)
    in_turn = len(piles) <= _MOST_LIMITS and ties >= 4 * chance * pairs
    if not steady and (block or not in_turn or np.mean(mine <= theirs) < 0.7):
        return None
    above = np.mean(mine >= theirs) > 0.9 and np.mean(mine > theirs) > 0.5
    found = surprise(ties, pairs, float(chance))
    # A limit may lie among the values, but that is rare enough to need twice the evidence.
    at_an_end = above or np.mean(mine <= theirs) >= 0.7
    return Split("right" if above else "left", found if at_an_end else found / 2, block)


def _shared(values: np.ndarray, own: np.ndarray, varied: np.ndarray, piles: np.ndarray) -> bool:
    """Whether the other rows pile up at the same values, which the level then does not explain.

    Rounding puts some of them at a limit too, but no more than at the values next to it.
    """
    shared = np.isin(values[varied], piles)
    levels, counts = np.unique(values[varied][~shared], return_counts=True)
    nearest = (np.argsort(np.abs(levels - pile))[:_NEAREST] for pile in piles)
    found, expected = shared.sum(), sum(counts[each].max(initial=0) for each in nearest)
    return found > expected + 2 * np.sqrt(expected) or found > 3 * own.sum()


def blank_levels(levels: np.ndarray, samples: Samples) -> dict[int, Split]:
    """The levels that have no value, if they hold most of the rows that have none."""
    sizes, blanks = np.bincount(levels), np.bincount(levels, samples.blank)
    empty = np.flatnonzero((blanks >= 0.9 * sizes) & (blanks >= _FEWEST_ROWS - 1))
    if not len(empty) or samples.blank.all() or 2 * blanks[empty].sum() < blanks.sum():
        return {}
    return {
        int(level): Split(
            "left",
            surprise(int(blanks[level]), int(sizes[level]), float(samples.blank.mean())),
            neighbours(levels == level, ~samples.blank, samples.groups).shape[1] <= 2,
        )
        for level in empty
    }


def leans(own: np.ndarray, samples: Samples, side: str) -> bool:
    """Whether the values of these rows lie to one side of the others, or of those beside them."""
    values = samples.values if side == "left" else -samples.values
    own, others = own & samples.exact, ~own & samples.exact
    if (
        not own.any()
        or not others.any()
        or np.median(values[own]) <= np.quantile(values[others], 0.25)
    ):
        return True
    mine, theirs = values[neighbours(own, others, samples.groups)]
    return len(mine) >= 8 and np.mean(mine <= theirs) >= 0.9
