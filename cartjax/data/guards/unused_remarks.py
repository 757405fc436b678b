"""A column that marks values as censored, but that was not given as `remark`.

Whatever the column and its codes are called, the marked rows have a few repeated values or none.
"""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import fold
from cartjax.data.guards.columns import Labels, belongs_to_another_column, name_words, words
from cartjax.data.guards.evidence import (
    Reading,
    Samples,
    binomial_evidence,
    neighbours,
    tie_probability,
)
from cartjax.data.guards.mixed_series import is_calendar
from cartjax.data.guards.substitutes import is_limit, limit_for
from cartjax.data.guards.vocabulary import DETECTED_NAME, NOT_MEASURED, REJECTED, SAMPLED_NAME
from cartjax.data.notation.marks import NO, SIDES, YES, code_key, likely_meaning, remark_meaning
from cartjax.data.notation.remarks import REMARK_WORD, SAYS_DETECTED, named_after
from cartjax.data.notation.values import read_cell
from cartjax.messages import (
    Message,
    bare_option,
    codes_option,
    flag,
    listing,
    option,
    quote,
    wording,
)

_FEWEST_ROWS = 3
_NEAREST = 3
_COARSE = 0.2  # the chance of a tie
_MOST_LIMITS = 6  # that are in use side by side
# The evidence needed from the values alone, and where the name or code hints at censoring too.
_LEAST_EVIDENCE, _LEAST_EVIDENCE_IF_HINTED = 4, 1.5
# The most levels of a column whose name and codes give no hint.
_MOST_NUMBERS, _MOST_WORDS = 4, 6


class LevelPattern(NamedTuple):
    """The evidence that the rows with one code are censored, from their ties or blanks."""

    side: str  # on which they would be censored
    evidence: float  # on the scale of `binomial_evidence`
    block: bool  # whether they are one stretch of time, as a year's or a laboratory's rows are


def levels_with_ties(levels: np.ndarray, samples: Samples) -> dict[int, LevelPattern]:
    """The levels whose rows have only a few different values. `levels` has one for each sample."""
    exact = samples.exact
    levels, values, groups = levels[exact], samples.values[exact], samples.groups[exact]
    sizes = np.bincount(levels)
    order = np.argsort(levels, kind="stable")
    tied = (np.diff(values[order]) == 0) & (np.diff(levels[order]) == 0)
    ties = np.bincount(levels[order][1:][tied], minlength=len(sizes))
    few = [
        level
        for level in np.flatnonzero((ties >= _FEWEST_ROWS - 1) & (5 * ties >= sizes))
        if _has_few_values(values[levels == level])
    ]
    # Rounded values tie too, so the most varied level is always kept to compare with.
    varied = ~np.isin(levels, few)
    if few and varied.sum() < _FEWEST_ROWS:
        few.remove(min(few, key=lambda level: ties[level] / (sizes[level] - 1)))
        varied = ~np.isin(levels, few)
    found = {int(level): _tied_level(values, levels == level, varied, groups) for level in few}
    return {level: split for level, split in found.items() if split}


def _has_few_values(values: np.ndarray) -> bool:
    counts = np.unique(values, return_counts=True)[1]
    single = int((counts == 1).sum())
    return 5 * len(counts) <= 3 * len(values) and single <= max(2, len(values) / 10)


def _tied_level(
    values: np.ndarray, own: np.ndarray, varied: np.ndarray, groups: np.ndarray
) -> LevelPattern | None:
    marked, others = values[own], values[varied]
    piles, counts = np.unique(marked, return_counts=True)
    if len(np.unique(others)) < _FEWEST_ROWS:
        return None
    largest = np.argsort(-counts)[:_MOST_LIMITS]
    chances = [tie_probability(pile, others) for pile in piles[largest]]
    chance = max(np.average(chances, weights=counts[largest]), np.mean(np.diff(others) == 0))
    chance = max(chance, np.mean(others == piles[largest[0]]))
    if chance == 1 or _others_tie_too(values, own, varied, piles[largest]):
        return None
    ties, pairs = int((np.diff(marked) == 0).sum()), len(marked) - 1
    level_values, nearby_values = values[neighbours(own, varied, groups)]
    block = len(level_values) <= 2
    if block:
        level_values, nearby_values = np.full(len(others), np.median(marked)), others
    # A limit usually stays the same for a long run. Limits that alternate must tie more often than
    # rounding explains, and lie below the values beside them.
    spare = 0 if chance > _COARSE else pairs / 5
    steady = pairs - ties <= max(spare, min(len(piles), 4) - 1)
    in_turn = len(piles) <= _MOST_LIMITS and ties >= 4 * chance * pairs
    if not steady and (block or not in_turn or np.mean(level_values <= nearby_values) < 0.7):
        return None
    above = (
        np.mean(level_values >= nearby_values) > 0.9 and np.mean(level_values > nearby_values) > 0.5
    )
    found = binomial_evidence(ties, pairs, float(chance))
    # A limit may lie among the values, but that is rare enough to need twice the evidence.
    at_an_end = above or np.mean(level_values <= nearby_values) >= 0.7
    return LevelPattern("right" if above else "left", found if at_an_end else found / 2, block)


def _others_tie_too(
    values: np.ndarray, own: np.ndarray, varied: np.ndarray, piles: np.ndarray
) -> bool:
    """Whether the other rows pile up at the same values, which the level then does not explain.

    Rounding puts some of them at a limit too, but no more than at the values next to it.
    """
    shared = np.isin(values[varied], piles)
    levels, counts = np.unique(values[varied][~shared], return_counts=True)
    nearest = (np.argsort(np.abs(levels - pile))[:_NEAREST] for pile in piles)
    found, expected = shared.sum(), sum(counts[each].max(initial=0) for each in nearest)
    return found > expected + 2 * np.sqrt(expected) or found > 3 * own.sum()


def blank_levels(levels: np.ndarray, samples: Samples) -> dict[int, LevelPattern]:
    """The levels that have no value, if they hold most of the rows that have none."""
    sizes, blanks = np.bincount(levels), np.bincount(levels, samples.blank)
    empty = np.flatnonzero((blanks >= 0.9 * sizes) & (blanks >= _FEWEST_ROWS - 1))
    if not len(empty) or samples.blank.all() or 2 * blanks[empty].sum() < blanks.sum():
        return {}
    return {
        int(level): LevelPattern(
            "left",
            binomial_evidence(int(blanks[level]), int(sizes[level]), float(samples.blank.mean())),
            neighbours(levels == level, ~samples.blank, samples.groups).shape[1] <= 2,
        )
        for level in empty
    }


def lies_to_one_side(own: np.ndarray, samples: Samples, side: str) -> bool:
    """Whether the values of these rows lie to one side of the others, or of those beside them."""
    values = samples.values if side == "left" else -samples.values
    own, others = own & samples.exact, ~own & samples.exact
    if not own.any() or not others.any():
        return True
    if np.median(values[own]) <= np.quantile(values[others], 0.25):
        return True
    level_values, nearby_values = values[neighbours(own, others, samples.groups)]
    return len(level_values) >= 8 and np.mean(level_values <= nearby_values) >= 0.9


class ColumnHints(NamedTuple):
    """What a column's name and position suggest about its meaning."""

    own: bool  # it is named after the response
    general: bool  # it is named as remarks are
    true_is_censored: bool
    false_is_censored: bool
    beside: bool  # it is next to the response

    @property
    def hinted(self) -> bool:
        return self.own or self.general or self.true_is_censored or self.false_is_censored


class Suspect(NamedTuple):
    """A column, and the levels of it that seem to mark censoring."""

    strength: int
    evidence: float
    column: Labels
    sides: dict[int, str]


def unused_remark_column(
    reading: Reading, columns: list[Labels], samples: Samples
) -> Message | None:
    """Advice on the likeliest column of remarks. If one is in use, another needs more evidence."""
    suspects = (_suspect(reading, column, samples) for column in columns)
    found = [
        each for each in suspects if each and each.strength > 2 * bool(reading.options.remarks)
    ]
    if not found:
        return None
    labels = reading.table.columns.tolist()

    def rank(suspect: Suspect) -> tuple[float, ...]:
        distance = abs(labels.index(suspect.column.name) - labels.index(reading.label))
        return suspect.strength, suspect.evidence, -distance

    return _advice(reading, max(found, key=rank), samples)


def _suspect(reading: Reading, column: Labels, samples: Samples) -> Suspect | None:
    """Rate a column's codes by their known meaning, the column's name, and the rows' values."""
    table, label, name = reading.table, reading.label, column.name
    levels = column.positions[samples.rows]
    splits = levels_with_ties(levels, samples)
    # Where non-detects are read already, a row with no value is more likely a gap.
    splits |= {} if samples.left.any() else blank_levels(levels, samples)
    cells = [cell for code in column.codes if (cell := read_cell(code)) and cell.number is not None]
    if any(cell.mark or not re.fullmatch(r"-?\d+", str(cell.number)) for cell in cells):
        return None  # the results of another substance
    if not splits and not {str(cell.number) for cell in cells} <= {"0", "1", "2", "-1"}:
        return None
    hints, found = _hints(table.columns.tolist(), label, name), {}
    for level, code in enumerate(column.codes):
        rows = levels == level
        if (rows & (samples.exact | samples.blank)).sum() <= rows.sum() / 2:
            continue
        split = splits.get(level)
        if split and not _is_convincing(
            split, column, code, hints, samples.blank[rows].mean() > 0.5
        ):
            split = None
        if judged := _rate_code(code, hints, split, rows, samples):
            found[level] = judged
    if found.keys() & splits.keys():
        # The rows that remain were detected, even if their code is "above the limit" or true.
        found = {n: each for n, each in found.items() if n in splits or _is_sign(column.codes[n])}
    if not found or len(found) == len(column.codes) > 2 or is_limit(table[name]):
        return None
    if not hints.own and _is_remark_of_another_column(table, label, name):
        return None
    return Suspect(
        max(strength for strength, _ in found.values()),
        sum(splits[level].evidence for level in found if level in splits),
        column,
        {level: side for level, (_, side) in found.items()},
    )


def _is_sign(code: str) -> bool:
    return remark_meaning(code) in SIDES and code_key(code) not in YES


def _hints(labels: list[Hashable], label: Hashable, name: Hashable) -> ColumnHints:
    folded = fold(name)
    censored = r"cens|^cc$|bdl|lo[dq]|no[nt].?detect|undetect|^nd$|below"
    true_is_censored = bool(re.search(censored, folded))
    return ColumnHints(
        own=bool(named_after(label).fullmatch(folded)),
        general=bool(re.fullmatch(rf"(.*[ _.]|\w)?({REMARK_WORD})([ _.]?(code|cd))?", folded)),
        true_is_censored=true_is_censored,
        false_is_censored=not true_is_censored and bool(DETECTED_NAME.search(name_words(name))),
        beside=abs(labels.index(name) - labels.index(label)) == 1,
    )


def _is_remark_of_another_column(table: pd.DataFrame, label: Hashable, name: Hashable) -> bool:
    """Whether a column is named after another, as "zinc_flag" is. "lab_flag" does not count."""
    others = (other for other in table.columns if other not in (label, name))
    owners = (other for other in others if not re.search("lab|result|data", fold(other)))
    if any(named_after(owner).fullmatch(fold(name)) for owner in owners):
        return True
    return bool(DETECTED_NAME.search(name_words(name))) and belongs_to_another_column(
        table, label, name
    )


def _is_convincing(
    split: LevelPattern, column: Labels, code: str, hints: ColumnHints, blank: bool
) -> bool:
    """Whether a level's ties or blanks are beyond chance, and have no other likely cause."""
    worded = likely_meaning(code) in SIDES or (remark_meaning(code) in SIDES and len(code) > 1)
    if blank and not worded:
        if not code:  # other columns are often left empty with the value
            return hints.false_is_censored
        explained = NOT_MEASURED.search(words(code)) or REJECTED.search(words(code))
        if explained or likely_meaning(code) == "missing":
            return False
        if remark_meaning(code) in ("", "missing"):
            return False
        if SAMPLED_NAME.search(name_words(column.name)):
            return False
    if hints.hinted or (worded and code_key(code) not in YES):
        return split.evidence >= _LEAST_EVIDENCE_IF_HINTED
    if split.block:
        return False  # a method or a year in which nothing was detected
    numbered = all(re.fullmatch(r"-?\d*", each) for each in column.codes)
    if len(column.codes) > (_MOST_NUMBERS if numbered else _MOST_WORDS):
        return False
    # Each further level is another comparison, and so raises the threshold.
    least = _LEAST_EVIDENCE + (len(column.codes) - 2) / 2
    return split.evidence >= least and not is_calendar(column.name, column.codes)


def _rate_code(
    code: str, hints: ColumnHints, split: LevelPattern | None, rows: np.ndarray, samples: Samples
) -> tuple[int, str] | None:
    """How strongly a code seems to mark censoring, and on which side."""
    key, meaning = code_key(code), remark_meaning(code)
    boolean = key in YES | NO
    if boolean:
        said = hints.true_is_censored if key in YES else hints.false_is_censored
        meaning = side = "left" if said else None
    else:
        side = likely_meaning(code) if meaning is None else meaning
    if side is None or side not in SIDES:
        return None if split is None else (1 + hints.own + hints.hinted, split.side)
    # Letters such as U and ND mean other things too, and words turn up in comments.
    plain = meaning and (len(key) > 2 or not key.isalpha() or hints.general or boolean)
    supported = split is not None or lies_to_one_side(rows, samples, side)
    placed = (hints.beside or hints.general) and key not in NO
    if hints.own or split or (plain and (supported or placed)):
        return 2 + 2 * hints.own + supported, split.side if split and boolean else side
    return None


def _advice(reading: Reading, suspect: Suspect, samples: Samples) -> Message:
    column, remarks = suspect.column, reading.options.remarks
    name = str(column.name)
    remedy = option("remark", name)
    if remarks:
        remedy = wording(f"remark={[*remarks, name]}", f"{flag('remark', name)} too")
    if meanings := _meanings(suspect):
        remedy += Message(" and ", codes_option(meanings))
    rows = np.isin(column.positions[samples.rows], list(suspect.sides))
    values = samples.values[rows & samples.exact]
    blank, zero = len(values) < rows.sum() / 2, not values.any()
    if reading.limit is None and "left" in suspect.sides.values():
        if (limit := limit_for(reading, samples.rows[rows])) is not None:
            remedy += Message(", with ", option("limit", str(limit)), " for their limits")
        elif blank or zero:
            remedy += Message(", with ", bare_option("limit", "COLUMN"), " or ")
            remedy += Message(bare_option("limit", "NUMBER"), " for their limits")
    codes = listing(dict.fromkeys(column.codes[level] for level in suspect.sides))
    sign = "Those rows have no value" if blank else "Those rows sit on a few repeated values"
    return Message(
        f"Column {quote(name)} seems to mark censored values with {codes}, but is not in use. ",
        f"{sign}. " if suspect.evidence >= _LEAST_EVIDENCE_IF_HINTED else "",
        f"If it belongs to {quote(reading.label)}, give ",
        remedy,
        ".",
    )


def _meanings(suspect: Suspect) -> dict[str, str]:
    """Each code that would be refused or misread, were the column given as the remark."""
    meanings = {}
    # In a column named such as "detected", true has no meaning until it is given one.
    ambiguous = SAYS_DETECTED.search(words(suspect.column.name))
    levels = sorted(range(len(suspect.column.codes)), key=lambda level: level not in suspect.sides)
    for level in levels:
        code = suspect.column.codes[level]
        known, wanted = remark_meaning(code), suspect.sides.get(level)
        boolean = code_key(code) in YES | NO
        if wanted is None:
            if known is not None and not boolean:
                continue
            void = REJECTED.search(words(code)) or likely_meaning(code) == "missing"
            wanted = "missing" if void else "observed"
        if known != wanted or (boolean and ambiguous):
            meanings[code] = wanted
    return meanings
