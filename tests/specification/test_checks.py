import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.series import simulated

Y, X = simulated(30)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("y", "exog", "options", "message"),
    [
        (Y, X[:-1], {}, "30 rows but exog has 29"),
        (Y, changed(X, (7, 1), np.nan), {}, "'x1'.*nan at row 7"),
        (Y, changed(X, (7, 1), np.inf), {}, "'x1'.*inf at row 7"),
        (Y, np.column_stack([X, X @ [2, 3]]), {}, "'x2'.*collinear with 'const', 'x1'"),
        (Y, changed(X, (slice(None), 1), 0), {}, "is zero on every row"),
        (Y, pd.DataFrame({"site": ["a"] * 30}), {}, "'site' is not numeric"),
        (Y, pd.DataFrame({"sigma2": X[:, 1]}), {}, "Rename"),
        (pd.Series(Y), pd.DataFrame(X, range(1, 31)), {}, "different indexes"),
        (Y[:5], X[:5], {}, "Too few rows"),
        (cj.Censored.left(Y, np.ones(30, bool)), X, {}, "no observed value"),
        (changed(Y, 3, 1e200), X, {}, "row 3"),
        (X, None, {}, "one"),
        (Y, X, {"order": -1}, "order"),
        (Y, X, {"order": 1.5}, "order"),
        (Y, X, {"nu": 0.5}, "nu must be"),
        (Y, X, {"nu": 4, "dist": "normal"}, "Drop nu"),
        (Y, X, {"dist": "laplace"}, "dist"),
        (changed(Y, 0, np.nan), X, {"initial": "conditional"}, "row 0.*stationary"),
    ],
)
def test_a_bad_model_is_refused_by_name(y, exog, options, message):
    with pytest.raises(ValueError, match=message):
        cj.CensoredAR(y, exog, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"tol": 0},
        {"seed": -1},
        {"max_sweeps": 0},
        {"start_params": [1, 2]},
        {"start_params": [0, 0, 0, -1, 4]},
        {"schedule": 400},
    ],
)
def test_a_bad_setting_is_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        cj.CensoredAR(Y, X).fit(**options)


def test_covariates_are_not_needed_on_a_missing_row():
    model = cj.CensoredAR(changed(Y, 7, np.nan), changed(X, (7, 1), np.nan))
    results = model.fit()
    assert results.converged and results.nobs == 28
    assert list(np.flatnonzero(results.imputed.isna())) == [7]


def test_auto_starts_conditionally_where_it_can():
    late = changed(Y, 1, np.nan)
    assert [cj.CensoredAR(late, X, order=p).initial for p in (1, 2)] == [
        "conditional",
        "stationary",
    ]
