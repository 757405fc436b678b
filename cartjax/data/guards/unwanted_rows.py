"""Rows that do not belong: quality controls, rejected results, other substances, and copies."""

import re
from collections.abc import Collection, Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.groups import number_pairs, repeats_within
from cartjax.data.guards import vocabulary
from cartjax.data.guards.columns import Labels, belongs_to_another_column, name_words, words
from cartjax.data.guards.evidence import Reading, Samples, binomial_evidence
from cartjax.data.notation.marks import NO, SIDES, YES, code_key, is_blank_label, remark_meaning
from cartjax.data.notation.units import is_unit
from cartjax.messages import Message, flag, listing, option, quote, wording

_FEWEST_PAIRED = 4
_FAR = 3  # times smaller or larger than every ordinary value
_FEWEST_REPEATS = 5
_SMALLEST_SHARE = 0.05
_EVIDENCE_OF_COPIES = 5
_EFFECT_OF_COPIES = "Each counts as a new sample, which makes the result seem surer than it is."


class UnwantedRows(NamedTuple):
    column: Hashable
    rows: np.ndarray  # true on the rows to be left out
    message: Message


def controls_and_rejected(
    table: pd.DataFrame,
    label: Hashable,
    columns: list[Labels],
    sampled: np.ndarray,
    *,
    duplicates: bool,
) -> Iterator[UnwantedRows]:
    """Find quality controls and rejected results by their words; duplicates too if `duplicates`.

    Of several columns that mark the same rows, only the first is reported.
    """
    found = []
    for column in columns:
        present, name = _present(column, sampled), name_words(column.name)
        texts = {level: words(column.codes[level]) for level in present}
        controls = [n for n, text in texts.items() if _is_control(text, name, duplicates)]
        rejected = [n for n, text in texts.items() if _is_rejected(text, name, texts.values())]
        if not 0 < len(unwanted := sorted({*controls, *rejected})) < len(present):
            continue
        if not controls and belongs_to_another_column(table, label, column.name):
            continue
        kinds = ["blanks or other quality controls"] * bool(controls)
        kinds += ["rejected results"] * bool(rejected)
        message = Message(
            f"Column {quote(column.name)} seems to mark {' and '.join(kinds)} with "
            f"{listing(column.codes[level] for level in unwanted)}, but they are read as ordinary "
            "samples. To leave them out, ",
            _leave_out(column, unwanted, present),
            ".",
        )
        found.append(
            UnwantedRows(column.name, np.isin(column.positions, unwanted) & sampled, message)
        )
    reported = np.zeros(len(sampled), bool)
    for each in sorted(found, key=lambda each: -each.rows.sum()):
        if (each.rows & ~reported).any():
            reported |= each.rows
            yield each


def _present(column: Labels, sampled: np.ndarray) -> list[int]:
    """The levels that have a value, the commonest first."""
    counts = np.bincount(column.positions[sampled], minlength=len(column.codes))
    return [int(level) for level in np.argsort(-counts, kind="stable") if counts[level]]


def _is_control(text: str, name: str, duplicates: bool) -> bool:
    coded = vocabulary.SAMPLE_KIND_NAME.search(name)
    if vocabulary.DUPLICATE.fullmatch(text) or (
        coded and vocabulary.DUPLICATE_CODE.fullmatch(text)
    ):
        # A replicate's number, as in "replicate 2", is part of the design.
        return duplicates and not re.match(r"(replicate|split) \w$|split$", text)
    if re.search(r"\b(ok|pass\w*|approved|checked|complete\w*|done|pending|fail\w*|level)\b", text):
        return False  # "QC passed" is a verdict on an ordinary sample
    if text in YES and vocabulary.EXCLUSION_NAME.fullmatch(name):
        return "blank" in name or "sample" in name or name.startswith("is q")
    return bool(
        vocabulary.BLANK.fullmatch(text) or (coded and vocabulary.BLANK_CODE.fullmatch(text))
    )


def _is_rejected(text: str, name: str, every: Collection[str]) -> bool:
    if text in YES:
        return bool(vocabulary.EXCLUSION_NAME.fullmatch(name) and re.search("rej|inv|exc", name))
    if text in NO:
        return bool(vocabulary.KEPT_NAME.fullmatch(name))
    # Beside an L, an R is the right of censoring.
    coded = vocabulary.VALIDATION_NAME.search(name) and "l" not in every
    return bool(
        vocabulary.REJECTED.search(text) or (coded and vocabulary.REJECTED_CODE.fullmatch(text))
    )


def paired_extremes(
    columns: list[Labels], samples: Samples, sampled: np.ndarray
) -> UnwantedRows | None:
    """Blanks and spikes under any name: extra rows at the times of samples, far from every one."""
    if samples.moments is None:
        return None
    samples = samples.take(~samples.blank & ~np.isnan(samples.moments))
    times = number_pairs(samples.groups, samples.moments)
    if len(times) - len(np.unique(times)) < _FEWEST_PAIRED:
        return None
    for column in columns:
        levels = column.positions[samples.rows]
        sizes = np.bincount(levels)
        for level in np.flatnonzero((sizes >= _FEWEST_PAIRED) & (3 * sizes <= len(levels))):
            own, code = levels == level, column.codes[level]
            if not code or remark_meaning(code) in SIDES or code_key(code) in NO:
                continue
            low, high = np.quantile(samples.bounds[~own], [0.02, 0.98])
            ends = samples.bounds[own]
            below, above = np.mean(ends * _FAR < low) > 0.9, np.mean(ends > _FAR * high) > 0.9
            if low > 0 and (below or above) and np.isin(times[own], times[~own]).mean() > 0.9:
                message = Message(
                    f"The rows with {quote(code)} in column {quote(column.name)} share their times "
                    f"with other samples and lie far {'below' if below else 'above'} them, as "
                    f"{'blanks' if below else 'spiked samples'} do. To leave them out, ",
                    _leave_out(column, [int(level)], _present(column, sampled)),
                    ".",
                )
                return UnwantedRows(column.name, column.positions == level, message)
    return None


def changed_basis(
    columns: list[Labels], sampled: np.ndarray, groups: np.ndarray
) -> UnwantedRows | None:
    """A change from "as N" to "as NO3", from total to dissolved, or from dry to wet weight."""
    found = (_mixed_kinds(column, _bases(column), sampled, groups, "basis") for column in columns)
    # A parameter code says least about what changed.
    return min(filter(None, found), key=lambda f: "code" in name_words(f.column), default=None)


def changed_substance(
    columns: list[Labels], sampled: np.ndarray, groups: np.ndarray
) -> UnwantedRows | None:
    for column in columns:
        texts = list(map(words, column.codes))
        kinds = [_kind(text, vocabulary.SUBSTANCES) for text in texts]
        if vocabulary.SUBSTANCE_NAME.fullmatch(words(column.name).replace(" ", "")):
            kinds = texts
        elif not _mostly_known(kinds, texts) or any(len(text) > 40 for text in texts):
            continue
        if found := _mixed_kinds(column, kinds, sampled, groups, "substance"):
            return found
    return None


def _bases(column: Labels) -> list[str]:
    """What each level says of the basis, or "". Levels that mean the same get the same text."""
    texts = ["" if is_blank_label(code) else words(code) for code in column.codes]
    named = vocabulary.BASIS_NAME.fullmatch(words(column.name).replace(" ", ""))
    if not named and all(is_unit(code) for code in column.codes if code):
        return []  # units have their own guard
    families = [
        [match[1] if (match := vocabulary.EXPRESSED_AS.search(text)) else "" for text in texts],
        [_kind(text, vocabulary.FRACTIONS) for text in texts],
        [_kind(text, vocabulary.WEIGHTS) for text in texts],
    ]
    formulas = [
        match[1] if (match := vocabulary.FORMULAS.fullmatch(text)) else "" for text in texts
    ]
    if all(formulas) and max(map(len, formulas)) > 2:
        families.append(formulas)
    for kinds in families:
        if len(set(kinds) - {""}) > 1 and (named or _mostly_known(kinds, texts)):
            return kinds
    if not named:
        return []
    known = [next(filter(None, kinds), "") for kinds in zip(*families, strict=True)]
    unstated = ("none", "unknown", "not applicable")
    return [kind or text * (text not in unstated) for kind, text in zip(known, texts, strict=True)]


def _kind(text: str, kinds: Mapping[str, re.Pattern[str]]) -> str:
    """The last kind that matches, so "total dissolved" is dissolved. "Not filtered" is total."""
    text = re.sub(r"\b(not|non|nicht) filt\w*", "unfiltered", text)
    return next((kind for kind in reversed(list(kinds)) if kinds[kind].search(text)), "")


def _mostly_known(kinds: list[str], texts: list[str]) -> bool:
    """Whether most cells name a kind. In a column of comments, only a few would."""
    return 3 * sum(map(bool, kinds)) >= 2 * sum(map(bool, texts))


def _mixed_kinds(
    column: Labels, kinds: list[str], sampled: np.ndarray, groups: np.ndarray, noun: str
) -> UnwantedRows | None:
    """Report a column if, within one group, its sampled rows are of several kinds."""
    if len(set(kinds) - {""}) < 2:
        return None
    numbers = pd.factorize(np.array([kind or None for kind in kinds], object))[0][column.positions]
    stated = sampled & (numbers >= 0)
    pairs = number_pairs(groups[stated], numbers[stated])
    if not stated.any() or pairs.max() + 1 == len(np.unique(groups[stated])):
        return None
    present = _present(column, sampled)
    usual, *others = (level for level in present if kinds[level])
    unwanted = [level for level in others if kinds[level] != kinds[usual]]
    message = Message(
        f"The {noun} in column {quote(column.name)} changes "
        f"({listing((column.codes[level] for level in [usual, *unwanted]), 3)}), but the values "
        "are taken as one series, which can make a false trend. To keep only "
        f"{quote(column.codes[usual])}, ",
        _leave_out(column, unwanted, present),
        "; or convert the others." if noun == "basis" else ".",
    )
    return UnwantedRows(column.name, np.isin(column.positions, unwanted), message)


def _leave_out(column: Labels, unwanted: list[int], present: list[int]) -> Message:
    """Advice to drop the `unwanted` levels, which names the others if those are fewer."""
    kept = [level for level in present if level not in unwanted]
    keep = len(kept) < len(unwanted) and all(column.codes[level] for level in kept)
    levels, sign = (kept, "=") if keep else (unwanted, "!=")
    conditions = dict.fromkeys(f"{column.name}{sign}{column.codes[level]}" for level in levels)
    cells = [column.cells[level] for level in levels]
    return wording(
        f"select data[{'' if keep else '~'}data[{column.name!r}].isin({cells!r})]",
        "give " + " ".join(flag("where", condition) for condition in conditions),
    )


def repeated_rows(reading: Reading, samples: Samples) -> Message | None:
    if reading.options.duplicates is not None:
        return None
    if samples.moments is None:
        return _whole_table(reading, samples)
    samples = samples.take(samples.exact & ~np.isnan(samples.moments))
    times = number_pairs(samples.groups, samples.moments)
    again = pd.Index(times).duplicated()
    same = int(repeats_within(times, samples.values).sum())
    # True replicates mostly differ, and coarse values tie from one time to the next as well.
    if same < max(_FEWEST_REPEATS, _SMALLEST_SHARE * len(times), 0.8 * again.sum()):
        return None
    firsts = samples.values[~again]
    chance = (np.count_nonzero(np.diff(firsts) == 0) + 1) / (len(firsts) + 1)
    if binomial_evidence(same, int(again.sum()), chance) < _EVIDENCE_OF_COPIES:
        return None
    return Message(
        f"{same / len(times):.0%} of the measured values repeat both the time and the value of "
        f"another row. {_EFFECT_OF_COPIES} If they are copies, give ",
        option("duplicates", "first"),
        ".",
    )


def _whole_table(reading: Reading, samples: Samples) -> Message | None:
    """Without times, copies are reported only if every value and row occurs equally often."""
    counts = np.unique(samples.values[samples.exact], return_counts=True)[1]
    if len(counts) < 2 * _FEWEST_REPEATS or (copies := np.gcd.reduce(counts)) < 2:
        return None
    try:
        different = int((~reading.table.iloc[samples.rows].duplicated()).sum())
    except TypeError:  # cells such as lists
        return None
    if different * copies > len(samples.rows):
        return None
    return Message(
        f"Every row is in the table {'twice' if copies == 2 else f'{copies:,} times'}. "
        f"{_EFFECT_OF_COPIES} If they are copies, ",
        wording("remove them with data.drop_duplicates()", "remove them from the file"),
        ".",
    )
