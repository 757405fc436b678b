import pandas as pd
import pytest

from cartjax.analysis.prediction.future import next_labels, out_of_step


def without_freq(index):
    return pd.DatetimeIndex(list(index))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(8),
        pd.Index(range(1990, 2030, 5), name="year"),
        pd.Index([2000 + month / 12 for month in range(8)]),
        pd.period_range("2020-08", periods=8, freq="M", name="date"),
        pd.period_range("2020-08", periods=16, freq="M")[::2],
        pd.timedelta_range("0s", periods=8, freq="90s"),
        pd.date_range("2020-08-31", periods=8, freq="ME", name="date"),
        pd.date_range("2021-03-23", periods=8, freq="D", tz="Europe/Paris"),
        without_freq(pd.date_range("2020-08-03", periods=8, freq="W-MON")),
        without_freq(pd.date_range("2020-08-15", periods=8, freq=pd.DateOffset(months=1))),
    ],
    ids=lambda index: str(index.dtype),
)
def test_an_even_index_continues(index):
    labels = next_labels(index[:5], 3)
    pd.testing.assert_series_equal(pd.Series(labels), pd.Series(index[5:]), rtol=1e-12)


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(list("abcde")),
        pd.Index([1, 2, 4, 8, 9]),
        pd.to_datetime(["2020-01-03", "2020-02-11", "2020-03-09", "2020-04-20", "2020-05-02"]),
    ],
)
def test_an_uneven_index_takes_the_labels_given(index):
    assert next_labels(index[:3], 2) is None
    assert next_labels(index[:3], 2, pd.RangeIndex(2)) is None
    assert next_labels(index[:3], 2, index[3:]).equals(index[3:])


def test_a_skipped_time_is_noticed():
    months, years = pd.period_range("2020-01", periods=6, freq="M"), pd.Index(range(2000, 2006))
    assert out_of_step(months[:3], months[3:5].to_timestamp()) is None
    assert out_of_step(months[:3], months[4:]) == "expected 2020-04 but found 2020-05"
    assert out_of_step(years[:3], years[3:]) is None
    assert out_of_step(years[:3], years[4:]) == "expected 2003 but found 2004"


def test_uneven_dates_cannot_go_back():
    days = pd.to_datetime(["2020-01-03", "2020-02-11", "2020-03-09", "2020-04-20"])
    assert out_of_step(days[:3], days[3:]) is None
    for given in (days[2:], days[:2]):
        assert out_of_step(days[:3], given).startswith("they run from")
        assert next_labels(days[:3], 2, given) is None
