"""Whole numbers as the start and the end of `predict`: positions, or labels such as years."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.given import results_at

pytestmark = pytest.mark.filterwarnings("error")

YEARS = np.arange(1980, 2020)


def labelled(index):
    y = pd.Series(np.random.default_rng(0).normal(size=len(index)), index)
    return results_at(cj.CensoredAR(y, dist="normal"), [0, 0.5, 1])


def test_years_are_labels_and_small_numbers_are_positions():
    table = pd.DataFrame({"year": YEARS, "c": np.random.default_rng(0).normal(size=40)})
    model = cj.CensoredAR.from_formula("c ~ 1", table, time="year", dist="normal")
    results = results_at(model, [0, 0.5, 1])
    assert results.predict(2000, 2005).equals(results.fittedvalues.loc[2000:2005])
    assert results.predict(20, 25).equals(results.predict(2000, 2005))
    assert results.predict(2018, 2021).equals(results.predict(38, 41))
    assert results.predict(np.int64(2021), 2022).tolist() == results.forecast(3).tolist()[1:]
    assert results.predict(2017).index.tolist() == [2017, 2018, 2019]
    assert results.predict(end=1981).index.tolist() == [1980, 1981]
    assert results.predict(-2).index.tolist() == [2018, 2019]
    assert len(results.predict(0, 500)) == 501
    assert results.predict(2000, 2005, by="position").index[0] == 3980


@pytest.mark.parametrize(
    ("index", "rows"),
    [
        (pd.Index(1980 + np.arange(160) / 4), 21),
        (pd.period_range("1980", periods=40, freq="Y"), 6),
        (pd.period_range("1995-01", periods=120, freq="M"), 72),
        (pd.date_range("1963", periods=40, freq="YS", unit="ns"), 6),
        (pd.date_range("1963", periods=40, freq="YS", unit="s"), 6),
        (pd.date_range("1995", periods=120, freq="MS", tz="Asia/Tokyo"), 72),
    ],
    ids=lambda value: str(getattr(value, "dtype", value)),
)
def test_a_year_among_other_times_is_that_year(index, rows):
    found = labelled(index).predict(2000, 2005).index
    years = getattr(found, "year", found)
    assert (len(found), years[0], years[-1]) == (rows, 2000, 2005)


@pytest.mark.parametrize("span", [(1975, 2005), (0, 2005), (1970, 1975)])
def test_a_year_that_no_row_has_is_refused(span):
    with pytest.raises(cj.InputError, match=r"looks like a label.*from 1980 to 2019"):
        labelled(YEARS).predict(*span)


def test_numbers_that_could_be_either_stay_positions_with_a_warning():
    weeks = labelled(np.arange(1, 41))
    with pytest.warns(UserWarning, match="by='label' or by='position'"):
        assert weeks.predict(5, 7).index.tolist() == [6, 7, 8]
    assert weeks.predict(5, 7, by="position").index.tolist() == [6, 7, 8]
    assert weeks.predict(5, 7, by="label").index.tolist() == [5, 6, 7]
    assert weeks.predict(0, 2).index.tolist() == [1, 2, 3]
    days = labelled(pd.date_range("2000", periods=2500))
    with pytest.warns(UserWarning, match="also have such years"):
        assert len(days.predict(2001, 2002)) == 2
    assert len(days.predict(2001, 2002, by="label")) == 730
    assert len(days.predict(1000, 2002)) == 1003 and len(days.predict(2499, 2510)) == 12
    assert labelled(pd.RangeIndex(40)).predict(38, 2005).index[-1] == 2005


def test_a_panel_gives_those_years_of_every_group():
    y = pd.Series(np.random.default_rng(0).normal(size=40), np.tile(YEARS[:10], 4))
    model = cj.CensoredAR(y, order=0, dist="normal", groups=np.arange(40) // 10)
    assert results_at(model, [0, 1, 1]).predict(1982, 1983).index.tolist() == [1982, 1983] * 4


@pytest.mark.parametrize(
    ("span", "by", "message"),
    [
        ((2005, 2000), None, "swap"),
        ((50, 45), None, "swap"),
        ((5, 7), "label", "no row's label"),
        ((2000.5, None), "position", "whole number"),
        ((5, 7), "year", "by must be"),
    ],
)
def test_a_bad_span_is_refused(span, by, message):
    with pytest.raises(cj.InputError, match=message):
        labelled(YEARS).predict(*span, by=by)
