"""The options that say how a table is to be read as a series."""

import math
import numbers
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from cartjax.data.cells import cell_text
from cartjax.data.notation.numerals import check_decimal
from cartjax.data.notation.values import normalise_codes
from cartjax.exceptions import InputError
from cartjax.messages import quote, suggestion

DUPLICATE_RULES = ("first", "last", "mean")


@dataclass(frozen=True)
class Options:
    """The keyword options of `from_formula`, as plain values that JSON can hold."""

    remark: str | None = None
    codes: dict[str, str] = field(default_factory=dict)
    limit: str | float | None = None
    lower: str | None = None
    upper: str | None = None
    floor: str | float | None = None
    ceiling: str | float | None = None
    missing: list[str] = field(default_factory=list)
    units: str | bool | None = None
    to_unit: str | None = None
    time: str | None = None
    freq: str | float | None = None
    duplicates: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    rounded: bool | float = False
    # Where `time` or `remark` was a list, its columns after the first.
    time_parts: list[str] = field(default_factory=list)
    more_remarks: list[str] = field(default_factory=list)

    @property
    def times(self) -> list[str]:
        return [] if self.time is None else [self.time, *self.time_parts]

    @property
    def remarks(self) -> list[str]:
        return [] if self.remark is None else [self.remark, *self.more_remarks]


EXTRA_COLUMN_FIELDS = {"time": "time_parts", "remark": "more_remarks"}


def check_options(given: dict[str, Any]) -> Options:
    """Validate a user's options and bring them to their plain form."""
    names = [option.name for option in fields(Options)]
    for name in given:
        if name not in names:
            raise TypeError(f"Unknown option {quote(name)}. {suggestion(name, names, 'options')}")
    given = {name: value for name, value in given.items() if value is not None}
    for name, further in EXTRA_COLUMN_FIELDS.items():
        listed = given.get(name)
        if isinstance(listed, list | tuple) and listed and all(isinstance(n, str) for n in listed):
            given[name], *given[further] = dict.fromkeys(listed)
    if "freq" in given:
        given["freq"] = getattr(given["freq"], "freqstr", given["freq"])  # a pandas offset
    for name in given.keys() & {"remark", "lower", "upper", "time", "to_unit"}:
        if not isinstance(given[name], str):
            raise InputError(f"{name} must be a name, but is a {type(given[name]).__name__}.")
    for name in given.keys() & {"limit", "floor", "ceiling", "freq"}:
        if not isinstance(given[name], str):
            given[name] = finite_number(given[name], name)
    if given.get("duplicates", "mean") not in DUPLICATE_RULES:
        raise InputError(
            f"duplicates is {quote(given['duplicates'])}; use {', '.join(DUPLICATE_RULES)}."
        )
    if not isinstance(given.get("dayfirst", False), bool):
        raise InputError(f"dayfirst is {quote(given['dayfirst'])}; use True or False.")
    if given.keys() & {"lower", "upper"} and given.keys() & {"remark", "limit"}:
        raise InputError(
            "lower and upper give the bounds outright, so remark and limit cannot apply."
        )
    given["rounded"] = _read_rounded(given.get("rounded", False))
    check_decimal(given.get("decimal"))
    given["codes"] = normalise_codes(given.get("codes"))
    given["missing"] = as_texts(given.get("missing", ()))
    return Options(**given)


def _read_rounded(rounded: Any) -> bool | float:
    if isinstance(rounded, bool | np.bool_):
        return bool(rounded)
    if not isinstance(rounded, numbers.Real) or not 0 < float(rounded) < math.inf:
        raise InputError(
            f"rounded is {quote(rounded)}; give True for each value's last digit, or the step to "
            "which the values were rounded, such as 0.5."
        )
    return float(rounded)


def finite_number(value: Any, option: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{option} is {quote(value)}, but must be a finite number.")
    return float(value)


def as_texts(cells: Any) -> list[str]:
    """One cell or several, as a list of their texts."""
    return [
        cell_text(cell) for cell in ([cells] if isinstance(cells, str | int | float) else cells)
    ]
