import numpy as np
import pandas as pd
import pytest
from numpy import nan

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from tests.data.formula.test_panels import panel, reopened

pytestmark = pytest.mark.filterwarnings("error")
YEAR = 365.2425
MONTHS = ["2020-06-03", "2020-01-20", "2020-04-11", "2020-02-07"]


def timed(sites, times, formula="y ~ trend()", **options):
    table = {"site": list(sites), "t": times, "y": np.arange(len(times)) + 1.0}
    return panel(formula, table, time="t", **options)


def test_each_group_has_its_own_grid_and_all_share_the_calendar():
    frame = timed("baba", MONTHS, "y ~ trend() + season() + after('2020-05')", freq="M")
    months = np.array([4, 5, 6, 1, 2])
    assert frame.groups.tolist() == list("bbbaa")
    assert frame.y.index.astype(str).tolist() == [f"2020-0{month}" for month in months]
    assert frame.exog.index.equals(frame.y.index) and frame.exog_re.index.equals(frame.y.index)
    assert frame.y.upper.tolist() == [3, np.inf, 1, 2, 4]
    np.testing.assert_allclose(frame.exog["trend()"], (months - 1) / 12, atol=1e-12)
    np.testing.assert_allclose(frame.exog["season()[sin1]"], np.sin(np.pi * (months - 0.5) / 6))
    assert frame.exog["after('2020-05')"].tolist() == [0, 1, 1, 0, 0]
    assert frame.notes == ["Added 1 missing row for periods with no sample."]


def test_a_grid_of_numbers_starts_at_its_groups_first_time():
    frame = timed("aabbb", [10, 24, 17, 30, 46], "y ~ trend() + t + season(1, period=4)", freq=14)
    times = np.array([10, 24, 17, 31, 45])
    assert frame.y.index.tolist() == frame.exog["t"].tolist() == times.tolist()
    assert frame.exog["trend()"].tolist() == (times - 10).tolist()
    np.testing.assert_allclose(frame.exog.iloc[:, 3], np.sin(2 * np.pi * (times - 10) / 56))


@pytest.mark.parametrize("freq", ["M", "6M", "W", "2W", "10D", "B"])
def test_a_group_is_laid_out_as_it_would_be_alone(freq):
    rng = np.random.default_rng(0)
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 400, 40), "D")
    table = pd.DataFrame({"site": rng.integers(0, 4, 40), "t": days, "y": rng.random(40)})
    options = {"time": "t", "freq": freq, "duplicates": "mean"}
    frame = panel("y ~ 1", table, **options)
    for site, rows in table.groupby("site"):
        alone, own = build_design("y ~ 1", rows, **options).y, frame.groups == site
        assert frame.y.index[own].equals(alone.index)
        np.testing.assert_array_equal(frame.y.upper[own], alone.upper)


@pytest.mark.parametrize(
    ("sites", "times", "freq"),
    [
        ("aaabbc", [0, 7, 14, 3, 10, 5], "7"),
        ("aabb", [2020, 2020.083, 2021.5, 2021.584], "0.0835"),
        ("aabb", ["2021-02-01", "2021-03-01", "2020-03-31", "2020-04-30"], "M"),
        ("aabb", ["2021-02-01", "2021-03-01", "2020-03-05", "2020-04-02"], "4W"),
        ("aabbc", ["2020-01-01", "2020-01-11", "2020-01-04", "2020-01-14", "2020-01-09"], "10D"),
        ("aaabb", [0, 7, 14, 0, 14], None),
        ("aaabb", [0, 1, 3, 0, 1], None),
        ("abc", [0, 1, 2], None),
        ("aabb", ["2020-01-01", "2020-02-01", "2020-01-01", "2020-04-01"], None),
        ("a" * 90 + "b" * 90, [*np.arange(90.0), *np.arange(90) * 1.015], None),
    ],
)
def test_time_is_even_if_all_groups_have_one_step(sites, times, freq):
    frame = timed(sites, times)
    assert (None if frame.spec.continuous else frame.spec.grid.freq) == freq
    assert (frame.times is None) == (freq is not None)
    assert frame.y.upper.tolist() == list(range(1, len(sites) + 1))


def test_even_groups_keep_their_offsets_in_the_trend():
    assert timed("abacb", [7, 10, 0, 5, 3]).exog["trend()"].tolist() == [0, 7, 3, 10, 5]
    frame = timed("aabb", ["2020-01-01", "2020-01-11", "2020-01-04", "2020-01-14"])
    np.testing.assert_allclose(frame.exog["trend()"] * YEAR, [0, 10, 3, 13], atol=1e-9)


def test_in_continuous_time_rows_keep_their_order_and_merge_within_a_group():
    sites, times = "babaab", [9, 9, 2, 9, 3, 3]
    frame = timed(sites, times)
    assert (frame.groups.tolist(), frame.times.tolist()) == (list(sites), times)
    assert frame.exog["trend()"].tolist() == [7, 7, 0, 7, 1, 1]
    merged = timed(sites, times, duplicates="mean")
    assert (merged.groups.tolist(), merged.times.tolist()) == (list("babab"), [9, 9, 2, 3, 3])
    assert merged.y.upper.tolist() == [1, 3, 3, 5, 6]


def test_ties_are_judged_within_a_group():
    assert timed("aabb", [1, 2, 1, 2], ties=True).times is None
    assert timed("aabb", [1, 2, 2, 3], duplicates="first").notes == []
    assert timed("aabbb", [1, 2, 1, 2, 2], ties=True).times.tolist() == [1, 2, 1, 2, 2]
    assert timed("aabbb", [1, 2, 1, 2, 2], duplicates="last").y.upper.tolist() == [1, 2, 3, 5]
    with pytest.raises(ValueError, match=r"in 2 of group 'b' \(row 3 and row 4\).*one series\.$"):
        timed("aabbb", [1, 2, 1, 2, 2])
    with pytest.raises(ValueError, match="pool them with groups=COLUMN"):
        build_design("y ~ 1", {"t": [1, 2, 1, 2], "y": [1, 2, 3, 4]}, time="t")


def test_with_no_time_dates_are_questioned_within_a_group():
    table = pd.DataFrame({"site": list("ababab"), "y": range(6)})
    days = pd.date_range("2020-01-01", periods=3).repeat(2)
    panel(table=table.assign(day=days))
    assert panel(table=table.set_axis(days)).exog["trend()"].tolist() == [0, 0, 1, 1, 2, 2]
    with pytest.warns(cj.DataWarning, match="out of order or repeated within a group"):
        panel(table=table.assign(day=days[::-1]))


def test_a_group_with_no_time_or_value_has_no_rows():
    frame = panel(table={"site": list("abb"), "t": [nan, 1, 2], "y": [nan, 1, 2]}, time="t")
    assert (frame.groups.tolist(), frame.notes[0][:13]) == (["b", "b"], "Skipped 1 row")
    with pytest.raises(ValueError, match="no group 'a'"):
        frame.spec.future(1, group="a")
    later = reopened(frame.spec).extend({"site": ["a"], "t": [7], "y": [1]})
    assert later.y.index.tolist() == [7]


def test_the_limit_on_periods_is_for_all_groups_together():
    assert len(timed("aabb", [0, 1, 10**7, 10**7 + 1], freq=1).y) == 4
    with pytest.raises(ValueError, match=r"2,402 periods.*group 'b' runs from 0.0 \(row 2\)"):
        timed("aabb", [0, 1100, 0, 1300], freq=1)
    dates = [*(f"2020-0{month}-01" for month in range(1, 10)), "2202-01-01"]
    with pytest.warns(UserWarning, match="2202-01-01 in column 't' at row 9"):
        timed("a" * 9 + "b", dates)


def test_many_groups_and_one_long_one_take_only_their_own_rows():
    short = np.arange(10_000)
    sites = np.concatenate([short, short, np.full(10_000, -1)])
    frame = timed(sites, np.concatenate([short, short + 2, short]), "y ~ lag(trend())", freq=1)
    assert len(frame.y) == 40_000
    assert frame.exog["lag(trend())"].iloc[29_998:30_000].tolist() == [9999, 10_000]


def test_the_future_follows_its_group_and_a_new_group_follows_all():
    spec = reopened(timed("baba", MONTHS, freq="M", re_formula="trend()").spec)
    for group, month in {"a": 3, "b": 7, None: 7}.items():
        exog = spec.future(2, group=group)
        assert exog.index.equals(pd.period_range(f"2020-0{month}", periods=2, freq="M"))
        np.testing.assert_allclose(exog["trend()"], np.array([month - 1, month]) / 12)
        pd.testing.assert_frame_equal(spec.future_re(2, group=group), exog)
    assert spec.future(1, {"t": ["2020-02-15"]})["trend()"].item() == pytest.approx(1 / 12)
    with pytest.raises(ValueError, match="none for 2020-03"):
        spec.future(1, {"t": ["2020-04-15"]}, group="a")
    later = spec.advance(6, group="a")[1]
    starts = [str(later.future(1, group=group).index[0]) for group in ("a", "b", None)]
    assert starts == ["2020-09", "2020-07", "2020-09"]


def test_later_rows_fill_each_known_groups_gap_and_start_new_groups():
    spec = timed("baba", MONTHS, freq="M", re_formula="trend()").spec
    rows = {"site": list("cac"), "t": ["2019-12-01", "2020-04-09", "2019-11-30"], "y": [7, 8, 9]}
    later = spec.extend(rows)
    assert later.groups.tolist() == list("aacc")
    assert later.y.index.astype(str).tolist() == ["2020-03", "2020-04", "2019-11", "2019-12"]
    assert later.y.upper.tolist() == [np.inf, 8, 9, 7]
    np.testing.assert_allclose(later.exog_re["trend()"] * 12, [2, 3, -2, -1])
    assert str(later.spec.future(1, group="c").index[0]) == "2020-01"
    with pytest.raises(
        ValueError, match="group 'b' must come after the last fitted period, 2020-06"
    ):
        spec.extend(rows | {"site": list("cbc")})


def test_later_rows_in_continuous_time_share_the_origin():
    spec = reopened(timed("aaabb", [2, 3, 9, 4, 5], re_formula="0 + trend()").spec)
    assert spec.future_re(2, times=[10, 12], group="b")["trend()"].tolist() == [8, 10]
    later = spec.extend({"site": ["c", "a"], "t": [1, 11], "y": [1, 2]})
    assert (later.groups.tolist(), later.times.tolist()) == (["c", "a"], [1, 11])
    assert later.exog_re["trend()"].tolist() == [-1, 9]
