"""Units in their many spellings, in a table and as the units of a load."""

import pandas as pd
import pytest

import cartjax as cj
from cartjax.analysis.prediction.load_units import kilograms_a_day
from cartjax.data.formula.model_frame import build_design
from cartjax.data.notation.units import is_unit, unit_key

pytestmark = pytest.mark.filterwarnings("error")
SPELLINGS = [
    [
        "mg/L",
        "MG/L",
        "mg l-1",
        "mg·L⁻¹",
        "mgl-1",
        "MILLIGRAM PER LITRE",
        "mg per liter",
        "mg/litre",
    ],
    ["mg N/L", "mg/L as N", "mg-N/L", "mgN/l", "mg/l N", "mg/L-N", "mg NO3-N/L", "mg N L-1"],
    ["mg NO3/L", "mg/L as NO3", "mg NO₃/l", "mg/L (as NO3)", "mg/l NO3"],
    ["mg P/L", "mg/l as P", "mg PO4-P/L", "mg/L PO4-P", "mg(P)/L"],
    ["mg PO4/L", "mg/l asPO4"],
    ["ug N/l", "µg N/L", "μg/L as N", "mcg N/L", "micrograms N per litre"],
    ["mg CaCO3/L", "mg/l CaCO3"],
    ["g/m3", "g m-3", "g/m³"],
    ["umol N/L", "µmol/l as N"],
    ["CFU/100 mL", "cfu per 100ml", "CFU 100 mL-1"],
    ["m3/s", "m3/sec", "m³/s", "m^3/s", "cumecs", "cms", "m3 s-1", "cubic metres per second"],
    ["ft3/s", "ft3/sec", "cfs", "CFS", "ft³/s", "cu ft/sec", "cubic feet per second", "cusecs"],
    ["L/s", "l/sec", "litres per second", "l s-1"],
    ["m3/d", "m3/day", "m³ d⁻¹"],
]


def design(unit=None, column="c", **options):
    table = pd.DataFrame({column: [1.0, 2.0, 3.0, 4.0]} | ({"unit": unit} if unit else {}))
    return build_design(f"`{column}` ~ 1", table, **options)


@pytest.mark.parametrize("spellings", SPELLINGS, ids=lambda each: each[0])
def test_the_spellings_of_a_unit_are_one_unit(spellings):
    assert {unit_key(text) for text in spellings} == {unit_key(spellings[0])}
    assert all(map(is_unit, spellings))


def test_different_units_stay_different():
    assert len({unit_key(spellings[0]) for spellings in SPELLINGS}) == len(SPELLINGS)
    assert not any(map(is_unit, ["Glen/L", "grass", "N", "second", "Well-1", "B", "days"]))


def test_the_prefix_is_converted_under_any_spelling():
    frame = design(["mg N/L", "ug/l as N", "mg-N/L", "µg N/l"], to_unit="mg/L as N")
    assert frame.y.upper.tolist() == [1, 0.002, 3, 0.004]
    assert cj.Censored.parse(["<0.5 mg N/L", "2 mg/L as N"]).upper.tolist() == [0.5, 2]


@pytest.mark.parametrize("other", ["mg NO3/L", "ug/L as NO3", "mg P/L"])
def test_nitrogen_is_never_converted_to_nitrate(other):
    units = ["mg N/L", "mg N/L", other, other]
    with pytest.raises(cj.InputError, match="are mixed") as caught:
        design(units)
    assert "units=False" not in str(caught.value) and "to_unit" not in str(caught.value)
    with pytest.raises(cj.InputError, match="Cannot convert"):
        design(units, to_unit="mg N/L")


@pytest.mark.parametrize(
    ("unit", "conc_unit", "flow_unit", "kilograms"),
    [
        ("mg N/L", None, "m3/sec", 86.4),
        ("ug P/l", None, "cumecs", 0.0864),
        (None, "mg-N/L", "ft3/sec", 86.4 * 0.3048**3),
        ("mg/l", "g/m3", "l/sec", 0.0864),
        ("mg/l", "mg N/L", "m3/h", 0.024),
        ("mg/L as N", "mg/L", "L/min", 0.00144),
        ("ppb", "ug/L", "m3/day", 1e-6),
        ("see report", "mg/L", "m³/s", 86.4),
    ],
)
def test_the_units_of_a_load(unit, conc_unit, flow_unit, kilograms):
    assert kilograms_a_day(design(unit).spec, conc_unit, flow_unit) == pytest.approx(kilograms)


@pytest.mark.parametrize(
    ("unit", "column", "remedy"),
    [
        ("ug/L", "c", "Leave out conc_unit"),
        ("mg NO3/L", "c", "Leave out conc_unit"),
        ("ppb", "c", "give conc_unit='ug/L'"),
        ("umol/L", "c", "Convert the values"),
        ("gc/L", "c", "Convert the values"),
        ("µM", "c", "Convert the values"),
        ("MPN/100ml", "c", "Convert the values"),
        (None, "Zinc (µg/L)", "Give conc_unit='µg/L'"),
        (None, "zinc_ug_l", "Give conc_unit='ug/L'"),
    ],
)
def test_conc_unit_cannot_contradict_the_table(unit, column, remedy):
    with pytest.raises(cj.InputError, match=f"contradicts the table.*{remedy}"):
        kilograms_a_day(design(unit, column).spec, "mg N/L", "m3/s")


def test_conc_unit_is_compared_with_the_unit_converted_to():
    spec = design("ug/L", "Zinc (ug/L)", to_unit="mg/L").spec
    assert kilograms_a_day(spec, "mg/L", "m3/s") == pytest.approx(86.4)


@pytest.mark.parametrize("flow_unit", ["ML/d", "m/s", "mgd"])
def test_another_unit_of_flow_is_refused(flow_unit):
    with pytest.raises(cj.InputError, match="as a unit of flow"):
        kilograms_a_day(None, "mg/L", flow_unit)
