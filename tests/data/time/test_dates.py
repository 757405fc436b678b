"""Two-digit years at either end, dates of digits alone, and years such as 2003/04."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import build_design
from cartjax.trend.question import Question, trend_design

pytestmark = pytest.mark.filterwarnings("error")

MONTHS = pd.date_range("2013-01-01", periods=60, freq="MS")
VISITS = MONTHS + pd.to_timedelta(np.random.default_rng(1).integers(8, 22, 60), "D")
RECORDS = {
    "monthly visits": VISITS,
    "newest first": VISITS[::-1],
    "three sites": VISITS.append([VISITS[5:], VISITS[::2]]),
    "weekly": pd.date_range("2014-03-03", periods=90, freq="7D"),
    "across 2000": VISITS - pd.DateOffset(years=16),
}


def values(rows):
    return np.exp(np.random.default_rng(0).normal(size=rows)).round(4)


@pytest.fixture
def saved(tmp_path):
    def saved(cells, **options):
        pd.DataFrame({"t": cells, "c": values(len(cells))}).to_csv(tmp_path / "f.csv", index=False)
        return cj.read_table(tmp_path / "f.csv", **options)

    return saved


def design(table, **options):
    if not isinstance(table, pd.DataFrame):
        table = pd.DataFrame({"t": table, "c": values(len(table))})
    return build_design("c ~ trend()", table, time="t", ties=True, **options)


def assert_dates(table, dates):
    assert design(table).exog.equals(design(dates.astype(str)).exog)


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize("form", ["%y-%m-%d", "%y/%m/%d", "%y.%m.%d", "%y%m%d"])
def test_a_year_written_first_is_read_where_the_dates_show_it(saved, record, form):
    dates = RECORDS[record]
    assert_dates(saved(dates.strftime(form)), dates)
    assert_dates(dates.strftime(form), dates)


@pytest.mark.parametrize("form", ["%d.%m.%y", "%m/%d/%y", "%d/%m/%y", "%d-%m-%y", "%d%m%y"])
def test_a_year_written_last_is_read_quietly(saved, form):
    for dates in [*RECORDS.values(), MONTHS + pd.Timedelta(days=14)]:
        assert_dates(saved(dates.strftime(form)), dates)


def test_rows_in_no_order_keep_the_year_last(saved):
    dates = VISITS[np.random.default_rng(0).permutation(60)]
    assert_dates(saved(dates.strftime("%d.%m.%y")), dates)


def test_a_note_says_that_the_year_is_first(saved):
    assert "read with the year first" in design(saved(VISITS.strftime("%y-%m-%d"))).notes[0]


def test_numbers_that_lost_a_leading_zero_are_dates():
    dates = VISITS - pd.DateOffset(years=6)
    assert_dates(dates.strftime("%y%m%d").astype(int), dates)


def test_days_at_the_start_of_a_month_are_not_taken_for_months():
    dates = MONTHS + pd.DateOffset(years=6)
    assert_dates(dates.strftime("%y%m%d").astype(int), dates)
    assert_dates(MONTHS.strftime("%Y%m").astype(int), MONTHS)


def test_dates_that_fit_both_ways_draw_a_warning_whose_advice_settles_them(saved):
    cells = [f"{year}-06-01" for year in range(13, 23)]
    with pytest.warns(cj.DataWarning, match=r"'13-06-01'.*year last.*yearfirst=True"):
        design(saved(cells))
    assert design(saved(cells, yearfirst=True)).spec.grid.freq == "Y"
    assert design(saved(cells, yearfirst=False)).spec.grid.freq == "D"
    assert design(saved(cells, dayfirst=True)).spec.grid.freq == "D"


def test_dates_sorted_as_text_are_not_turned_in_silence(saved):
    with pytest.warns(cj.DataWarning, match="the other way fits too"):
        design(saved(sorted(VISITS.strftime("%d.%m.%y"))))


def test_the_refusal_of_ambiguous_dates_allows_for_the_year_first(saved):
    with pytest.raises(cj.InputError, match=r"ambiguous.*yearfirst=True"):
        design(saved(["05-03-04", "05-04-02", "05-05-07"]))


def test_one_mistyped_day_does_not_put_the_year_first(saved):
    cells = VISITS.strftime("%d.%m.%y").tolist()
    cells[1] = "31.02.13"
    with pytest.raises(cj.InputError, match=r"'31\.02\.13' in column 't' at line 3"):
        design(saved(cells))


def test_an_edge_needs_its_century_beside_years_written_first(saved):
    table = saved(VISITS.strftime("%y-%m-%d"))
    with pytest.raises(cj.InputError, match="four digits"):
        trend_design(Question("c", "t", start="15-06-20"), table)
    assert len(trend_design(Question("c", "t", start="2015"), table).data) == 36


STAMPS = VISITS + pd.Timedelta("15:15:00")


@pytest.mark.parametrize(
    "form", ["%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%dT%H%M%S", "%Y%m%d %H%M", "%Y%m%d %H:%M:%S"]
)
def test_a_time_with_no_separators_is_read(saved, form):
    cells = STAMPS.strftime(form)
    numbers = [cells.astype(int), cells.astype(float)] if cells[0].isdigit() else []
    for table in (saved(cells), cells, *numbers):
        assert_dates(table, STAMPS)
    assert len(trend_design(Question("c", "t", start="2015"), saved(cells)).data) == 36


def test_a_time_with_no_separators_keeps_its_offset():
    first = design(STAMPS.strftime("%Y%m%dT%H%M%S+0200")).times[0]
    assert first == STAMPS[0].tz_localize("+02:00")


def test_digits_that_are_no_date_are_named(saved):
    with pytest.raises(cj.InputError, match="'20130230151500' in column 't' at line 62"):
        design(saved([*STAMPS.strftime("%Y%m%d%H%M%S"), "20130230151500"]))


@pytest.mark.parametrize("start", [100_000, 1_357_810_200, 1_357_810_200_000])
def test_other_large_numbers_stay_numbers(start):
    assert not design(start + 977 * np.arange(30)).spec.grid.dated


@pytest.mark.parametrize("first", [1996, 2000])
@pytest.mark.parametrize(
    "form",
    [
        "{0}/{2:02}",
        "{0}-{2:02}",
        "{0}/{1}",
        "{0}–{1}",
        "FY{0}/{2:02}",
        "winter {0}-{2:02}",
        "WY{0}",
    ],
)
def test_split_and_named_years_are_years(saved, form, first):
    years = range(first, first + 12)
    table = saved([form.format(year, year + 1, (year + 1) % 100) for year in years])
    trend = trend_design(Question("c", "t"), table)
    assert (trend.times.tolist(), trend.years) == (list(years), 11)
    assert f"are read as {first}." in " ".join(trend.frame.notes)
    assert str(design(table, freq="Y").y.index[0]) == str(first)
    assert len(trend_design(Question("c", "t", start=first + 2), table).data) == 10


def test_months_are_not_taken_for_split_years(saved):
    assert design(saved(pd.period_range("2000-01", "2011-12", freq="M"))).spec.grid.freq == "M"


def test_what_split_years_cannot_do_is_named(saved):
    cells = [f"20{year:02}-{year + 1:02}" for year in range(9)]
    with pytest.raises(cj.InputError, match="'2009-11' at line 11 is not one"):
        design(saved([*cells, "2009-11"]))
    with pytest.raises(cj.InputError, match="whole years, so give freq='Y'"):
        design(saved(cells), freq="M")
    with pytest.raises(cj.InputError, match="in which calendar year"):
        build_design("c ~ 1", saved(cells).assign(month=3), time=["t", "month"])
