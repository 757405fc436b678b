"""The units of a load: a concentration times a flow, in kilograms a day."""

import math
import re

from cartjax.data.formula.sides import read_left_side
from cartjax.data.formula.stored import FormulaState
from cartjax.data.formula.syntax import parse_formula
from cartjax.data.notation.units import is_unit, split_basis, unit_key
from cartjax.exceptions import InputError
from cartjax.messages import Message, bare_option, option, option_name, quote

_KILOGRAMS = {"pg": 1e-15, "ng": 1e-12, "ug": 1e-9, "mg": 1e-6, "g": 1e-3, "kg": 1.0}
_LITRES = {"ml": 1e-3, "dl": 0.1, "100ml": 0.1, "l": 1.0, "dm3": 1.0, "m3": 1000.0}
_LITRES_OF_FLOW = {"l": 1.0, "dm3": 1.0, "m3": 1000.0, "ft3": 28.316846592}
_TIMES_A_DAY = {"s": 86_400, "min": 1440, "h": 24, "d": 1}
# A litre of water weighs a kilogram. "ppt" is parts per trillion to some, per thousand to others.
_IN_WATER = {
    **dict.fromkeys(["ppm", "mg/kg", "ug/g"], ("mg/L",)),
    **dict.fromkeys(["ppb", "ug/kg", "ng/g"], ("ug/L",)),
    **{"ppt": ("ng/L", "g/L"), "ng/kg": ("ng/L",), "g/kg": ("g/L",)},
}
_MOLAR = ("mm", "um", "nm")
_UNIT_IN_NAME = re.compile(r"[\[(]([^\[(]+)[\])]\s*$|[ _.]([pnuµμm]g)[ _./]?l$", re.IGNORECASE)


def kilograms_a_day(
    spec: FormulaState | None, conc_unit: str | None, flow_unit: str | None
) -> float:
    """The load of one unit of concentration in one of flow."""
    unit = conc_unit or (spec.unit if spec else None)
    if unit is None:
        raise InputError(
            "A load needs the unit of the values, which the data do not give. Name it, as in "
            + option("conc_unit", _unit_in_name(spec) or "mg/L")
            + "."
        )
    if (kilograms := _kilograms_a_litre(unit)) is None:
        raise InputError(_no_mass_in_a_volume(unit))
    if conc_unit and spec is not None:
        _check_agreement(spec, conc_unit, kilograms)
    return kilograms * _litres_a_day(flow_unit)


def _kilograms_a_litre(unit: str) -> float | None:
    mass, _, volume = split_basis(unit_key(unit))[0].partition("/")
    return _KILOGRAMS[mass] / _LITRES[volume] if mass in _KILOGRAMS and volume in _LITRES else None


def _litres_a_day(unit: str | None) -> float:
    volume, _, time = unit_key(unit or "").partition("/")
    if volume not in _LITRES_OF_FLOW or time not in _TIMES_A_DAY:
        raise InputError(
            (f"Cannot read {quote(unit)} as a unit of flow. " if unit else "")
            + "Give the flow's unit with "
            + bare_option("flow_unit", "UNIT")
            + ": m3, L or ft3 in a second, minute, hour or day, as in m3/s, cfs or L/d."
        )
    return _LITRES_OF_FLOW[volume] * _TIMES_A_DAY[time]


def _is_known(unit: str) -> bool:
    return is_unit(unit) or unit_key(unit) in _MOLAR


def _no_mass_in_a_volume(unit: str) -> Message:
    fault = f"A load needs a mass in a volume, such as mg/L, ug/L or g/m3, and not {quote(unit)}. "
    same = _IN_WATER.get(split_basis(unit_key(unit))[0], ())
    if len(same) == 1:
        return Message(fault, "If the samples are water, give ", option("conc_unit", same[0]), ".")
    if _is_known(unit) and not same:
        return Message(fault, "Convert the values to one, and fit them again.")
    return Message(fault, "Name it with ", bare_option("conc_unit", "UNIT"), ".")


def _check_agreement(spec: FormulaState, conc_unit: str, kilograms: float) -> None:
    """`conc_unit` names the unit of the values and converts nothing, so it must be the table's."""
    own = spec.unit or _unit_in_name(spec)
    if own is None or not _is_known(own):
        return
    (measure, basis), (_, given_basis) = (split_basis(unit_key(unit)) for unit in (own, conc_unit))
    sizes = [_kilograms_a_litre(unit) for unit in _IN_WATER.get(measure, (own,))]
    same_size = any(size and math.isclose(size, kilograms) for size in sizes)
    if same_size and len({basis, given_basis} - {""}) < 2:
        return
    if _kilograms_a_litre(own) is None:
        remedy = _no_mass_in_a_volume(own)
    elif spec.unit is None:
        remedy = Message("Give ", option("conc_unit", own), ", or correct the column's name.")
    else:
        remedy = Message("Leave out ", option_name("conc_unit"), ", or correct the table's unit.")
    raise InputError(
        Message(
            option("conc_unit", conc_unit),
            f" contradicts the table, whose values are in {quote(own)}. ",
            remedy,
        )
    )


def _unit_in_name(spec: FormulaState | None) -> str | None:
    """That of the response's column, as in "Zinc (ug/L)" and "zinc_ug_l"."""
    column = read_left_side(parse_formula(spec.formula).response).column if spec else ""
    if (match := _UNIT_IN_NAME.search(column)) is None:
        return None
    unit = match[1] or f"{match[2]}/L"
    return unit if _is_known(unit) else None
