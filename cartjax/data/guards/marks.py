"""A column that marks values as censored, and that nobody asked to use."""

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.cells import fold
from cartjax.data.guards.columns import Labels, name_words, names_another, words
from cartjax.data.guards.limits import is_limit, limit_for
from cartjax.data.guards.reading import Reading
from cartjax.data.guards.samples import Samples
from cartjax.data.guards.series import is_calendar
from cartjax.data.guards.splits import Split, blank_levels, leans, piled_levels
from cartjax.data.guards.vocabulary import DETECTED_NAME, NOT_MEASURED, REJECTED, SAMPLED_NAME
from cartjax.data.messages import codes_option, listing, quote
from cartjax.data.notation.marks import NO, SIDES, YES, code_key, likely_meaning, remark_meaning
from cartjax.data.notation.remarks import REMARK_WORD, named_after
from cartjax.data.notation.results import read_cell
from cartjax.messages import Message, bare_option, flag, option, wording

# The least `surprise` of a level that has only its values to show, and of one whose name or code
# hints at censoring too.
_SURPRISING, _SURPRISING_IF_HINTED = 4, 1.5
# The most levels of a column whose name and codes give no hint.
_MOST_NUMBERS, _MOST_WORDS = 4, 6


class Standing(NamedTuple):
    """What a column's name and place say."""

    own: bool  # it is named after the response
    general: bool  # it is named as remarks are
    true_is_censored: bool
    false_is_censored: bool
    beside: bool  # the response

    @property
    def hinted(self) -> bool:
        return self.own or self.general or self.true_is_censored or self.false_is_censored


class Suspect(NamedTuple):
    """A column, and the levels of it that seem to mark censoring."""

    strength: int
    surprise: float
    column: Labels
    sides: dict[int, str]


def unused_marks(reading: Reading, columns: list[Labels], samples: Samples) -> Message | None:
    """If a column of remarks is in use, a further one needs more to show for it."""
    suspects = (_suspect(reading, column, samples) for column in columns)
    found = [
        each for each in suspects if each and each.strength > 2 * bool(reading.options.remarks)
    ]
    if not found:
        return None
    labels = reading.table.columns.tolist()

    def rank(suspect: Suspect) -> tuple[float, ...]:
        distance = abs(labels.index(suspect.column.name) - labels.index(reading.label))
        return suspect.strength, suspect.surprise, -distance

    return _advice(reading, max(found, key=rank), samples)


def _suspect(reading: Reading, column: Labels, samples: Samples) -> Suspect | None:
    """A code counts by some of: a known meaning, a fitting name, and values that bear it out."""
    table, label, name = reading.table, reading.label, column.name
    levels = column.positions[samples.rows]
    splits = piled_levels(levels, samples)
    # Where non-detects are read already, a row with no value is more likely a gap.
    splits |= {} if samples.left.any() else blank_levels(levels, samples)
    cells = [cell for code in column.codes if (cell := read_cell(code)) and cell.number is not None]
    if any(cell.mark or not re.fullmatch(r"-?\d+", str(cell.number)) for cell in cells):
        return None  # the results of another substance
    if not splits and not {str(cell.number) for cell in cells} <= {"0", "1", "2", "-1"}:
        return None
    standing, found = _standing(table.columns.tolist(), label, name), {}
    for level, code in enumerate(column.codes):
        rows = levels == level
        if (rows & (samples.exact | samples.blank)).sum() <= rows.sum() / 2:
            continue
        split = splits.get(level)
        if split and not _counts(split, column, code, standing, samples.blank[rows].mean() > 0.5):
            split = None
        if judged := _judge(code, standing, split, rows, samples):
            found[level] = judged
    if found.keys() & splits.keys():
        # The rows that remain were detected, even if their code is "above the limit" or true.
        found = {n: each for n, each in found.items() if n in splits or _is_sign(column.codes[n])}
    if not found or len(found) == len(column.codes) > 2 or is_limit(table[name]):
        return None
    if not standing.own and _is_anothers(table, label, name):
        return None
    return Suspect(
        max(strength for strength, _ in found.values()),
        sum(splits[level].surprise for level in found if level in splits),
        column,
        {level: side for level, (_, side) in found.items()},
    )


def _is_sign(code: str) -> bool:
    return remark_meaning(code) in SIDES and code_key(code) not in YES


def _standing(labels: list[Hashable], label: Hashable, name: Hashable) -> Standing:
    folded = fold(name)
    censored = r"cens|^cc$|bdl|lo[dq]|no[nt].?detect|undetect|^nd$|below"
    true_is_censored = bool(re.search(censored, folded))
    return Standing(
        own=bool(named_after(label).fullmatch(folded)),
        general=bool(re.fullmatch(rf"(.*[ _.]|\w)?({REMARK_WORD})([ _.]?(code|cd))?", folded)),
        true_is_censored=true_is_censored,
        false_is_censored=not true_is_censored and bool(DETECTED_NAME.search(name_words(name))),
        beside=abs(labels.index(name) - labels.index(label)) == 1,
    )


def _is_anothers(table: pd.DataFrame, label: Hashable, name: Hashable) -> bool:
    """As "zinc_flag" is; "lab_flag" is not the flag of a column "lab"."""
    others = (other for other in table.columns if other not in (label, name))
    owners = (other for other in others if not re.search("lab|result|data", fold(other)))
    if any(named_after(owner).fullmatch(fold(name)) for owner in owners):
        return True
    return bool(DETECTED_NAME.search(name_words(name))) and names_another(table, label, name)


def _counts(split: Split, column: Labels, code: str, standing: Standing, blank: bool) -> bool:
    """Whether a split is beyond chance, and has no plainer cause."""
    worded = likely_meaning(code) in SIDES or (remark_meaning(code) in SIDES and len(code) > 1)
    if blank and not worded:
        if not code:  # other columns are often left empty with the value
            return standing.false_is_censored
        explained = NOT_MEASURED.search(words(code)) or REJECTED.search(words(code))
        if (
            explained
            or likely_meaning(code) == "missing"
            or remark_meaning(code) in ("", "missing")
        ):
            return False
        if SAMPLED_NAME.search(name_words(column.name)):
            return False
    if standing.hinted or (worded and code_key(code) not in YES):
        return split.surprise >= _SURPRISING_IF_HINTED
    if split.block:
        return False  # a method or a year in which nothing was detected
    numbered = all(re.fullmatch(r"-?\d*", each) for each in column.codes)
    if len(column.codes) > (_MOST_NUMBERS if numbered else _MOST_WORDS):
        return False
    # Each further level is another chance of an accident.
    least = _SURPRISING + (len(column.codes) - 2) / 2
    return split.surprise >= least and not is_calendar(column.name, column.codes)


def _judge(
    code: str, standing: Standing, split: Split | None, rows: np.ndarray, samples: Samples
) -> tuple[int, str] | None:
    """How strongly a code seems to mark censoring, and on which side."""
    key, meaning = code_key(code), remark_meaning(code)
    boolean = key in YES | NO
    if boolean:
        said = standing.true_is_censored if key in YES else standing.false_is_censored
        meaning = side = "left" if said else None
    else:
        side = likely_meaning(code) if meaning is None else meaning
    if side is None or side not in SIDES:
        return None if split is None else (1 + standing.own + standing.hinted, split.side)
    # Letters such as U and ND mean other things too, and words turn up in comments.
    plain = meaning and (len(key) > 2 or not key.isalpha() or standing.general or boolean)
    borne_out = split is not None or leans(rows, samples, side)
    placed = (standing.beside or standing.general) and key not in NO
    if standing.own or split or (plain and (borne_out or placed)):
        return 2 + 2 * standing.own + borne_out, split.side if split and boolean else side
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
        f"{sign}. " if suspect.surprise >= _SURPRISING_IF_HINTED else "",
        f"If it belongs to {quote(reading.label)}, give ",
        remedy,
        ".",
    )


def _meanings(suspect: Suspect) -> dict[str, str]:
    """Each code that would be refused or misread, were the column given as the remark."""
    meanings = {}
    # In a column named such as "detected", true has no meaning until it is given one.
    ambiguous = re.search("dete[ck]t|quantifi|nachgewiesen|aangetoond", words(suspect.column.name))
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
