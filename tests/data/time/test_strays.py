"""Dates that are far from the rest."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.data.formula.model_frame import build_design

pytestmark = pytest.mark.filterwarnings("error")


def visits(first, last):
    return [f"{y}-{m:02}-{10 + (y + m) % 9}" for y in range(first, last + 1) for m in (2, 5, 8, 11)]


def design(times, columns=None, **options):
    values = np.exp(np.random.default_rng(0).normal(size=len(times)))
    table = pd.DataFrame({"t": times, "c": values, **(columns or {})})
    return build_design("c ~ trend()", table, time="t", ties=True, **options)


@pytest.mark.parametrize("row", [0, 17, 32])
@pytest.mark.parametrize(
    "stray", ["1900-01-01", "1899-12-30", "1970-01-01", "2103-05-06", "1917-05-12", "0217-05-12"]
)
def test_one_stray_date_is_named_wherever_it_stands(stray, row):
    times = visits(2013, 2020)
    times.insert(row, stray)
    with pytest.warns(cj.DataWarning, match=f"{stray} in column 't' at row {row} is"):
        design(times)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["1900-01-01"] * 9 + visits(2013, 2020), {}, r"row 0 \(and 8 more\) is 113 years before"),
        (["1900-01-01", *visits(2013, 2020), "2103-01-05"], {}, r"row 0 \(and 1 more\)"),
        (["1900-01-01", *visits(2013, 2020)], {"freq": "Q"}, "1900-01-01"),
        (["1970-01-01", *visits(1980, 2020)], {}, "10 years before"),
        ([*visits(2013, 2015), "2006-01-05", *visits(2016, 2020)], {}, "2006-01-05"),
        (["1900-01-01", *visits(1975, 1980), *visits(2013, 2020)], {}, "75 years before"),
        ([f"{t[8:]}.{t[5:7]}.{t[2:4]}" for t in visits(1928, 1990)], {}, "2028-02-14.*after"),
        ([1905, *range(2006, 2021)], {}, "time 1905 in column 't' at row 0"),
    ],
)
def test_strays_of_other_kinds_are_named(times, options, message):
    with pytest.warns(cj.DataWarning, match=message):
        design(times, **options)


def test_a_stray_is_judged_within_its_group_too():
    long, short = visits(1965, 2020), ["1970-01-01", *visits(2013, 2020)]
    sites = {"site": ["a"] * len(long) + ["b"] * len(short)}
    with pytest.warns(cj.DataWarning, match=f"1970-01-01 in column 't' at row {len(long)} is"):
        design(long + short, sites, groups="site")


@pytest.mark.parametrize(
    "times",
    [
        visits(1972, 1975) + visits(2010, 2020),
        visits(1920, 1923) + visits(2010, 2020),
        ["1978-06-02", "1978-09-12", "1979-04-03", *visits(2005, 2020)],
        ["1998-06-02", *visits(2010, 2020)],
        [*visits(1990, 2000), "2019-07-01"],
        [*visits(2006, 2012), "1996-09-07", "1996-10-02", *visits(2012, 2020)],
        [f"{year}-01-01" for year in (1970, *range(1990, 2021))],
        [1850, 1900, 1950, 1975, 2000, 2010, 2020],
    ],
)
def test_a_record_with_a_long_gap_is_quiet(times):
    assert len(design(times).y) == len(times)
