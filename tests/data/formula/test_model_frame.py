import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from tests.data.advice import options_in
from tests.data.test_censored import bounds

pytestmark = pytest.mark.filterwarnings("error")
SAMPLES = pd.DataFrame(
    {
        "date": ["2020-04-02", "2020-01-20", "2020-01-05", "2020-02-11", "2020-02-12"],
        "y": ["3", "<2", "4", "", "5"],
        "x": [1.0, 2.0, 4.0, 8.0, 16.0],
    }
)
MONTHLY = {"time": "date", "freq": "M"}
MISSING = (-inf, inf)


def on_dates(dates, formula="y ~ 1", **options):
    table = {"date": dates, "y": np.arange(len(dates)) + 1.0}
    return build_design(formula, table, time="date", **options)


@pytest.mark.parametrize(
    ("rule", "january", "x"), [("first", (4, 4), 4), ("last", (-inf, 2), 2), ("mean", (-inf, 3), 3)]
)
def test_rows_are_sorted_and_laid_on_the_grid(rule, january, x):
    frame = build_design("y ~ x", SAMPLES, duplicates=rule, **MONTHLY)
    y, exog, notes = frame.y, frame.exog, frame.notes
    assert bounds(y) == [january, (5, 5), MISSING, (3, 3)]
    np.testing.assert_array_equal(exog["x"], [x, 16, nan, 1])
    assert y.index.equals(pd.period_range("2020-01", periods=4, freq="M"))
    assert "Added 1 missing row" in notes[0]
    assert "Passed over 1 row" in notes[1]


def test_two_samples_in_a_period_need_a_rule():
    with pytest.raises(ValueError, match=r"2020-01 \(row 2 and row 1\).*duplicates="):
        build_design("y ~ x", SAMPLES, **MONTHLY)


def test_a_mean_is_taken_before_the_log_with_a_non_detect_from_zero():
    table = {"date": ["2020-01-01", "2020-01-02", "2020-02-01", "2020-02-02"]}
    table |= {"y": ["<2", "4", "<2", "<4"], "x": [1, 3, 5, 5]}
    frame = build_design("log(y) ~ log(x)", table, duplicates="mean", **MONTHLY)
    y, exog = frame.y, frame.exog
    assert bounds(y) == [(np.log(2), np.log(3)), (-inf, np.log(3))]
    assert exog["log(x)"].tolist() == [np.log(2), np.log(5)]


def test_a_category_has_no_mean():
    with pytest.raises(ValueError, match="samples of 2020-01 differ in 'x'"):
        build_design("y ~ C(x)", SAMPLES, duplicates="mean", **MONTHLY)


def test_a_zero_under_the_log_is_named_by_its_row_in_the_table():
    with pytest.raises(ValueError, match="'y' is 0 at row 4"):
        build_design("log(y) ~ 1", SAMPLES.replace("5", "0"), duplicates="last", **MONTHLY)


def test_a_row_with_a_blank_covariate_keeps_its_place_and_is_counted():
    table = {"y": [1, 2, 3, 4], "x": [1, nan, 3, 5], "g": ["a", "b", "", "b"]}
    frame = build_design("y ~ x + g", table)
    y, notes = frame.y, frame.notes
    assert y.missing.tolist() == [False, True, True, False]
    assert "missing in 2 rows with no value of 'x', 'g': row 1" in notes[0]


@pytest.mark.parametrize(
    ("source", "freq"),
    [
        *[(f"{alias}S", alias) for alias in "YQM"],
        *[("ME", "M"), ("6MS", "2Q"), ("W-WED", "W"), ("14D", "2W"), ("D", "D"), ("B", "B")],
        *[("6h", "6h"), ("15min", "15min")],
    ],
)
def test_even_dates_need_no_freq(source, freq):
    frame = on_dates(pd.date_range("2019-12-01", periods=12, freq=source))
    assert frame.spec.grid.freq == freq
    assert frame.y.lower.tolist() == list(range(1, 13))


def test_hours_stay_even_when_the_clocks_change():
    hours = pd.date_range("2021-10-30 20:00", periods=12, freq="h", tz="Europe/Berlin")
    assert on_dates(hours).y.counts["observed"] == len(on_dates(hours, freq="h").y) == 12


@pytest.mark.parametrize("freq", ["W", "W-WED", "M", "Q", "Y", "D", "h"])
def test_periods_are_those_of_pandas(freq):
    dates = pd.Timestamp("1969-12-20") + pd.to_timedelta([0, 30, 100, 290, 291, 700], "h")
    y = on_dates(dates, freq=freq, duplicates="first").y
    assert y.index[y.observed].tolist() == dates.to_period(freq).unique().tolist()


def test_uneven_times_have_a_note_that_suggests_a_freq():
    assert "freq='M'" in on_dates(["2020-01-05", "2020-02-11", "2020-03-02", "2020-05-09"]).notes[0]
    assert "freq=14." in on_dates([1, 15, 29, 44, 71]).notes[0]
    y = on_dates([1, 15, 29, 44, 71], freq=14).y
    assert y.index[y.missing].tolist() == [57]


@pytest.mark.parametrize(
    ("dates", "options", "message"),
    [
        (["2020-01-01", "", "2020-03-01"], {"freq": "M"}, "no time in column 'date' at row 1"),
        (["2020-01-01", "2020-02-30"], {"freq": "M"}, "'2020-02-30' in column 'date' at row 1"),
        (["2020-01-01", "2202-01-02"], {"freq": "D"}, r"2202-01-02 \(row 1\).*mistyped"),
        (["13/01/2020", "01/14/2020"], {"freq": "D"}, "mixed"),
        (["2020-01-01", "2020-02-01"], {"freq": 7}, "freq must name a period"),
        (["2020-01-01", "2020-02-01"], {"freq": "often"}, "freq is 'often'"),
        ([1, 2, 3], {"freq": "M"}, "not dates"),
    ],
)
def test_faulty_times_are_refused_with_the_cause(dates, options, message):
    with pytest.raises(ValueError, match=message):
        on_dates(dates, **options)


@pytest.mark.parametrize(
    ("dates", "fault"),
    [
        (["2020-01-01", "2020-01-02", "2020-01-09"], "unevenly spaced"),
        (["01/01/2020", "02/02/2020", "04/03/2020"], "unevenly spaced"),
        (["2020-01-03", "2020-01-02", "2020-01-01"], "out of order"),
    ],
)
def test_with_no_time_a_disorderly_date_column_draws_a_warning(dates, fault):
    with pytest.warns(cj.DataWarning, match=f"{fault}.*time='day'"):
        build_design("y ~ 1", {"day": dates, "y": [1, 2, 3]})


def test_trend_counts_years_and_season_follows_the_calendar():
    months = pd.date_range("2019-10-01", periods=15, freq="MS")
    design = on_dates(months, "y ~ trend + season(2) + after('2020-03')")
    exog = pd.concat([design.exog, design.spec.future(3)])
    assert exog.index.equals(pd.period_range("2019-10", periods=18, freq="M"))
    angle = 2 * np.pi * (exog.index.month - 0.5) / 12
    np.testing.assert_allclose(exog["trend()"], np.arange(18) / 12, atol=1e-12)
    np.testing.assert_allclose(exog["season(2)[sin1]"], np.sin(angle), atol=1e-12)
    np.testing.assert_allclose(exog["season(2)[cos2]"], np.cos(2 * angle), atol=1e-12)
    assert exog["after('2020-03')"].tolist() == [0] * 5 + [1] * 13


def test_calendar_terms_name_their_levels():
    exog = on_dates(pd.date_range("2024-01-06", periods=14), "y ~ 0 + weekday()").exog
    assert exog.idxmax(axis=1).iloc[:3].tolist() == [
        f"weekday()[{d}]" for d in ("Sat", "Sun", "Mon")
    ]


def test_an_index_of_dates_is_kept_and_tells_the_season():
    index = pd.date_range("2020-01-01", periods=8, freq="QS")
    exog = build_design("y ~ trend() + season()", pd.DataFrame({"y": range(8)}, index)).exog
    assert exog.index.equals(index)
    assert exog["trend()"].iloc[-1] == 1.75


def test_a_numeric_time_is_known_in_the_future():
    assert on_dates([2001, 2002, 2003], "y ~ date").spec.future(2)["date"].tolist() == [2004, 2005]


def test_future_rows_must_be_the_next_periods():
    spec = build_design("y ~ x", SAMPLES, duplicates="mean", **MONTHLY).spec
    later = pd.DataFrame({"date": ["2020-06-09", "2020-05-30"], "x": [7, 6]})
    assert spec.future(2, later)["x"].tolist() == [6, 7]
    faults = {
        "future values of 'x'": None,
        "have 1 row": later[:1],
        "none for 2020-05": later.replace("2020-05-30", "2020-07-01"),
        "after the last fitted period, 2020-04": later.replace("2020-05-30", "2020-04-30"),
    }
    for message, frame in faults.items():
        with pytest.raises(ValueError, match=message):
            spec.future(2, frame)


def test_appended_rows_fill_the_gap_since_the_last():
    spec = build_design("y ~ trend()", SAMPLES, duplicates="mean", **MONTHLY).spec
    frame = spec.extend(pd.DataFrame({"date": ["2020-06-09"], "y": ["<1"]}))
    y, exog, later = frame.y, frame.exog, frame.spec
    assert bounds(y) == [MISSING, (-inf, 1)]
    np.testing.assert_allclose(exog["trend()"], [4 / 12, 5 / 12])
    assert str(later.future(1).index[0]) == "2020-07"


def test_bounds_may_come_from_two_columns():
    table = {"lo": [1, nan, 2, 1, nan, "<1"], "hi": [1, 2, nan, 3, nan, "<1"]}
    y = build_design("conc ~ 1", table, lower="lo", upper="hi").y
    assert y.kinds.tolist() == ["observed", "left", "right", "interval", "missing", "left"]
    with pytest.raises(ValueError, match="row 1 is marked as censored, but has no bound"):
        build_design("conc ~ 1", {"lo": [1, "ND"], "hi": [1, ""]}, lower="lo", upper="hi")


@pytest.mark.parametrize(
    "table",
    [
        {"flag": ["", "", ""], "y": [1, 2, 3], "x": ["1", "<2", "3"]},
        {"flag": ["", "", ""], "y": [1, 2, 3], "x": [1, 2, 3], "x_flag": ["", "<", ""]},
        {"flag": ["", "", ""], "y": [1, 2, 3], "flag2": ["", "<", ""], "x": [1, 2, 3]},
    ],
)
def test_a_censored_covariate_is_refused_with_the_reason(table):
    with pytest.raises(ValueError, match=r"covariate 'x' is censored.*row 1.*bias"):
        build_design("y ~ x", table, remark="flag")


def test_a_typing_error_does_not_turn_numbers_into_categories():
    with pytest.raises(ValueError, match="'3o' in column 'x' at row 2"):
        build_design("y ~ x", {"y": [1, 2, 3, 4], "x": ["1", "2", "3o", "4"]})
    with pytest.raises(ValueError, match="with a unit, such as '10%'"):
        build_design("y ~ x", {"y": [1, 2, 3], "x": ["10%", "20%", "35%"]})


def test_mixed_units_are_refused_by_name_or_converted():
    table = {"y": ["2", "<9", "3"], "Units": ["mg/L", "µg/l", "mg/l"]}
    with pytest.raises(ValueError, match="'mg/L' from row 0, 'µg/l' from row 1"):
        build_design("y ~ 1", table)
    design = build_design("y ~ 1", table, to_unit="mg/L")
    assert design.y.upper.tolist() == [2, 0.009, 3]
    with pytest.raises(ValueError, match="new rows are in 'ug/l'"):
        build_design("y ~ 1", pd.DataFrame(table)[::2]).spec.extend({"y": [1], "Units": ["ug/l"]})


@pytest.mark.parametrize(
    ("extra", "message"),
    [({"qualifier": ["", "<"]}, "remark='qualifier'"), ({"Site": ["A", "B"]}, "select one series")],
)
def test_a_column_that_seems_overlooked_draws_a_warning(extra, message):
    with pytest.warns(cj.DataWarning, match=message):
        build_design("y ~ 1", {"y": [1, 2], **extra})


def test_an_unknown_option_gets_a_suggestion():
    with pytest.raises(TypeError, match="Did you mean 'remark'"):
        build_design("y ~ 1", SAMPLES, remarks="flag")


@pytest.mark.parametrize(
    ("code", "columns", "expected"),
    [(-999, ["lo", "hi"], MISSING), (-9999, ["lo"], (-inf, 4)), (1e30, ["hi"], (3, inf))],
)
def test_a_code_among_the_bounds_draws_one_warning_whose_advice_opens_that_end(
    code, columns, expected
):
    table = pd.DataFrame({"lo": np.arange(1.0, 13), "hi": np.arange(2.0, 14)})
    table.loc[2, columns] = code
    with pytest.warns(cj.DataWarning, match=f"column '{columns[0]}' at row 2 is read") as caught:
        build_design("conc ~ 1", table, lower="lo", upper="hi")
    (warning,) = caught
    (advice,) = options_in(str(warning.message))
    y = build_design("conc ~ 1", table, lower="lo", upper="hi", **advice).y
    assert (y.lower[2], y.upper[2]) == expected


def test_a_marked_limit_or_a_zero_among_the_bounds_is_no_code():
    table = {"lo": [0, 0, 1, 2, 3, 4, 5, ">9999"], "hi": [1, 1, 1.5, 2, 3.5, 4, 6, ""]}
    assert build_design("conc ~ 1", table, lower="lo", upper="hi").y.lower[-1] == 9999
