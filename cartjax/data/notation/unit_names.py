"""One spelling for each unit, so that "mg N/L" is "mg/l as N", and "cumecs" is "m³/s"."""

import re
from functools import lru_cache

from cartjax.data.cells import fold

_SIGNS = str.maketrans("μ¹²³⁻₂₃₄·⋅*", "u123-234   ", "^")
_PREFIXES = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "deci": "d", "kilo": "k"}
_WORDS = {
    "g": "gram(?:me?)?s?",
    "ug": "mcg",
    "mol": "moles?",
    "l": "lit(?:re|er)s?|ltr",
    "m3": r"cubic met(?:re|er)s?|cu\.? ?m",
    "ft3": r"cubic f(?:ee|oo)t|cu\.? ?ft\.?",
    "/": "per",
    "s": r"sec(?:ond)?s?\.?",
    "min": "minutes?",
    "h": "hours?|hr",
    "d": "days?",
    "ft3/s": "cfs|cusecs?",
    "m3/s": "cms|cumecs?",
}
_PREFIX = re.compile(rf"({'|'.join(_PREFIXES)})({'|'.join(_WORDS[u] for u in ('g', 'mol', 'l'))})")
# What a mass is counted as: an element, as in "N" and "NO3-N", or a compound.
_BASIS = r"[a-z][a-z0-9]{0,5}(?:-[a-z]{1,2})?"
_AMOUNT, _VOLUME = r"(?P<amount>[pnumk]?(?:g|mol))", r"(?P<extent>\d*(?:[umd]?l|d?m3|k?g))"
_KNOWN_BASIS = r"(?:(?:n[ho][234x]|po4|so4|sio2)-?)?(?:[npcs]|si)|n[ho][234]|po4|so4|sio2|caco3|o2"
_WITH_BASIS = [
    re.compile(rf"{_AMOUNT}-?\(?(?:as)?(?P<basis>{_BASIS})\)?/{_VOLUME}"),
    re.compile(rf"{_AMOUNT}/{_VOLUME}[,(-]?as(?P<basis>{_BASIS})\)?"),
    re.compile(rf"{_AMOUNT}/{_VOLUME}[,(-]?(?P<basis>{_KNOWN_BASIS})\)?"),
]
_INVERSE = re.compile(
    r"(.+?)[ .]?((?:10{1,3} ?)?(?:[umdk]?[lg]|s|min|h|d)(?=-1)|[dc]?m(?=-3))-([13])"
)


@lru_cache(maxsize=1024)
def unit_key(unit: str) -> str:
    """Such as "mg/l", "mg/lasn" or "ft3/s". Text that is no unit loses only its case and spaces."""
    text = _PREFIX.sub(_abbreviated, fold(unit).translate(_SIGNS))
    for symbol, words in _WORDS.items():
        text = re.sub(rf"(?<![a-z])(?:{words})(?![a-z])", symbol, text)
    if "/" not in text and (inverse := _INVERSE.fullmatch(text)):
        text = f"{inverse[1]}/{inverse[2]}{inverse[3].strip('1')}"
    # "gc/L" counts gene copies, where "g C/L" weighs carbon.
    patterns, text = [] if re.match("g[a-mq-z]", text) else _WITH_BASIS, text.replace(" ", "")
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            element = re.sub(r"^.+-|^(n[ho][234x]|po4|so4|sio2)(?=.)", "", match["basis"])
            return f"{match['amount']}/{match['extent']}as{element}"
    return text


def split_basis(key: str) -> tuple[str, str]:
    """A `unit_key` as its measure and what that is counted as: ("mg/l", "n"), or ("mg/l", "")."""
    match = re.fullmatch(r"(.+/.+?)as(.+)", key)
    return (match[1], match[2]) if match else (key, "")


def _abbreviated(match: re.Match[str]) -> str:
    symbol = next(each for each in ("g", "mol", "l") if match[2].startswith(each))
    return _PREFIXES[match[1]] + symbol
