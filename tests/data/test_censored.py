import numpy as np
import pandas as pd
import pytest
from numpy import inf, nan

import cartjax as cj


def bounds(y):
    return list(zip(y.lower.tolist(), y.upper.tolist(), strict=True))


def test_rows_of_each_kind_are_counted():
    y = cj.Censored([1, -inf, 3, 0, nan, 2], [1, 2, inf, 1, nan, 2])
    assert y.kinds.tolist() == ["observed", "left", "right", "interval", "missing", "observed"]
    assert y.counts == {"observed": 2, "left": 1, "right": 1, "interval": 1, "missing": 1}
    assert y.longest_run == 4


def test_flags_put_the_limit_on_one_side_and_keep_the_index():
    values = pd.Series([1.0, 2.0, nan], index=list("abc"), name="p")
    left, right = (make(values, [1, 0, 0]) for make in (cj.Censored.left, cj.Censored.right))
    assert bounds(left) == [(-inf, 1), (2, 2), (-inf, inf)]
    assert bounds(right) == [(1, inf), (2, 2), (-inf, inf)]
    assert left.index.tolist() == list("abc")
    assert left.log().name == "log(p)"


def test_masked_values_are_missing():
    values = np.ma.masked_equal([1.0, -999.0], -999.0)
    assert cj.Censored(values, values).missing.tolist() == [False, True]


@pytest.mark.parametrize(
    ("lower", "upper", "message"),
    [
        ([2], [1], "lower is above upper at row 0"),
        ([0, nan], [0, 1], "Only one bound is NaN at row 1"),
        ([inf], [inf], "same infinity"),
        ([1, 2], [1], "2 rows"),
        ([[1, 2]], [[1, 2]], "one-dimensional"),
        (["<1"], [1], "Censored.parse"),
    ],
)
def test_impossible_bounds_are_refused(lower, upper, message):
    with pytest.raises(ValueError, match=message):
        cj.Censored(lower, upper)


def test_log_opens_an_interval_from_zero():
    y = cj.Censored([0, -inf, 1, 1], [np.e, 1, inf, 1]).log()
    assert bounds(y) == [(-inf, 1), (-inf, 0), (0, inf), (0, 0)]


@pytest.mark.parametrize("cell", ["0", "-2", "<0"])
def test_log_names_the_row_that_has_none(cell):
    with pytest.raises(ValueError, match=r"row 1\..*floor=LIMIT"):
        cj.Censored.parse(["1", cell]).log()
