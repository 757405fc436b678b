"""Times in parts, in zones and in decimal years."""

import datetime
import json

import numpy as np
import pandas as pd
import pytest

from cartjax.data.formula.model_frame import FormulaSpec, build_design
from tests.reference import FIXTURES


def times_of(columns, **options):
    table = pd.DataFrame(columns | {"c": [1.0, 2, 3]})
    index = build_design("c ~ 1", table, ties=True, **{"time": list(columns)} | options).y.index
    return [str(label) for label in index[[0, -1]]]


DAYS = ["2021-03-01", "2021-03-02", "2021-03-09"]
TIMED = ["2021-03-01 08:30:00", "2021-03-09 14:05:00"]


@pytest.mark.parametrize(
    ("columns", "ends"),
    [
        ({"d": DAYS, "t": ["8:30 AM", "9:00 AM", "2:05 PM"]}, TIMED),
        ({"t": [830, 900, 1405], "d": DAYS}, TIMED),
        ({"d": DAYS, "t": [datetime.time(8, 30), None, datetime.time(14, 5)]}, TIMED),
        ({"d": DAYS, "t": [8.5 / 24, 0.5, 845 / 1440]}, TIMED),
        ({"y": 2021, "m": 3, "d": [1, 2, 9], "h": [8, 9, 14], "min": [30, 0, 5]}, TIMED),
        (
            {"Tag": [1, 2, 9], "Monat": "März", "Jahr": 2021},
            ["2021-03-01 00:00:00", "2021-03-09 00:00:00"],
        ),
        ({"yr": [2020, 2020, 2021], "mo": [11, 12, 2]}, ["2020-11", "2021-02"]),
        ({"yr": [2020, 2020, 2021], "quarter": [1, 2, 4]}, ["2020Q1", "2021Q4"]),
        (
            {"yr": [2020, 2020, 2021], "week": [1, 53, 4]},
            ["2019-12-30 00:00:00", "2021-01-25 00:00:00"],
        ),
    ],
)
def test_parts_are_joined(columns, ends):
    assert times_of(columns) == ends


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"y": [2020, 2020, 2021], "period": [1, 4, 2]}, "months or quarters"),
        ({"y": 2021, "m": [1, 2, 13]}, "'13' in column 'm'"),
        ({"y": 2021, "m": [1, 2, 5], "d": 30}, "a day that exists"),
        ({"d": DAYS, "t": [8.3, 9.0, 14.05]}, "as a time of day"),
        ({"a": [1, 2, 3], "b": [1, 2, 3]}, "cannot be joined"),
    ],
)
def test_parts_that_are_unclear_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        times_of(columns)


HOURS = pd.date_range("2021-10-29 12:00", periods=72, freq="h", tz="Europe/Berlin")
LOCAL = HOURS.strftime("%Y-%m-%d %H:%M")


@pytest.mark.parametrize(
    "columns",
    [
        {"t": HOURS},
        {"t": HOURS.astype(str)},
        {"t": LOCAL + HOURS.strftime(" %Z")},
        {"t": LOCAL, "Zeitzone": HOURS.strftime("%Z")},
        {"t": LOCAL, "offset": HOURS.strftime("%z")},
    ],
)
def test_hours_follow_the_local_clock_through_its_change(columns):
    frame = build_design("c ~ 0 + hour()", columns | {"c": np.arange(72.0)}, time="t")
    assert frame.y.counts["observed"] == len(frame.y) == 72
    assert frame.exog.to_numpy().argmax(axis=1).tolist() == HOURS.hour.tolist()
    spec = FormulaSpec.from_dict(json.loads(json.dumps(frame.spec.to_dict())))
    assert spec.future(1).to_numpy().argmax() == HOURS[-1].hour + 1


def test_a_zone_s_name_in_the_cell_gives_real_gaps():
    cells = [f"2021-03-{day} 12:00 [Europe/Berlin]" for day in (27, 28, 31)]
    times = build_design("c ~ 1", {"t": cells, "c": [1, 2, 3]}, time="t").times
    assert times[1] - times[0] == pd.Timedelta(hours=23)
    with pytest.raises(ValueError, match="zone 'XYT'"):
        times_of({"t": ["2021-03-01 10:00 XYT", "2021-03-02 10:00 EST", "2021-03-04 10:00 EST"]})


def test_decimal_years_are_dates_where_the_calendar_is_needed():
    assert times_of({"t": [2019.08, 2019.17, 2019.92]}, freq="M") == ["2019-02", "2019-12"]
    table = {"t": [2019.0, 2019.5, 2020.25], "c": [1, 2, 3]}
    frame = build_design("c ~ season()", table, time="t")
    assert str(frame.times[1]) == "2019-07-02 12:00:00"
    assert str(frame.spec.future(1, times=[2021]).index[0]) == "2021-01-01 00:00:00"
    assert build_design("c ~ trend()", table, time="t").times.tolist() == table["t"]


def test_a_spec_of_version_4_still_forecasts():
    stored = json.loads((FIXTURES / "formula_v4.json").read_text())
    spec = FormulaSpec.from_dict(stored)
    assert spec.to_dict() == stored and spec.options.remarks == ["below", "above"]
    assert spec.future(1).iloc[0].tolist() == [1, 1]
    later = {"d": ["2021-03-01"], "h": [13], "z": "AEST", "c": 1, "below": 0, "above": 1}
    assert spec.extend(later).y.kinds.tolist() == ["missing", "right"]


WQX_HOURS = {
    "ADT": -3, "AHST": -10, "AKDT": -8, "AKST": -9, "AST": -4, "BST": -11, "CDT": -5, "CEST": 2,
    "CET": 1, "CST": -6, "EDT": -4, "EST": -5, "GMT": 0, "GST": 10, "HADT": -9, "HAST": -10,
    "KST": 9, "MDT": -6, "MST": -7, "NDT": -2.5, "NST": -3.5, "PDT": -7, "PST": -8, "SST": -11,
    "UTC": 0, "YST": -9,
}  # fmt: skip


def test_every_zone_of_the_water_quality_exchange_is_read():
    noons = pd.date_range("2021-03-01 12:00", periods=len(WQX_HOURS) + 1, tz="UTC").delete(1)
    table = {"d": noons.date, "t": "12:00:00", "zone": list(WQX_HOURS), "c": range(len(noons))}
    times = build_design("c ~ 1", table, time=["d", "t", "zone"]).times
    assert ((noons - times) / pd.Timedelta(hours=1)).tolist() == list(WQX_HOURS.values())


def test_bst_is_british_and_sst_a_temperature_where_nothing_says_otherwise():
    noons = [f"{day} 12:00" for day in DAYS]
    assert times_of({"t": noons, "z": "BST"})[0] == "2021-03-01 12:00:00+01:00"
    assert times_of({"t": noons, "measure": "SST"}, time="t")[0] == "2021-03-01 12:00:00"


def test_an_offset_that_no_zone_has_is_refused():
    times = [f"2020-01-0{day} 10:00+99:00" for day in range(1, 6)]
    with pytest.raises(ValueError, match="Cannot read '2020-01-01 10:00"):
        build_design("y ~ 1", pd.DataFrame({"y": range(5), "t": times}), time="t")
