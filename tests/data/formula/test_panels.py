"""Groups and random coefficients. Their times are in `test_panel_times.py`."""

import datetime
import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy import nan

import cartjax as cj
from cartjax.data.formula.model_frame import FormulaSpec, build_design
from cartjax.messages import for_command_line
from tests.reference import FIXTURES

pytestmark = pytest.mark.filterwarnings("error")
TABLE = pd.DataFrame(
    {
        "site": list("babbac"),
        "y": [1.0, 2, 3, 4, 5, 6],
        "x": [10.0, 20, 30, 40, 50, 60],
        "dose": [1, 2, 1, 4, 2, 4],
    }
)


def panel(formula="y ~ trend()", table=TABLE, **options):
    return build_design(formula, table, **{"groups": "site"} | options)


def reopened(spec):
    return FormulaSpec.from_dict(json.loads(json.dumps(spec.to_dict(), allow_nan=False)))


def test_one_series_has_no_groups():
    frame = build_design("y ~ x", TABLE[["y", "x"]])
    assert (frame.groups, frame.exog_re, frame.spec.groups) == (None, None, None)
    assert "panel" not in frame.spec.to_dict()
    for ask in (lambda: frame.spec.future_re(6, TABLE), lambda: frame.spec.future(1, group="a")):
        with pytest.raises(ValueError, match=r"needs a panel.*groups=COLUMN"):
            ask()


def test_with_no_time_rows_keep_their_order_and_count_within_their_group():
    frame = panel("y ~ trend() + season(1, period=4)", groups="SITE")
    assert (frame.groups.name, frame.spec.groups) == ("site", "site")
    assert frame.groups.tolist() == list("babbac")
    assert frame.y.lower.tolist() == [1, 2, 3, 4, 5, 6]
    assert frame.exog["trend()"].tolist() == [0, 0, 1, 2, 1, 0]
    np.testing.assert_allclose(frame.exog.iloc[:, 3], [1, 1, 0, -1, 0, 1], atol=1e-12)
    pd.testing.assert_frame_equal(frame.exog_re, frame.exog[["Intercept"]])


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1 + trend()", ["Intercept", "trend()"]),
        ("trend", ["Intercept", "trend()"]),
        (" ~ 0 + scale( X )", ["scale(x)"]),
        ("0 + dose:trend()", ["trend():dose"]),
        ("0 + lag(x) + poly(x, 2)", ["lag(x)", "poly(x, 2)[1]", "poly(x, 2)[2]"]),
    ],
)
def test_a_term_in_both_formulas_has_one_name_and_the_same_values(text, names):
    table = pd.concat([TABLE, TABLE.assign(x=TABLE["x"] + 3)], ignore_index=True)
    frame = panel("y ~ trend()*dose + scale(x) + lag(x) + poly(x, 2)", table, re_formula=text)
    pd.testing.assert_frame_equal(frame.exog_re, frame.exog[names], check_exact=True)
    later = frame.spec.extend(TABLE).spec
    exog, exog_re = (f(1, TABLE[:1], group="b") for f in (later.future, later.future_re))
    pd.testing.assert_frame_equal(exog_re, exog[names], check_exact=True)


def test_a_column_may_be_categories_in_one_formula_and_numbers_in_the_other():
    frame = panel("y ~ C(dose)", re_formula="dose")
    assert frame.exog["C(dose)[T.4]"].tolist() == [0, 0, 0, 1, 0, 1]
    assert frame.exog_re["dose"].tolist() == TABLE["dose"].tolist()


def test_a_blank_random_covariate_makes_its_row_missing():
    frame = panel("y ~ center(x)", TABLE.assign(dose=[1, 2, 1, 4, 2, nan]), re_formula="dose")
    assert frame.y.missing.tolist() == [False] * 5 + [True]
    assert frame.exog["center(x)"].tolist() == [-20, -10, 0, 10, 20, 30]
    assert "missing in 1 row with no value of 'dose': row 5" in frame.notes[0]
    with pytest.raises(ValueError, match="future values of 'x', 'dose'"):
        frame.spec.future(1)


def test_a_lag_stays_within_its_group_across_later_rows():
    frame = panel("y ~ lag(x, 2)", re_formula="0 + lag(dose)")
    np.testing.assert_array_equal(frame.exog["lag(x, 2)"], [nan, nan, nan, 10, nan, nan])
    np.testing.assert_array_equal(frame.exog_re["lag(dose)"], [nan, nan, 1, 1, 2, nan])
    rows = {"site": list("cdcd"), "y": [1] * 4, "x": [1, 2, 3, 4], "dose": [5, 6, 7, 8]}
    later = reopened(frame.spec).extend(rows)
    np.testing.assert_array_equal(later.exog["lag(x, 2)"], [nan, nan, 60, nan])
    np.testing.assert_array_equal(later.exog_re["lag(dose)"], [4, nan, 5, 6])
    ahead = {"x": [0, 0], "dose": [0, 0]}
    for group, lags in {"a": [20, 50], "c": [1, 3], "d": [2, 4], None: [nan, nan]}.items():
        np.testing.assert_array_equal(later.spec.future(2, ahead, group=group)["lag(x, 2)"], lags)


@pytest.mark.parametrize(
    "labels",
    [
        ["007", "7", "07"],
        [3, 1, 2],
        [0.5, 1.5, 2.0],
        ["a", 2, "c"],
        pd.date_range("2020-01-01", periods=3, freq="12h", tz="Europe/Berlin"),
        pd.period_range("2020-01", periods=3, freq="M"),
        [datetime.date(2020, 1, day) for day in (1, 2, 3)],
        pd.Categorical(["NA", "EU", "AS"]),
    ],
)
def test_labels_keep_their_type_even_when_saved(labels):
    table = pd.DataFrame({"site": labels, "y": [1, 2, 3]})
    frame = panel(table=table)
    assert frame.groups.tolist() == list(labels)
    assert frame.groups.dtype == pd.Index(list(labels)).dtype
    later = reopened(frame.spec).extend(table)
    pd.testing.assert_index_equal(later.groups, frame.groups)
    assert later.exog["trend()"].tolist() == [1, 1, 1]
    assert later.spec.future(1, group=frame.groups[1])["trend()"].tolist() == [2]


def test_labels_match_by_their_text_less_outer_spaces():
    frame = panel(table={"site": [" 12", "12\u00a0", "A", "a", "007"], "y": [1, 2, 3, 4, 5]})
    assert frame.groups.tolist() == ["12", "12", "A", "a", "007"]
    assert "'A', 'a' in column 'site' are taken as different groups" in frame.notes[0]
    later = frame.spec.extend({"site": [12, 7], "y": [1, 2]})
    assert (later.groups.tolist(), later.exog["trend()"].tolist()) == (["12", 7], [2, 0])
    assert later.notes == ["Added 1 new group: '7'."]


@pytest.mark.parametrize("blank", [None, nan, "", "  ", "NA"])
def test_a_row_with_no_group_is_refused(blank):
    table = {"site": ["a", blank, "b"], "y": [1, 2, 3]}
    for read in (lambda: panel(table=table), lambda: panel().spec.extend(table)):
        with pytest.raises(ValueError, match=r"no group in column 'site' at row 1\. Fill it in"):
            read()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": None, "re_formula": "x"}, "--random needs a panel.*--groups COLUMN"),
        ({"groups": "sit"}, "Did you mean 'site'"),
        ({"groups": TABLE["site"]}, "must be a column's name"),
        ({"groups": "y"}, "both the groups and the response"),
        ({"time": "site"}, "both the groups and the time"),
        ({"re_formula": ["x"]}, "must be text"),
        ({"re_formula": "y ~ x"}, "In --random: 'y ~ x' must be terms with no response"),
        ({"re_formula": "~"}, "must be terms"),
        ({"re_formula": "0"}, "no terms"),
        ({"re_formula": "1 + (x"}, r'Write it as in "1 \+ trend\(\)"'),
        ({"re_formula": "(1 + x | site)"}, "terms before the \\|.*--groups"),
        ({"re_formula": "dos"}, "Did you mean 'dose'"),
        ({"re_formula": "y"}, "cannot be a covariate"),
        ({"re_formula": "open('x')"}, "unknown function"),
    ],
)
def test_faulty_options_are_refused_with_a_remedy(options, message):
    with pytest.raises(ValueError) as caught:
        panel(**options)
    assert re.search(message, for_command_line(caught.value))


def test_a_column_of_sites_draws_a_warning_only_if_it_changes_within_a_group():
    with pytest.warns(cj.DataWarning, match="pool them with groups='site'") as caught:
        build_design("y ~ 1", TABLE)
    assert "--by, or pool them with --groups site" in for_command_line(caught[0].message)
    panel(table=TABLE.assign(station_name=TABLE["site"] + " bridge"))
    with pytest.warns(cj.DataWarning, match=r"group 'a' differ in column 'analyte' \('N', 'P'\)"):
        panel(table=TABLE.assign(analyte=list("NNNNPP")))


def test_the_future_follows_a_known_group_or_starts_a_new_one():
    spec = panel(re_formula="trend()").spec
    for group, steps in {"b": [3, 4], "c": [1, 2], None: [0, 1]}.items():
        assert spec.future(2, group=group)["trend()"].tolist() == steps
        assert spec.future_re(2, group=group)["trend()"].tolist() == steps
    exog, later = spec.advance(2, None, None, "a")
    assert exog["trend()"].tolist() == [2, 3]
    assert [later.future(1, group=g)["trend()"].item() for g in "abc"] == [4, 3, 1]
    with pytest.raises(ValueError, match="no group 'z' in column 'site'"):
        spec.future(1, group="z")
    with pytest.raises(ValueError, match="of group 'b', but column 'site' has 'a' at row 1"):
        spec.future(2, TABLE[:2], group="b")
    with pytest.raises(ValueError, match="need their group"):
        spec.advance(1)
    with pytest.raises(ValueError, match="no column 'site'"):
        spec.extend({"y": [1]})


def test_a_spec_of_version_3_still_forecasts():
    stored = json.loads((FIXTURES / "formula_v3.json").read_text())
    spec = FormulaSpec.from_dict(stored)
    assert spec.to_dict() == stored
    exog = spec.future(1, {"x": [9.0]}, group="12")
    assert exog.index[0] == pd.Timestamp("2020-01-24")
    np.testing.assert_allclose(exog.iloc[0], [1, 23 / 365.2425, 4])
    assert spec.future_re(1, {"x": [9.0]}, group="007").iloc[0].tolist() == [1, 6]
    with pytest.raises(ValueError, match="unknown function"):
        FormulaSpec.from_dict(stored | {"panel": stored["panel"] | {"re_formula": "eval(x)"}})
    with pytest.raises(ValueError, match="version 99; upgrade"):
        FormulaSpec.from_dict(stored | {"version": 99})
