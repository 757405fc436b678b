import warnings

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy import inf

import cartjax as cj
from tests.data.test_censored import bounds

seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)
MISSING = (-inf, inf)
pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[(text, (-inf, 0.05)) for text in ("<0.05", "< 0,05", "≤0.05", "<=.05", "＜0.05")],
        *[(text, (-inf, 0.05)) for text in ("ND<0.05", "nd (0.05)", "0.05 U", "N.D. <5e-2")],
        *[(text, (200, inf)) for text in (">200", "≥ 200", " >=200.0 ")],
        *[(text, (0.3, 0.3)) for text in ("0.3", "0,3", "E0.3", "0.3 J", "=0.3", 0.3)],
        *[(text, (1234.5, 1234.5)) for text in ("1,234.5", "1.234,5", "1 234,5", "1'234.5")],
        *[(text, (-inf, 200)) for text in ("<2x10^2", "< 2 × 10²", "<2*10**2", "2·10^(2) U")],
        *[(text, (-inf, 200)) for text in ("<2X10E2", "<0,2 x 10^3", "<2x10^2 CFU/100 mL")],
        *[(text, (2000, 2000)) for text in ("2,0 x 10^3", "2.0×10³", "2x10^+3", "20 * 10 ^ 2")],
        *[(text, (0.001, 0.001)) for text in ("10^-3", "10⁻³", "1x10-3", "1×10^−3")],
        (">10³", (1000, inf)),
        ("<−1.5", (-inf, -1.5)),
        *[(blank, MISSING) for blank in ("", "  ", None, float("nan"))],
    ],
)
def test_a_result_as_laboratories_write_it(cell, expected):
    assert bounds(cj.Censored.parse([cell])) == [expected]


@pytest.mark.parametrize(
    "cell", ["abc", "1-2", "5<", "(3)", "<>1", "1.2.3", "´<15", "3 mg", "2x102"]
)
def test_other_text_is_an_error_that_names_it(cell):
    with pytest.raises(ValueError, match="at row 1") as caught:
        cj.Censored.parse(["1", cell])
    assert cell in str(caught.value)


@pytest.mark.parametrize(
    "remark",
    [
        ["<", ""],
        [1, 0],
        [True, False],
        ["TRUE", "false"],
        [" Not Detected", "Detected"],
        ["U", "E"],
    ],
)
def test_a_remark_marks_the_value_as_a_limit(remark):
    assert bounds(cj.Censored.parse([2, 2], remark=remark)) == [(-inf, 2), (2, 2)]


def test_the_user_says_what_a_code_means():
    cells, remark = [1, 2, 3, None], ["L", "G", "X", "M"]
    with pytest.raises(ValueError, match=r"Unknown remark 'L'.*codes="):
        cj.Censored.parse(cells, remark=remark)
    codes = {"l": "left", "G": ">", "X": "missing", "M": "<0.5"}
    y = cj.Censored.parse(cells, remark=remark, codes=codes)
    assert bounds(y) == [(-inf, 1), (2, inf), MISSING, (-inf, 0.5)]


@pytest.mark.parametrize("cell", ["2 10^3", "2x10^2.5", "10-3", "2x3^2", "1x10^2-2x10^2", "<5²"])
def test_what_only_resembles_a_power_of_ten_is_refused(cell):
    with pytest.raises(cj.InputError, match="Cannot read"):
        cj.Censored.parse([cell])


def test_a_code_does_not_match_another_number():
    assert (
        cj.Censored.parse(["(3)", "3", "1-2", "12"], missing=["(3)", "1-2"]).counts["observed"] == 2
    )
    with pytest.raises(cj.InputError, match="Cannot read '24 B'"):
        cj.Censored.parse(["2.4 B", "24 B"], codes={"2.4 B": "2.4"})


def test_a_cell_said_to_be_observed_keeps_its_number():
    assert bounds(cj.Censored.parse(["2.4 B"], codes={"2.4 B": "observed"})) == [(2.4, 2.4)]
    for cell in ("present", "2-3", "2½"):
        with pytest.raises(cj.InputError, match="said to be observed, but has no single number"):
            cj.Censored.parse([cell], codes={cell: "observed"})


def test_a_limit_censors_only_marked_rows():
    y = cj.Censored.parse(["ND", "0.5", "", "<0.1"], limit=[0.4, 0.5, 0.5, 0.5])
    assert bounds(y) == [(-inf, 0.4), (0.5, 0.5), MISSING, (-inf, 0.1)]


def test_a_non_detect_needs_a_limit():
    with pytest.raises(ValueError, match=r"row 1 .*limit=NUMBER"):
        cj.Censored.parse(["1", "ND"])
    with pytest.raises(ValueError, match="no limit is given"):
        cj.Censored.parse([1, 0], remark=["Detected", "Not detected"])


def test_a_floor_and_a_ceiling_censor_unmarked_values():
    y = cj.Censored.parse(["0", "1", "2", "9", "ND"], floor=1, ceiling=9)
    assert bounds(y) == [(-inf, 1), (-inf, 1), (2, 2), (9, inf), (-inf, 1)]


def test_a_cell_and_its_remark_must_agree():
    with pytest.raises(ValueError, match="opposite sides"):
        cj.Censored.parse(["<1"], remark=[">"])


def test_the_column_settles_a_thousands_mark_or_the_user_must():
    assert cj.Censored.parse(["2.300", "0,5"]).upper.tolist() == [2300, 0.5]
    assert cj.Censored.parse(["2.300", "0.5"]).upper.tolist() == [2.3, 0.5]
    with pytest.raises(ValueError, match=r"may be 2\.3 or 2300.*decimal="):
        cj.Censored.parse(["2.300", "900"])
    assert cj.Censored.parse(["2.300", "900"], decimal=",").upper.tolist() == [2300, 900]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([0.1] * 8 + list(range(1, 20)), "floor=0.1"),
        ([50] * 8 + list(range(1, 20)), "ceiling=50"),
        (["1", "n/a"], "'n/a' .* no value"),
        ([1, -999], "missing="),
    ],
)
def test_what_may_mean_something_else_draws_a_warning(cells, message):
    with pytest.warns(cj.DataWarning, match=message):
        cj.Censored.parse(cells)


@seeded
@given(
    rows=st.lists(
        st.tuples(st.sampled_from(["", "<", "≤", "ND<", ">", ">="]), st.integers(-(10**9), 10**9)),
        min_size=1,
        max_size=4,
    ),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0")]),
    space=st.sampled_from(["", " ", "\u00a0"]),
)
def test_any_result_survives_being_written_out(rows, marks, space):
    def written(hundredths):
        return f"{hundredths / 100:,.2f}".translate(dict(zip(b".,", marks, strict=True)))

    y = cj.Censored.parse([f"{space}{sign}{space}{written(n)}{space}" for sign, n in rows])
    sides = {"": (0, 0), ">": (0, inf), ">=": (0, inf)}
    assert bounds(y) == [
        tuple(n / 100 + shift for shift in sides.get(sign, (-inf, 0))) for sign, n in rows
    ]


@seeded
@given(st.text("0123456789.,<>≤=-+eE NDnd()'%/", max_size=9) | st.text(max_size=6))
@example("NA")
def test_text_with_a_digit_is_read_or_refused_but_never_missing(text):
    try:
        with warnings.catch_warnings(action="ignore", category=cj.DataWarning):
            y = cj.Censored.parse([text])
    except ValueError as error:
        assert "row 0" in str(error)
    else:
        assert not (y.missing[0] and any(letter.isdigit() for letter in text))
