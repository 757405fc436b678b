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
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻–", "0123456789+--")
_RAISED = r"\s*(?:\^|\*\*)\s*(?:[+–-]?[0-9]+|\([+–-]?[0-9]+\)|\{[+–-]?[0-9]+\})|[⁺⁻-]?[⁰¹²³⁴-⁹]+"
# After a multiplier, 10E3 and 10-3 are powers too. "2x102" may have lost a superscript, or not.
_POWER_OF_TEN = re.compile(
    rf"(?<![0-9.,])(?:(?P<mantissa>[0-9]*[.,]?[0-9]+)\s*[xX×*·⋅∙]\s*)?10"
    rf"(?P<power>{_RAISED}|(?(mantissa)(?:[eE][+-]?|[+–-])[0-9]+|(?!)))(?![0-9]|[.,][0-9])"
)


def with_exponents(text: str) -> str:
    """`text` with a power of ten, as in "<2x10^2" or "10³", written as in "<2e2" and "1e3"."""
    match = _POWER_OF_TEN.search(text) if "10" in text else None
    # In "2 10^3" the space may be a multiplication, and must not become a thousands mark.
    if match is None or re.search("[0-9]", text[: match.start()]):
        return text
    exponent = re.sub(r"[^0-9+-]", "", match["power"].translate(_SUPERSCRIPTS))
    return f"{text[: match.start()]}{match['mantissa'] or 1}e{exponent}{text[match.end() :]}"


def exact_numeral(value: float) -> str:
    """A number for advice, which reads back as itself under either decimal mark."""
    numeral = repr(float(value)).removesuffix(".0")
    return f"{numeral}0" if is_ambiguous(numeral) else numeral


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
