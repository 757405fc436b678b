"""Recognise units, check that a series keeps to one, and convert between them.

Each unit has one standard spelling, so that "mg N/L" is "mg/l as N", and "cumecs" is "m³/s".
"""

import re
from collections.abc import Collection, Hashable
from functools import lru_cache
from itertools import combinations

import numpy as np
import pandas as pd

from cartjax.data.cells import cell_text, distinct, fold, name_column, name_row, texts
from cartjax.data.notation.numerals import NUMERAL, with_exponents
from cartjax.exceptions import InputError
from cartjax.messages import Message, option, quote, wording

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
_MASS_OR_MOLES, _VOLUME = r"(?P<amount>[pnumk]?(?:g|mol))", r"(?P<extent>\d*(?:[umd]?l|d?m3|k?g))"
_KNOWN_BASIS = r"(?:(?:n[ho][234x]|po4|so4|sio2)-?)?(?:[npcs]|si)|n[ho][234]|po4|so4|sio2|caco3|o2"
_BASIS_SPELLINGS = [
    re.compile(rf"{_MASS_OR_MOLES}-?\(?(?:as)?(?P<basis>{_BASIS})\)?/{_VOLUME}"),
    re.compile(rf"{_MASS_OR_MOLES}/{_VOLUME}[,(-]?as(?P<basis>{_BASIS})\)?"),
    re.compile(rf"{_MASS_OR_MOLES}/{_VOLUME}[,(-]?(?P<basis>{_KNOWN_BASIS})\)?"),
]
_INVERSE = re.compile(
    r"(.+?)[ .]?((?:10{1,3} ?)?(?:[umdk]?[lg]|s|min|h|d)(?=-1)|[dc]?m(?=-3))-([13])"
)
_UNIT_WORD = r"units?|uom|einheit|unit[eé]s?|unidad(es)?|eenheid"
_UNIT_COLUMN = re.compile(rf"(?<![a-z])({_UNIT_WORD})(?![a-z])|unitcode")
_MASS = re.compile(r"([pnumk]?)g(/.+)?")
_AMOUNT = (
    r"[pnumk]?(?:g|mol|eq|val|bq|ci|s|iu|u)[a-z]?\d?|cfu|kbe|ufc|mpn|npp|copies|gc|cells|col|counts?|no"
    r"|org|#"
)
_EXTENT = r"\d*(?:[umdck]?[lgm][23]?)"
_UNIT = re.compile(
    rf"(?:{_AMOUNT})/{_EXTENT}(?:as\w+|[dw]w)?"
    r"|pp[mbt]v?|[mun]mol|[nf][tn]u|%|(?:°|deg)[cf]|(?:m3|ft3|l)/(?:s|min|h|d)"
)
_WITH_UNIT = re.compile(rf"(.*?{NUMERAL})\s*((?:[^\W\d]|[%°])[^()\[\]]*?)(\s*[)\]]|\s+\w{{1,2}})?")
_CELLS_SAMPLED = 1000
_UNITS_NAMED = 4
_POWERS_OF_TEN = {"p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3}


@lru_cache(maxsize=1024)
def unit_key(unit: str) -> str:
    """A unit's standard spelling, such as "mg/lasn". Other text loses only its case and spaces."""
    text = _PREFIX.sub(_abbreviated, fold(unit).translate(_SIGNS))
    for symbol, words in _WORDS.items():
        text = re.sub(rf"(?<![a-z])(?:{words})(?![a-z])", symbol, text)
    if "/" not in text and (inverse := _INVERSE.fullmatch(text)):
        text = f"{inverse[1]}/{inverse[2]}{inverse[3].strip('1')}"
    # "gc/L" counts gene copies, where "g C/L" weighs carbon.
    patterns, text = [] if re.match("g[a-mq-z]", text) else _BASIS_SPELLINGS, text.replace(" ", "")
    for pattern in patterns:
        if match := pattern.fullmatch(text):
            element = re.sub(r"^.+-|^(n[ho][234x]|po4|so4|sio2)(?=.)", "", match["basis"])
            return f"{match['amount']}/{match['extent']}as{element}"
    return text


def short_unit(unit: str) -> str:
    """A concentration that is spelt in words, such as "MILLIGRAM PER LITRE", as its symbol."""
    key = unit_key(unit)
    if "/" in unit or not re.fullmatch(r"[pnumk]?g/l", key):
        return unit
    return key.replace("u", "µ").replace("/l", "/L")


def split_basis(key: str) -> tuple[str, str]:
    """A `unit_key` as its measure and what that is counted as: ("mg/l", "n"), or ("mg/l", "")."""
    match = re.fullmatch(r"(.+/.+?)as(.+)", key)
    return (match[1], match[2]) if match else (key, "")


def _abbreviated(match: re.Match[str]) -> str:
    symbol = next(each for each in ("g", "mol", "l") if match[2].startswith(each))
    return _PREFIXES[match[1]] + symbol


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(unit_key(text)))


def holds_units(column: pd.Series) -> bool:
    """Whether most of a column's different cells are units, whatever the column is called."""
    if column.dtype.kind != "O":
        return False
    cells = set(map(cell_text, column.iloc[:: 1 + len(column) // _CELLS_SAMPLED])) - {""}
    return bool(cells) and len(cells) < 50 and 2 * sum(map(is_unit, cells)) > len(cells)


def without_unit(text: str) -> tuple[str, str]:
    """A result less a unit after its number, as in "<30 copies/mL"; and that unit, or ""."""
    match = _WITH_UNIT.fullmatch(with_exponents(cell_text(text))) if len(text) < 100 else None
    if match is None:
        return text, ""
    result, unit, rest = match.groups("")
    if is_unit(unit + rest) and rest.strip().isalnum():  # "mg/L as N", and not "mg/L U"
        return result, unit + rest
    return (result + rest, unit) if is_unit(unit) else (text, "")


def without_units(column: pd.Series) -> tuple[pd.Series, np.ndarray | None]:
    """`without_unit` of every row. The units are None if no row has one."""
    if column.dtype.kind != "O":
        return column, None
    positions, cells = distinct(column)
    units = np.full(len(cells), "", dtype=object)
    for place, cell in enumerate(cells):
        if isinstance(cell, str) and not cell.replace(".", "").isdigit():
            cells[place], units[place] = without_unit(cell)
    if not units.any():
        return column, None
    bare = pd.Series(np.array(cells, dtype=object)[positions], column.index, object, column.name)
    bare.attrs = column.attrs
    return bare, units[positions]


def unit_column(
    table: pd.DataFrame, label: Hashable, *, response: bool, taken: Collection[Hashable] = ()
) -> pd.Series | None:
    """The column that gives the units of column `label`, if one does.

    It is named after the column or comes just after it, when its cells alone may show that;
    a `response` also owns a plain "Units".
    """
    labels = table.columns.tolist()
    ranked = []
    for position, other in enumerate(labels):
        name = re.sub(r"(?<=[a-z])(?=Unit)", " ", str(other)).lower()
        if other in taken or other == label or not _UNIT_COLUMN.search(name):
            continue
        owner = _UNIT_COLUMN.sub("", name).strip(" _./()-")
        follows = labels[position - 1 : position] == [label]
        is_general = owner in ("", "result", "value", "measurement", "reporting")
        if owner == fold(label):
            ranked.append((0, position))
        elif follows and (is_general or "measure" in owner or owner[:4] in fold(label)):
            ranked.append((1, position))
        elif response and is_general:
            ranked.append((2, position))
    place = labels.index(label) + 1
    beside = (
        place < len(labels) and labels[place] not in taken and holds_units(table.iloc[:, place])
    )
    if beside and (not ranked or min(ranked)[0] == 2):
        return table.iloc[:, place]
    return table.iloc[:, min(ranked)[1]] if ranked else None


def powers_to(units: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each row, the power of ten from one unit to another; NaN where none leads there."""
    codes, pairs = pd.factorize(pd.MultiIndex.from_arrays([units, targets]))
    found = [_power_between(*map(unit_key, pair)) if all(pair) else 0 for pair in pairs]
    return np.array(found, float)[codes]


def unit_powers(
    units: pd.Series, used: np.ndarray, to_unit: str | None, *, convertible: bool = True
) -> tuple[np.ndarray, str | None]:
    """For each row the power of ten that brings it to one unit, and that unit, if any is named."""
    written = np.where(used, texts(units), "")
    spellings: dict[str, list[str]] = {}
    for text in pd.unique(written[written != ""]):
        spellings.setdefault(unit_key(text), []).append(text)
    powers = np.zeros(len(units))
    if to_unit is None:
        if len(spellings) > 1:
            raise InputError(_mixed_units(units, written, spellings, convertible))
        return powers, next((names[0] for names in spellings.values()), None)
    for key, names in spellings.items():
        rows = np.isin(written, names)
        power = _power_between(key, unit_key(to_unit))
        if power is None:
            raise InputError(
                f"Cannot convert {quote(names[0])} at {name_row(units.index, int(rows.argmax()))} "
                f"to {quote(to_unit)}; only the prefix of a mass (ng, ug, mg, g) can be changed."
            )
        powers[rows] = power
    return powers, to_unit


def check_same_unit(new: str | None, fitted: str | None) -> None:
    if new is not None and fitted is not None and unit_key(new) != unit_key(fitted):
        raise InputError(
            f"The new rows are in {quote(new)}, but the fitted ones in {quote(fitted)}. "
            "Convert them first."
        )


def rescale(values: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Multiply by powers of ten so that 9 ug/l and 0.009 mg/l are the same number."""
    scaled = values.copy()
    for row in np.flatnonzero(powers):
        scaled[row] = float(f"{values[row] * 10 ** powers[row]:.15g}")
    return scaled


def _power_between(source: str, target: str) -> int | None:
    if source == target:
        return 0
    given, wanted = _MASS.fullmatch(source), _MASS.fullmatch(target)
    if given is None or wanted is None or given[2] != wanted[2]:
        return None
    return _POWERS_OF_TEN[given[1]] - _POWERS_OF_TEN[wanted[1]]


def _mixed_units(
    units: pd.Series, written: np.ndarray, spellings: dict[str, list[str]], convertible: bool
) -> str:
    named = list(spellings)[:_UNITS_NAMED]
    found = [
        f"{quote(names[0])} from {name_row(units.index, int(np.isin(written, names).argmax()))}"
        for names in (spellings[key] for key in named)
    ]
    fault = f"The units in {name_column(units)} are mixed: {', '.join(found)}. "
    first = next(iter(spellings))
    if convertible and all(_power_between(key, first) is not None for key in spellings):
        return Message(fault, "Convert them with ", option("to_unit", spellings[first][0]), ".")
    select = Message(fault, "Select the rows of one unit", wording("", " with --where"))
    measures, bases = ({*parts} for parts in zip(*map(split_basis, named), strict=True))
    # Ignoring the units is offered only where the spellings may all be of one unit.
    if len(bases - {""}) > 1 or any(_power_between(*pair) for pair in combinations(measures, 2)):
        return select + ", or convert the values yourself."
    ignore = wording("units=False", "--ignore-units")
    return Message(select, ", or give ", ignore, " if they are all the same in effect.")
