"""Values that pile up at a limit which changes, and which the table neither gives nor marks."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from cartjax.data.guards.evidence import Samples, binomial_evidence, tie_probability
from cartjax.messages import Message, bare_option, plural

_MOST_PILES = 12
_STRETCHES_TRIED = 3
_FEWEST_TIES = 4
_FEWEST_RETURNS = 2
_SHORTEST_SPAN = 0.12  # of the rows, for all the piles together
_NEAREST = 5  # this many other values during a pile show how values are rounded then
_BESIDE = 12  # with fewer, this many values on each side of the pile are used
_NARROW = 0.15  # a spread, as a share of the level
_STRONG_EVIDENCE = 12  # on the scale of `binomial_evidence`
_SEARCH_PENALTY = 2.5  # the evidence that searching many values and stretches finds by chance


class Pile(NamedTuple):
    value: float
    rows: int
    start: int
    stop: int
    next_value: float  # the smallest above it, while it lasts
    evidence: float  # beyond `_SEARCH_PENALTY`


def changing_limits(samples: Samples) -> Message | None:
    """Advice on ties at limits that change. Ties at the overall extreme go to `warn_of_ties`."""
    samples = samples.take(~samples.blank)
    orders = [samples]
    if samples.moments is not None and samples.groups.any():
        # The sites of a network often share a laboratory, and so its limits.
        pooled = samples.take(np.argsort(samples.moments, kind="stable"))
        orders.append(pooled._replace(groups=np.zeros_like(pooled.groups)))
    found = []
    for sign, each in product((1, -1), orders):
        piles = sorted(_piles(each, sign), key=lambda pile: pile.start)
        if _are_convincing(piles, each) and max(piles).value > np.nanmin(sign * each.values):
            found.append((sum(pile.evidence for pile in piles), piles, sign))
    # A long run at a ceiling is also the smallest value while it lasts, so take the likelier side.
    return _advice(*max(found)[1:]) if found else None


def _are_convincing(piles: list[Pile], samples: Samples) -> bool:
    """Whether to warn. More ties are needed of a single pile, or where non-detects are marked."""
    rows = len(samples.rows)
    share = 0.15 if not samples.exact.all() else 0.08 if len(piles) == 1 else 0.03
    return bool(
        sum(pile.evidence for pile in piles) > 1 + np.log10(rows + 1)
        and sum(pile.rows for pile in piles) >= share * rows
        and sum(pile.stop - pile.start for pile in piles) >= _SHORTEST_SPAN * rows
    )


def _piles(samples: Samples, sign: int) -> Iterator[Pile]:
    """Repeated values that are the smallest for a time; with a sign of -1, the largest."""
    values, bounds = sign * samples.values, sign * samples.bounds
    levels, counts = np.unique(values[samples.exact], return_counts=True)
    new_group = np.diff(samples.groups, prepend=0) != 0
    for place in np.argsort(-counts, kind="stable")[:_MOST_PILES]:
        if counts[place] < _FEWEST_TIES:
            return
        level = levels[place]
        stretches, hits = np.cumsum((bounds < level) | new_group), values == level
        sizes = np.bincount(stretches[hits])
        for stretch in np.argsort(-sizes, kind="stable")[:_STRETCHES_TRIED]:
            if sizes[stretch] < _FEWEST_TIES:
                break
            inside = np.flatnonzero((stretches == stretch) & (bounds >= level))
            first, last = inside[hits[inside]][[0, -1]]
            during = values[first : last + 1]
            if np.isnan(during[bounds[first : last + 1] == level]).any():
                continue  # the non-detects at this limit are marked
            if (found := _pile_evidence(values, first, last + 1, sign)) > _SEARCH_PENALTY:
                following = during[during > level].min(initial=np.inf)
                margin = found - _SEARCH_PENALTY
                yield Pile(level, int(sizes[stretch]), first, last + 1, following, margin)
                break


def _pile_evidence(values: np.ndarray, start: int, stop: int, sign: int) -> float:
    """The evidence that the value at both ends of a stretch of rows repeats beyond chance."""
    before, during, after = (part[~np.isnan(part)] for part in np.split(values, [start, stop]))
    level, every = during[0], values[~np.isnan(values)]
    if not len(rest := every[every != level]):
        return 0
    hits = during == level
    count, others = int(hits.sum()), during[~hits]
    counts = np.unique(others, return_counts=True)[1]
    if count < 0.1 * len(during) or count <= 2 * counts.max(initial=0):
        return 0
    if np.median(np.abs(rest - level)) < _NARROW * abs(level):
        return 0  # such as the salinity of the sea, which is far from any limit
    if np.count_nonzero(np.diff(hits.astype(int)) == 1) < _FEWEST_RETURNS and _is_step_like(every):
        return 0
    # The chance of the commonest value is √2 times that of a tie.
    chances: list[float] = [np.sqrt(2) * tie_probability(sign * level, sign * rest)]
    # Rounding and spread may differ from one period to another, so the values near it count too.
    sides = [before[before != level][-_BESIDE:], after[after != level][:_BESIDE]]
    for near in [others] if len(others) >= _NEAREST else filter(len, sides):
        if step := _decimal_step(np.append(near, level)):
            # At the edge of a distribution, the density is about 0.7 over the median distance.
            distance = min(np.median(np.abs(near - level)), max(abs(level), step))
            chances.append(0.7 * step / distance)
    # Observers prefer certain digits, but such a value would be as common outside the stretch.
    chances.append((np.count_nonzero(every == level) - count) / max(len(every) - len(during), 1))
    # The stretch was chosen to begin with a tie, so its first row is no evidence.
    found = binomial_evidence(count - 1, len(during) - 1, chance := max(chances))
    # The probability is rough, so the ties must be several times as many as expected.
    factor = 2 if found > _STRONG_EVIDENCE else 3
    return found if count > factor * chance * len(during) else 0


def _decimal_step(values: np.ndarray) -> float:
    """The largest step, such as 1, 0.5 or 0.2, of which most are multiples; or 0 if none is."""
    powers = np.floor(np.log10(np.abs(values).max() or 1)) - np.arange(5)
    steps = np.outer(10.0**powers, [1, 0.5, 0.2]).ravel()
    whole = (np.abs(values / step - np.round(values / step)) < 1e-6 for step in steps)
    return next((step for step, fits in zip(steps, whole, strict=True) if fits.mean() > 0.7), 0.0)


def _is_step_like(values: np.ndarray) -> bool:
    """Whether many values stay as they are for a while, as a price or a rate of interest does."""
    repeated = values[1:][np.diff(values) == 0]
    runs = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0))
    return len(np.unique(repeated)) > _NEAREST and bool(np.mean(runs > 1) > 0.25)


def _advice(piles: list[Pile], sign: int) -> Message:
    """Advise censoring at the strictest limit, which is valid whatever the other limits were."""
    strictest = max(piles)
    limit = strictest.value
    if sign > 0 and limit > 0:
        # The pile may stand for a limit of twice or √2 times its value, if no value lies between.
        factors = [f for f in (2, np.sqrt(2)) if f * limit <= strictest.next_value * 1.01]
        limit = float(f"{factors[0] * limit:.3g}") if factors else limit
    levels = ", then ".join(f"{sign * pile.value:g}" for pile in piles)
    end, name, worst = (
        ("smallest", "floor", "highest") if sign > 0 else ("largest", "ceiling", "lowest")
    )
    return Message(
        f"{plural(sum(pile.rows for pile in piles), 'unmarked value')} pile up at {levels}, "
        f"{'each ' if len(piles) > 1 else ''}the {end} for a time. If they stand for a limit that "
        "changed, that alone makes a trend: give ",
        bare_option(name, f"{sign * limit:.15g}"),
        f" to censor at the {worst} limit",
        f" (of which {strictest.value:g} may be a fraction)" * bool(limit != strictest.value),
        ", or give each row's limit with ",
        bare_option(name, "COLUMN"),
        ".",
    )
