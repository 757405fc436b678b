"""Numbers as people write them, with either decimal mark and with thousands marks."""

import re
from collections.abc import Iterable
from functools import lru_cache

from cartjax.exceptions import InputError

DECIMAL_MARKS = (".", ",")
# Finds where a numeral sits in a cell; `readings` decides whether it is well formed.
NUMERAL = r"[+-]?[.,]?[0-9](?:[0-9.,'’ ]*[0-9])?\.?(?:[eE][+-]?[0-9]+)?"

_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:[0-9]*(?:\{mark}[0-9]*)?(?:[eE][+-]?[0-9]+)?"
        rf"|[1-9][0-9]{{0,2}}(?P<group>[{other}'’ ])[0-9]{{3}}(?:(?P=group)[0-9]{{3}})*"
        rf"(?:\{mark}[0-9]*)?)"
    )
    for mark, other in (".,", ",.")
}


@lru_cache(maxsize=4096)
def readings(numeral: str) -> dict[str, float]:
    """The value of a `NUMERAL` under each decimal mark that can explain it."""
    values = {}
    for mark, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(numeral):
            digits = numeral.replace(match["group"], "") if match["group"] else numeral
            values[mark] = float(digits.replace(mark, "."))
    return values


def is_ambiguous(numeral: str) -> bool:
    """Whether the value depends on the decimal mark, as that of 2.300 does."""
    return len(set(readings(numeral).values())) > 1


def evident_marks(numerals: Iterable[str]) -> set[str]:
    """The decimal marks that some numeral proves to be in use, as 0,25 proves the comma."""
    return {mark for numeral in numerals if len(found := readings(numeral)) == 1 for mark in found}


def check_decimal(decimal: str | None) -> None:
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"decimal is {decimal!r}; use decimal='.' or decimal=','.")
