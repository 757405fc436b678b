"""Each guard on files of other names and languages, its advice followed, and clean files."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import build_design

ROWS = 48
RNG = np.random.default_rng(0)
VALUES = RNG.lognormal(0, 0.5, ROWS).round(4) + 0.5
MONTHS = pd.date_range("2018-01", periods=ROWS, freq="MS")
SOME = np.arange(ROWS) % 8 == 3


def read(table, formula="c ~ 1", **options):
    """The frame or None, and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            frame, error = build_design(formula, pd.DataFrame(table), **options), ""
        except ValueError as refusal:
            frame, error = None, str(refusal)
    return frame, " ".join([*(str(warning.message) for warning in caught), error]).strip()


def advised(said):
    """The options that a message spells out."""
    pairs = re.findall(r"(\w+)=('[^']*'|\[.*?]|\{.*?})", said)
    return {name: eval(value) for name, value in pairs}


def put(cell, others=VALUES):
    return np.where(SOME, np.array(cell, object), np.broadcast_to(others, ROWS).astype(object))


@pytest.mark.parametrize(
    ("column", "marks", "value", "kind"),
    [
        ("Vorzeichen", put("<", ""), 0.3, "left"),
        ("signe", put("inférieur", "égal"), 0.3, "left"),
        ("tegn", put("mindre", ""), 0.3, "left"),
        ("q", put("U,J", "A"), 0.3, "left"),
        ("k", SOME.astype(int), 0.3, "left"),
        ("status", put("über Messbereich", "ok"), 9.0, "right"),
        ("cd", put("P:>", "A:e"), 9.0, "right"),
    ],
)
def test_unused_marks_are_named_and_the_advice_censors_them(column, marks, value, kind):
    table = {column: marks, "depth": 1.5, "c": put(value).astype(float)}
    said = read(table)[1]
    assert f"Column '{column}' seems to mark" in said
    options = {key: given for key, given in advised(said).items() if key in ("remark", "codes")}
    options["codes"] = {"égal": "observed"} | options.get("codes", {})
    frame, said = read(table, **options)
    assert not said and (frame.y.kinds == kind).tolist() == SOME.tolist()


@pytest.mark.parametrize("code", [-9, -99.9, -1, -7777, 9999])
@pytest.mark.parametrize("formula", ["c ~ 1", "log(c) ~ 1"])
def test_a_sentinel_is_advised_as_missing_and_never_as_a_limit(code, formula):
    table = {"c": put(code).astype(float)}
    said = read(table, formula)[1]
    assert "floor" not in said and "ceiling" not in said
    frame, said = read(table, formula, **advised(said))
    assert not said and frame.y.missing.tolist() == SOME.tolist()


@pytest.mark.parametrize("cell", ["ikke påvist", "Spuren", "neg", "n.n.", "<LD (0.2 xx)"])
def test_what_may_be_a_non_detect_is_never_advised_as_missing(cell):
    said = read({"c": put(cell)})[1]
    assert "missing=" not in said and list(advised(said)["codes"]) == [cell]


def test_advice_on_values_above_a_limit_censors_no_other():
    table = {"c": put("TNTC"), "dl": 0.1}
    said = read(table, limit="dl")[1]
    assert "ceiling" not in said and advised(said) == {"codes": {"TNTC": ">LIMIT"}}
    frame = read(table, codes={"TNTC": ">2"})[0]
    assert (frame.y.kinds == "right").tolist() == SOME.tolist()
    said = read({"c": VALUES, "r": put("Exceeds range", "")}, remark="r")[1]
    assert advised(said) == {"codes": {"Exceeds range": "right"}}


def test_units_that_change_are_found_by_their_cells():
    table = {"Maß": put("ng/L", "µg/L"), "who": "AB", "c": put(700.0).astype(float)}
    frame, said = read(table, **{key: advised(read(table)[1])[key] for key in ("units", "to_unit")})
    assert frame.y.upper[SOME].tolist() == [0.7] * 6 and "Maß" not in said
    assert "are mixed" in read({"c": VALUES, "yksikkö": put("mg/l", "ug/l")})[1]
    assert "are mixed" in read({"c": put("<30 ng/L", [f"{v} ug/L" for v in VALUES])})[1]


def test_a_floor_in_a_column_is_converted_with_its_row():
    table = {"c": put(200.0).astype(float), "unit": put("ug/L", "mg/L"), "rl": put(300.0, 0.3)}
    y = read(table, floor="rl", to_unit="mg/L")[0].y
    assert y.upper[SOME].tolist() == [0.3] * 6 and y.counts["left"] == 6


HALVES, TURNS = np.repeat([0, 1], ROWS // 2), np.tile([0, 1], ROWS // 2)


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ({"Stoff": np.take(["Blei", "Zink"], TURNS), "t": MONTHS[:24].repeat(2)}, {"time": "t"}),
        ({"lac": HALVES + 101, "t": np.tile(MONTHS[:24], 2)}, {"time": "t", "duplicates": "mean"}),
        ({"koe": np.take(["Bella", "Klara"], HALVES), "dag": np.tile(np.arange(24), 2)}, {}),
        (
            {
                "ort": np.take(["Nord", "Süd"], HALVES),
                "t": [*MONTHS[:24], *MONTHS[:24] + pd.Timedelta("9D")],
            },
            {"time": "t"},
        ),
        ({"ion": np.take(["Na", "Mg"], TURNS), "c": VALUES * 10.0**TURNS}, {}),
    ],
)
def test_labels_that_split_the_rows_are_named_and_pooling_mends_it(table, options):
    table = {"c": VALUES} | table
    label = list(table)[1]
    assert advised(read(table, **options)[1])["groups"] == label
    assert not read(table, groups=label, **options)[1]


def test_uneven_numbers_are_offered_as_the_time():
    table = {"jour": np.cumsum(RNG.integers(1, 9, ROWS)), "c": VALUES}
    frame, said = read(table, **advised(read(table)[1]))
    assert frame.spec.continuous and not said


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"sex": RNG.choice(["F", "M", "U"], ROWS), "state": RNG.choice(["ND", "SD"], ROWS)}, {}),
        ({"t": MONTHS, "method": np.take(["old", "new"], HALVES), "c": VALUES * 5.0**HALVES}, {}),
        ({"class": np.where(VALUES > 1.5, "high", "low")}, {}),
        ({"t": MONTHS[:24].repeat(2), "rep": TURNS + 1}, {"time": "t", "duplicates": "mean"}),
        ({"year": MONTHS.year, "month": MONTHS.month, "c": VALUES * MONTHS.month}, {}),
        (
            {
                "season": ["winter", "spring", "summer", "autumn"] * 12,
                "c": VALUES * ([1, 3, 9, 3] * 12),
            },
            {},
        ),
        ({"sample_id": np.cumsum(RNG.integers(1, 9, ROWS))}, {}),
        (
            {"zn": put(0.1).astype(float), "zn_flag": put("<", ""), "zn_unit": put("mg/l", "ug/l")},
            {},
        ),
        ({"c": RNG.integers(-9, 6, ROWS)}, {}),
        ({"c": RNG.binomial(8, 0.4, ROWS) - 2, "frost": RNG.integers(0, 2, ROWS)}, {}),
    ],
)
def test_a_clean_file_draws_no_warning(columns, options):
    assert read({"c": VALUES} | columns, **options)[1] == ""


def test_random_clean_files_draw_no_warning():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        rows = int(rng.integers(12, 120))
        table = {"c": np.exp(cj.simulate(np.ones(rows), [0], [0.7], 0.3, seed=seed)).round(4)}
        table |= {"who": rng.choice(list("ABC"), rows), "rain": rng.integers(0, 2, rows)}
        table |= {"crew": np.sort(rng.choice(["Ann", "Bo"], rows)), "pH": rng.normal(7, 1, rows)}
        table["date"] = pd.date_range("2001-01", periods=rows, freq="MS")
        assert read(table)[1] == read(table, time="date")[1] == "", seed


def test_a_rejected_result_is_not_taken_for_a_revised_one():
    assert "Unknown remark 'R'" in read({"c": VALUES, "q": put("R", "")}, remark="q")[1]
    assert read({"c": VALUES, "q": put("A:R", "P")}, remark="q")[0].y.observed.all()
