"""What a spreadsheet's number format adds to a value's meaning: a mark, or leading zeros.

A format has up to four sections, for positive, negative, zero and text, unless conditions such as
[<0.1] choose among them (ECMA-376, part 1, section 18.8.31).
"""

import operator
import re
from functools import lru_cache
from typing import NamedTuple

from cartjax.data.cells import cell_text
from cartjax.data.notation.marks import SIDES, likely_meaning
from cartjax.data.notation.units import without_unit
from cartjax.data.notation.values import read_cell

_TOKEN = re.compile(
    r"""\[(?P<test><=|>=|<>|[<>=])\s*(?P<edge>[-+]?[\d.]+(?:e[-+]?\d+)?)]|\[[^]]*]|[_*].
    |"(?P<quoted>[^"]*)"|\\(?P<escaped>.)|(?P<end>;)
    |(?P<digits>general|[.,]?[0#?][0#?.,]*(?:e[-+][0#]+)?%?)|(?P<plain>.)""",
    re.VERBOSE | re.IGNORECASE,
)
_TESTS = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    **{"=": operator.eq, "<>": operator.ne},
}
_NUMBER = "\0"


class Section(NamedTuple):
    condition: tuple[str, float] | None
    text: str  # its literals, with _NUMBER where the value goes


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[Section]:
    sections = [Section(None, "")]
    for token in _TOKEN.finditer(number_format):
        condition, text = sections[-1]
        if token["end"]:
            sections.append(Section(None, ""))
        elif token["test"]:
            sections[-1] = Section((token["test"], float(token["edge"])), text)
        elif token["digits"]:
            sections[-1] = Section(condition, text if _NUMBER in text else text + _NUMBER)
        else:
            literal = token["quoted"] or token["escaped"] or token["plain"] or ""
            sections[-1] = Section(condition, text + literal)
    numeric = [section for section in sections[:3] if "@" not in section.text]
    return numeric or [Section(None, _NUMBER)]


def _chosen(sections: list[Section], value: float) -> tuple[str, float]:
    """The text that applies, and the number in it: a section for negatives shows no minus."""
    usual = [(">" if len(sections) > 2 else ">=", 0.0), ("<", 0.0)]
    for place, (condition, text) in enumerate(sections):
        if condition is None and place < len(sections) - 1:
            condition = usual[place]
        if condition is None or _TESTS[condition[0]](value, condition[1]):
            for_negatives = condition == ("<", 0.0) or (
                place == 1 and sections[0].condition is None
            )
            return text, abs(value) if for_negatives else value
    return _NUMBER, value


def shown_number(value: float, number_format: str) -> str | float:
    """A laboratory may store the limit, or any small number, and show a mark by the format."""
    if re.fullmatch("00+", number_format):
        return cell_text(value).zfill(len(number_format)) if value == int(value) else value
    text, number = _chosen(_sections(number_format), value)
    if text == _NUMBER:
        return value
    shown = text.replace(_NUMBER, f"{number:.15e}").strip()
    cell = read_cell(without_unit(shown)[0])
    marked = cell.mark in SIDES if cell else likely_meaning(text.replace(_NUMBER, " ")) in SIDES
    return shown if marked else value
