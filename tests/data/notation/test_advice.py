"""Each fault of notation, with its advice taken out of the message and followed."""

import shutil
import subprocess

import numpy as np
import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from cartjax.messages import flag
from tests.data.advice import READERS, filled, write
from tests.reference import shared_file

ROWS = 48
TRUTH = np.random.default_rng(3).lognormal(-0.4, 0.7, ROWS).round(3)
LIMITS = np.repeat([1, 0.5, 0.2], ROWS // 3)
BELOW = TRUTH < LIMITS
REPORTED = np.where(BELOW, LIMITS, TRUTH)
SOME = np.arange(ROWS) % 12 == 5
both_languages = pytest.mark.parametrize("reader", READERS[:2], ids=str)
pytestmark = pytest.mark.filterwarnings("error")


def put(cell, others=TRUTH):
    return np.where(SOME, np.array(cell, object), np.broadcast_to(others, ROWS).astype(object))


def assert_reads(reading, upper, left=False, missing=False):
    """Quietly, and with these values."""
    assert reading.said == ""
    y = reading.y
    found = np.exp(y.upper) if y.transform else y.upper
    np.testing.assert_allclose(found, np.where(missing, np.inf, upper).astype(float))
    assert ((y.kinds == "left") == left).all()


@pytest.mark.parametrize(
    ("reader", "log"), list(zip(READERS, [True, False, False, True], strict=True)), ids=str
)
@pytest.mark.parametrize("options", [{}, {"remark": "q"}, {"floor": 0.2}], ids=str)
def test_a_minus_sign_that_marks_a_limit(reader, log, options, tmp_path):
    marks = {"q": np.where(BELOW, "U", "")} if "remark" in options else {}
    path = write(tmp_path, c=np.where(BELOW, -LIMITS, TRUTH), **marks)
    first = reader.read(path, log=log, **options)
    assert "negative number" in first.said
    assert not any(word in first.said for word in ("floor", "linear", "missing"))
    assert_reads(reader.read(path, first.remedies[0], log=log, **options), REPORTED, BELOW)


@both_languages
@pytest.mark.parametrize(
    "limits", [0.004, 1, np.repeat([5, 2, 1], 16)], ids=["tiny", "one", "whole"]
)
def test_negative_limits_of_any_size_are_advised_before_a_code(reader, limits, tmp_path):
    values = np.where(BELOW, limits, limits * (1 + 3 * TRUTH))
    path = write(tmp_path, c=np.where(BELOW, -values, values))
    first = reader.read(path, log=False)
    assert_reads(reader.read(path, first.remedies[0]), values, BELOW)


@both_languages
def test_one_negative_limit_under_a_log_is_offered_both_readings(reader, tmp_path):
    path = write(tmp_path, c=[-0.05, *TRUTH[1:]])
    remedy = next(each for each in reader.read(path).remedies if "-X" in str(each))
    assert_reads(reader.read(path, remedy), [0.05, *TRUTH[1:]], np.arange(ROWS) == 0)


@both_languages
def test_a_code_among_negative_limits_is_not_made_a_limit_in_silence(reader, tmp_path):
    path = write(tmp_path, c=put(-999, np.where(BELOW, -LIMITS, TRUTH)))
    first = reader.read(path, codes={"-X": "<X"})
    second = reader.read(path, first.remedies[0], codes={"-X": "<X"})
    assert_reads(second, REPORTED, BELOW & ~SOME, SOME)


@pytest.mark.parametrize("option", ["limit", "floor"])
def test_a_column_of_limits_settles_the_minus_sign(option, tmp_path):
    path = write(tmp_path, c=np.where(BELOW, -1, 1 + TRUTH), q=np.where(BELOW, "U", ""), mdl=1)
    reading = READERS[0].read(path, remark="q", **{option: "mdl"})
    assert_reads(reading, np.where(BELOW, 1, 1 + TRUTH), BELOW)


def test_series_that_are_truly_negative_are_read_quietly():
    for seed in range(80):
        rng = np.random.default_rng(seed)
        values = rng.normal(rng.uniform(-1, 2), 1, rng.integers(30, 200)) * rng.choice([1, 8])
        values = values.round(rng.integers(1, 4))
        limit = np.quantile(values[values < 0], 0.5, method="lower") if (values < 0).any() else 0
        if np.sum((limit < values) & (values < 0)) < 2:
            continue
        assert cj.Censored.parse(values).upper.tolist() == values.tolist(), seed
        y = cj.Censored.parse(np.maximum(values, limit), remark=values <= limit)
        assert y.upper.min() == limit, seed


def test_a_negative_limit_is_believed_where_the_user_or_the_name_says_so():
    cells = np.where(BELOW, -0.3, 1 + TRUTH)
    assert cj.Censored.parse(cells, remark=BELOW, limit=-0.3).upper.min() == -0.3
    assert cj.Censored.parse(cells, floor=-0.3).upper.min() == -0.3
    assert build_design("Temp ~ 1", {"Temp": cells, "q": BELOW}, remark="q").y.upper.min() == -0.3


def test_the_negative_limits_of_dbhydro():
    table = cj.read_table(shared_file("data/dbhydro_florida_bay.csv"))
    table = table[(table["Station.ID"] == "FLAB08") & (table["Test.Name"] != "SALINITY")]
    table = table[["Value", "Remark.Code"]]
    with pytest.warns(cj.DataWarning, match="-0.004 for <0.004"):
        build_design("Value ~ 1", table, remark="Remark.Code")
    y = build_design("Value ~ 1", table, remark="Remark.Code", codes={"-X": "<X"}).y
    assert (y.counts["observed"], y.upper[y.kinds == "left"].tolist()) == (17, [0.004] * 5)


@pytest.mark.parametrize(("reader", "log"), [(READERS[0], False), (READERS[1], True)], ids=str)
@pytest.mark.parametrize(
    "code",
    [
        *("999999999999", "-999999999999", "9" * 20, "99999.99", "999.9", "99", "9998", "8888"),
        *("9.99e9", "-9.99E+09", "1e30", "-1e30", "9.96921e36", "-3.4028235e38", "-32768"),
    ],
)
def test_a_code_for_no_value(reader, log, code, tmp_path):
    path = write(tmp_path, c=put(code))
    first = reader.read(path, log=log)
    assert_reads(reader.read(path, first.remedies[0], log=log), TRUTH, missing=SOME)


@both_languages
def test_two_codes_and_a_decimal_comma(reader, tmp_path):
    cells = [f"{value:.2f}".replace(".", ",") for value in TRUTH]
    cells[:5] = "<0,1", "999,9", "999,9", "8.888", "-99,9"
    path = write(tmp_path, ";", c=cells)
    second = reader.read(path, *reader.read(path, log=False).remedies)
    assert second.said == "" and second.y.missing.nonzero()[0].tolist() == [1, 2, 3, 4]


def test_a_code_in_single_precision():
    with pytest.warns(cj.DataWarning, match="missing="):
        build_design("c ~ 1", {"c": np.append(TRUTH, 999.9).astype(np.float32)})


@pytest.mark.parametrize("large", ["99", "888", "9999", "1e6", ">99999999"])
def test_a_large_value_in_a_wide_series_is_no_code(large):
    top = float(large.strip(">")) if large[0] != ">" else 10
    assert not cj.Censored.parse([*(TRUTH * top / 4 / TRUTH.max()), large]).missing.any()


@both_languages
@pytest.mark.parametrize(
    ("name", "marks"),
    [
        *[("detect_flag", ("Y", "N")), ("quantified", (1, 0)), ("detected", ("yes", ""))],
        *[("ok", ("TRUE", "FALSE")), ("gefunden", ("y", "")), ("censored", (1, 0))],
    ],
    ids=str,
)
def test_a_remark_that_means_detected_is_not_read_backwards(reader, name, marks, tmp_path):
    path = write(tmp_path, c=REPORTED, **{name: np.where(BELOW, marks[1], marks[0])})
    first = reader.read(path, remark=name)
    assert_reads(reader.read(path, first.remedies[0], remark=name), REPORTED, BELOW)


@both_languages
@pytest.mark.parametrize("value", [np.nan, 0, TRUTH / 9], ids=["blank", "zero", "reading"])
def test_the_same_where_the_non_detects_do_not_hold_their_limit(reader, value, tmp_path):
    path = write(tmp_path, c=np.where(BELOW, value, TRUTH), hit=~BELOW, dl=LIMITS)
    options = {"remark": "hit", "limit": "dl", "log": False}
    first = reader.read(path, **options)
    assert_reads(reader.read(path, first.remedies[0], **options), REPORTED, BELOW)


@both_languages
@pytest.mark.parametrize(
    ("marks", "codes"),
    [
        ((1, 2), {2: "left"}),
        ((1, 10), {10: "left"}),
        (("Y", "N"), {"N": "left"}),
        (("Y", "N"), {"Y": "observed"}),
        (("1", "<"), {}),
    ],
    ids=str,
)
def test_a_code_for_one_mark_does_not_leave_the_other_misread(reader, marks, codes, tmp_path):
    path = write(tmp_path, c=REPORTED, status=np.where(BELOW, marks[1], marks[0]))
    first = reader.read(path, remark="status", codes=codes)
    second = reader.read(path, first.remedies[0], remark="status", codes=codes)
    assert_reads(second, REPORTED, BELOW)


def test_an_unknown_number_among_the_remarks_asks_about_1_too():
    with pytest.raises(cj.InputError, match="'2': 'MEANING', '1': 'MEANING'"):
        cj.Censored.parse(REPORTED, remark=1 + BELOW)


def test_true_non_detects_are_read_quietly_even_with_a_limit_for_each_sample():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        values = rng.lognormal(0, 0.8, rng.integers(20, 150)).round(3)
        limits = (rng.lognormal(rng.uniform(-1, 0.5), 0.3, len(values))).round(3)
        y = cj.Censored.parse(np.maximum(values, limits), remark=values < limits)
        assert y.counts["left"] == np.sum(values < limits)


def test_a_high_detection_limit_is_not_taken_for_a_ceiling():
    y = cj.Censored.parse(put(np.quantile(TRUTH, 0.85)), remark=SOME)
    assert y.counts["left"] == SOME.sum()


def test_the_high_limits_of_maine():
    table = cj.read_table(shared_file("data/maine_nutrients.csv")).query("site == 'PR-17'")
    counts = cj.Censored.parse(table["nh4_n"], remark=table["nh4_n_cens"]).counts
    assert [counts[kind] for kind in ("observed", "left", "missing")] == [21, 2, 11]


@both_languages
@pytest.mark.parametrize("ceilings", [1.2, np.repeat([1.1, 1.5], 24)], ids=["one", "raised"])
def test_a_ceiling_marked_true_is_questioned(reader, ceilings, tmp_path):
    path = write(tmp_path, c=np.minimum(TRUTH, ceilings), cens=ceilings < TRUTH)
    second = reader.read(path, reader.read(path, remark="cens").remedies[0], remark="cens")
    assert second.said == "" and ((second.y.kinds == "right") == (ceilings < TRUTH)).all()


AWKWARD = [
    "Measured inside the working range of the method and accepted by the laboratory, " * 2,
    'it\'s "fine"',
    "-see note",
    "a=b",
    "two\nlines\tand a tab",
    "$HOME `id` \\n ! *",
    "geprüft 已检",
    "Holding time exceeded",
    "Above detection limit",
    "value >= quantitation limit",
    "under review",
    "(1)",
]


@both_languages
@pytest.mark.parametrize("text", AWKWARD, ids=lambda text: text[:12])
def test_any_remark_can_be_given_a_meaning(reader, text, tmp_path):
    path = write(tmp_path, c=REPORTED, note=np.where(BELOW, "<", text))
    remedy = filled(reader.read(path, remark="note").remedies[-1], "MEANING", "observed")
    assert_reads(reader.read(path, remedy, remark="note"), REPORTED, BELOW)


@both_languages
@pytest.mark.parametrize("text", [*AWKWARD[:7], "(1)"], ids=lambda text: text[:12])
def test_any_cell_can_be_given_a_result(reader, text, tmp_path):
    path = write(tmp_path, c=put(text))
    remedy = filled(reader.read(path).remedies[-1], "MEANING", "<0.1")
    assert_reads(reader.read(path, remedy), put(0.1), SOME)


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is not installed")
def test_a_real_shell_reads_each_value_back():
    values = [*AWKWARD, "\x1b[31m'\\", "soft\xadhyphen", "=1", "~", "", "n.d."]
    line = "printf '%s\\0' " + " ".join(flag("code", f"x{value}") for value in values)
    assert line.isprintable()
    words = subprocess.run(["bash", "-c", line], capture_output=True, check=True).stdout.decode()
    assert [word.split() for word in words.split("\0")[1::2]] == [f"x{v}".split() for v in values]


@both_languages
@pytest.mark.parametrize("pattern", ["{} B", "{}*", "~{}"])
def test_one_code_serves_a_qualifier_beside_any_number(reader, pattern, tmp_path):
    path = write(tmp_path, c=np.where(SOME, list(map(pattern.format, TRUTH)), TRUTH))
    remedy = filled(reader.read(path).remedies[0], "MEANING", "observed")
    assert_reads(reader.read(path, remedy), TRUTH)


@both_languages
@pytest.mark.parametrize("cell", ["kleiner 0.05", "below 5 x 10^-2", "unter BG (0.05)"])
def test_a_limit_in_words_is_advised_with_its_number(reader, cell, tmp_path):
    path = write(tmp_path, c=put(cell))
    assert_reads(reader.read(path, reader.read(path).remedies[0]), put(0.05), SOME)


@pytest.mark.parametrize("cell", ["<2x102", "<2 million", "<5k", "<1/2", "<2 10^3"])
def test_a_limit_is_never_advised_from_part_of_a_number(cell):
    with pytest.raises(cj.InputError, match="'<LIMIT'"):
        cj.Censored.parse([cell])


@both_languages
@pytest.mark.parametrize("limit", [0.1 + 0.2, 1.125, 1e-5])
def test_the_advised_floor_is_exact_under_a_decimal_comma(reader, limit, tmp_path):
    values = np.where(BELOW, limit, limit * (1 + TRUTH))
    path = write(tmp_path, ";", c=[f"{value!r}".replace(".", ",") for value in values.tolist()])
    remedy = reader.read(path, decimal=",").remedies[0]
    assert_reads(reader.read(path, remedy, decimal=","), values, BELOW)


def test_a_code_is_not_advised_where_it_would_replace_other_limits():
    with pytest.raises(cj.InputError, match="Write its limit in place"):
        cj.Censored.parse([1, 200, None], remark=["", ">", ">"])
    with pytest.raises(cj.InputError, match="column of limits is blank"):
        cj.Censored.parse(["1", "ND"], limit=[0.5, None])


@pytest.mark.parametrize("reader", READERS[2:], ids=str)
@pytest.mark.parametrize("options", [{"freq": "Y"}, {"adjust": "c"}], ids=str)
def test_a_trend_does_not_advise_the_options_of_a_fit(reader, options, tmp_path):
    said = reader.read(write(tmp_path, c=TRUTH), **options).said
    assert said and "noise" not in said and "order" not in said


@both_languages
def test_mixed_units_are_converted_as_advised(reader, tmp_path):
    path = write(tmp_path, c=put(1000 * TRUTH), unit=put("µg N/l", "mg/L as N"))
    (remedy,) = reader.read(path).remedies
    assert_reads(reader.read(path, remedy), TRUTH)
