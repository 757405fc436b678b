import datetime
import json

import pandas as pd
import pytest

from cartjax.exceptions import DataWarning
from cartjax.storage.index import decode_index, encode_index

HOLIDAYS = pd.offsets.CustomBusinessDay(weekmask="1111100", holidays=["2021-01-06"])


def round_trip(index):
    return decode_index(json.loads(json.dumps(encode_index(index))))


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(3, 11, 2, name="line"),
        pd.Index([1998, 2001, 2002], name=0),
        pd.Index([0.1, 0.25, float("nan")]),
        pd.Index([1, None, 3], dtype="Int64"),
        pd.Index(["=A1", "µg/L", ""], name="sample"),
        pd.Index([1, "b", None, datetime.date(2020, 1, 2)], dtype=object),
        pd.CategoricalIndex(["low", "high", "low"], ["low", "high"], ordered=True),
        pd.period_range("1998-10", periods=4, freq="M", name="date"),
        pd.period_range("1998-10", periods=4, freq="Q-NOV"),
        pd.period_range("1998-10-01", periods=4, freq="W"),
        pd.timedelta_range("1h", periods=4, freq="15min"),
        pd.DatetimeIndex(["1650-01-01", "2020-03-09", None], dtype="datetime64[s]"),
        pd.date_range("2021-01-31", periods=4, freq="ME"),
        pd.date_range("2021-01-15", periods=4, freq=pd.DateOffset(months=2)),
        pd.date_range("2021-01-04", periods=4, freq=HOLIDAYS),
        pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Paris"),
        pd.date_range("2021-03-27", periods=4, freq="D", tz="Europe/Paris"),
        pd.date_range("2021-01-01", periods=4, tz="UTC"),
        pd.date_range("2021-01-01T00:00+05:30", periods=4),
    ],
    ids=lambda index: str(index.dtype),
)
def test_an_index_comes_back_as_it_was(index):
    restored = round_trip(index)
    pd.testing.assert_index_equal(restored, index, exact=True)
    assert getattr(restored, "freq", None) == getattr(index, "freq", None)


def test_a_dateutil_zone_comes_back_by_its_name():
    index = pd.date_range("2021-03-27", periods=4, tz="dateutil/Europe/Paris")
    restored = round_trip(index)
    assert list(restored) == list(index)
    assert str(restored.tz) == "Europe/Paris"


def test_other_labels_become_text_with_a_warning():
    with pytest.warns(DataWarning, match="saved as text"):
        assert list(round_trip(pd.interval_range(0, 2))) == ["(0, 1]", "(1, 2]"]
