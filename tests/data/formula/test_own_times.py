import json

import numpy as np
import pandas as pd
import pytest
from numpy import inf

import cartjax as cj
from cartjax.data.formula.model_frame import FormulaSpec, build_design
from tests.data.formula.test_model_frame import on_dates
from tests.data.test_censored import bounds
from tests.given import results_at
from tests.reference import FIXTURES

pytestmark = pytest.mark.filterwarnings("error")
YEAR = 365.2425
DATES = ["2020-04-02", "2020-01-20", "2020-01-05", "2020-02-11", "2021-07-30"]
TIED = {"t": [9, 1, 9, 4, 4], "y": ["3", "<2", "5", "", "7"], "x": [1.0, 2, 3, 4, 5]}
# The clocks go forward in the night between the first two.
SPRING = pd.DatetimeIndex(["2021-03-27 12:00", "2021-03-28 12:00", "2021-04-01 00:30"])
BERLIN = SPRING.tz_localize("Europe/Berlin")


def test_each_row_keeps_its_place_and_its_own_time():
    frame = on_dates(DATES, "y ~ trend() + season() + after('2020-02-11')")
    dates = pd.DatetimeIndex(DATES)
    assert frame.y.lower.tolist() == [1, 2, 3, 4, 5]
    for index in (frame.times, frame.y.index, frame.exog.index):
        assert list(index) == list(dates)
    np.testing.assert_allclose(frame.exog["trend()"], (dates - dates.min()).days / YEAR)
    angle = 2 * np.pi * (dates.day_of_year - 1) / YEAR
    np.testing.assert_allclose(frame.exog["season()[sin1]"], np.sin(angle), atol=2 * np.pi / YEAR)
    assert frame.exog["after('2020-02-11')"].tolist() == [1, 0, 0, 1, 1]
    assert "on their own dates" in frame.notes[0]


def test_numbers_keep_their_units():
    exog = on_dates([12, 10, 17], "y ~ trend() + date + season(1, period=8) + after(12)").exog
    expected = [[1, 2, 12, 1, 0, 1], [1, 0, 10, 0, 1, 0], [1, 7, 17, -(0.5**0.5), 0.5**0.5, 1]]
    np.testing.assert_allclose(exog, expected, atol=1e-12)


@pytest.mark.parametrize("dates", [BERLIN, BERLIN.astype(str), list(BERLIN.to_pydatetime())])
def test_time_elapses_in_utc_and_the_calendar_is_local(dates):
    frame = on_dates(dates, "y ~ trend() + month()")
    assert (frame.times == BERLIN).all()
    assert frame.exog["trend()"].iloc[1] * YEAR * 24 == pytest.approx(23)
    assert frame.exog["month()[T.Apr]"].tolist() == [0, 0, 1]


@pytest.mark.parametrize("times", [SPRING, BERLIN.tz_convert("Asia/Tokyo"), BERLIN.astype(str)])
def test_later_times_are_put_on_the_fitted_clock(times):
    frame = on_dates(BERLIN, "y ~ trend() + hour()")
    spec = FormulaSpec.from_dict(json.loads(json.dumps(frame.spec.to_dict())))
    pd.testing.assert_frame_equal(spec.future(3, times=times), frame.exog)


def test_parts_of_a_second_tell_samples_apart():
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta([0, 250, 4000, 9000], "ms")
    assert list(on_dates(dates).times) == list(dates)


def test_rows_at_one_time_are_kept_or_merged():
    assert build_design("y ~ x", TIED, time="t").times.tolist() == TIED["t"]
    merged = build_design("y ~ x", TIED, time="t", duplicates="mean")
    assert merged.times.tolist() == [9, 1, 4]
    assert bounds(merged.y) == [(4, 4), (-inf, 2), (7, 7)]
    assert merged.exog["x"].tolist() == [2, 2, 5]
    assert "Averaged the samples at 1 time with several" in merged.notes[-1]
    assert build_design("y ~ x", TIED, time="t", duplicates="last").exog["x"].tolist() == [3, 2, 5]


def test_even_times_leave_the_grid_only_for_ties_that_the_model_allows():
    assert on_dates([1, 2, 3], ties=True).times is None
    assert on_dates([1, 2, 2, 3], ties=True, duplicates="first").times is None
    assert on_dates([1, 2, 2, 3], ties=True).times.tolist() == [1, 2, 2, 3]
    blank_repeat = {"t": [1, 2, 2, 3], "y": ["1", "2", "", "3"]}
    assert build_design("y ~ 1", blank_repeat, time="t", ties=True).times is None
    for options in ({}, {"ties": True, "freq": 1}):
        with pytest.raises(ValueError, match=r"duplicates='mean'.*noise=True and no freq"):
            on_dates([1, 2, 2, 3], **options)


def test_a_row_with_no_time_or_value_is_skipped():
    frame = build_design("y ~ 1", {"t": [1, None, 2, 7], "y": [1, None, None, 3]}, time="t")
    assert (frame.times.tolist(), frame.y.missing.tolist()) == ([1, 2, 7], [False, True, False])
    assert "Skipped 1 row" in frame.notes[0]


def test_a_mistyped_year_is_pointed_out():
    dates = [f"2020-0{month}-1{month}" for month in range(1, 10)]
    assert len(on_dates(dates).notes) == 1
    assert "'2024-10-01' in column 'date' at row 9" in on_dates([*dates, "2024-10-01"]).notes[1]


@pytest.mark.parametrize(
    ("dates", "formula", "message"),
    [
        ([1, 2, inf], "y ~ 1", "infinite at row 2"),
        ([1, np.nan, 7, 9], "y ~ 1", "no time in column 'date' at row 1"),
        (DATES, "y ~ lag(trend())", "column of its own.*freq=PERIOD"),
        (DATES, "y ~ season(1, period=12)", r"Write season\(\) for the year"),
        ([1, 2, 7], "y ~ season()", "length of a cycle in their units"),
    ],
)
def test_what_has_no_meaning_is_refused_with_a_remedy(dates, formula, message):
    with pytest.raises(ValueError, match=message):
        on_dates(dates, formula)


def test_future_times_come_from_the_argument_a_column_or_the_index():
    spec, later = on_dates(DATES, "y ~ trend()").spec, ["2022-01-04", "2023-01-04"]
    for exog in (
        spec.future(2, times=later),
        spec.future(2, {"date": later}),
        spec.future(2, pd.DataFrame(index=pd.DatetimeIndex(later))),
        spec.extend({"date": later, "y": [1, 2]}).exog,
    ):
        assert list(exog.index) == list(pd.DatetimeIndex(later))
        np.testing.assert_allclose(exog["trend()"], np.array([730, 1095]) / YEAR)


@pytest.mark.parametrize(
    ("dates", "times", "message"),
    [
        (DATES, None, r"Give times=\[...\], or a table with the column 'date'"),
        (DATES, [1, 2], "are numbers, but the fitted ones are dates"),
        ([1, 2, 7], DATES[:2], "are dates, but the fitted ones are numbers"),
        ([1, 2, 7], [8], "one time for each of 2 new rows"),
        ([1, 2, 7], [8, np.nan], "no time in column 'date' at row 1"),
        ([1, 2, 3], [4, 5], "on an even grid"),
    ],
)
def test_faulty_future_times_are_refused(dates, times, message):
    with pytest.raises(ValueError, match=message):
        on_dates(dates).spec.future(2, times=times)


def test_results_forecast_and_append_on_their_own_dates():
    table = {"date": DATES, "y": [1.0, 3, 2, 5, 4]}
    model = cj.CensoredAR.from_formula("y ~ 0 + trend()", table, time="date", dist="normal")
    results = results_at(model, [2, 30, 1]).append([6.0], times=["2022-01-04"])
    results = results.append(pd.DataFrame({"date": ["2022-01-09"], "y": [7.0]}))
    mean = 2 * np.array([735, 765]) / YEAR
    forecast = results.forecast(times="2022-02-08")
    assert forecast["2022-02-08"] == pytest.approx(mean[1] + (7 - mean[0]) / np.e)


def test_a_spec_of_version_2_still_forecasts():
    stored = json.loads((FIXTURES / "formula_v2.json").read_text())
    exog = FormulaSpec.from_dict(stored).future(1, {"d": ["2021-04-26 12:00"], "x": [5.0]})
    assert exog.index[0] == pd.Timestamp("2021-04-26 10:00", tz="UTC")
    np.testing.assert_allclose(exog.iloc[0], [1, (30 - 1 / 24) / YEAR, 3])


def test_a_spec_on_a_grid_is_stored_as_before():
    assert on_dates([1, 2, 3]).spec.to_dict()["version"] == 1
