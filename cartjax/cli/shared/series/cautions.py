"""The cautions of many series, each said once and referred to by its number."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from cartjax.cli.shared.series.record import FileSeries

_NUMBER = re.compile(r"((?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?)")


class Numbered(NamedTuple):
    texts: list[str]  # such as "Caution 1, for 12 series: …"
    marks: list[str]  # for each series, such as "cautions 1, 3", or nothing


def numbered_cautions(found: Sequence[FileSeries]) -> Numbered:
    """Cautions that differ only in their figures count as one, which gives their range."""
    figures: dict[tuple[str, ...], list[list[str]]] = {}
    marks = []
    for series in found:
        numbers = []
        for caution in series.further_cautions:
            parts = _NUMBER.split(caution)
            words = tuple(parts[::2])
            figures.setdefault(words, []).append(parts[1::2])
            numbers.append(list(figures).index(words) + 1)
        label = "cautions" if len(numbers) > 1 else "caution"
        marks.append(f"{label} {', '.join(map(str, sorted(numbers)))}" if numbers else "")
    texts = [
        f"Caution {number}, for {len(rows):,} series: {_merged(words, rows)}"
        for number, (words, rows) in enumerate(figures.items(), 1)
    ]
    return Numbered(texts, marks)


def _merged(words: tuple[str, ...], figures: list[list[str]]) -> str:
    text = words[0]
    for values, after in zip(zip(*figures, strict=True), words[1:], strict=True):
        ordered = sorted(values, key=lambda value: float(value.replace(",", "")))
        text += " to ".join(dict.fromkeys([ordered[0], ordered[-1]])) + after
    return text
