import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.exceptions import DataWarning
from tests.given import case_results

DAYS = pd.date_range("2021-01-01", periods=203, name="day")
NEW = np.column_stack([np.ones(3), [0.2, -0.4, 1.0]])


@pytest.fixture(scope="module")
def res():
    return case_results("right_n200", index=DAYS[:200], rows={-1: (0.7, 0.7)})


def test_append_keeps_the_estimate_and_continues_the_dates(res):
    longer = res.append(cj.Censored.right([1.0, 2.0, np.nan], [0, 1, 0]), NEW)
    pd.testing.assert_series_equal(longer.params, res.params)
    assert longer.model.index.equals(DAYS)
    assert list(longer.model.y.kinds[-3:]) == ["observed", "right", "missing"]
    assert (longer.nobs, len(res.model.y)) == (res.nobs + 2, 200)


def test_fitted_values_of_new_rows_are_one_step_forecasts(res):
    y = [1.0, 2.5, 0.3]
    fitted = res.append(y, NEW).fittedvalues
    assert fitted.iloc[200] == pytest.approx(res.forecast(1, NEW[0]).item())
    assert fitted.iloc[202] == pytest.approx(res.append(y[:2], NEW[:2]).forecast(1, NEW[2]).item())


def test_the_summary_counts_the_rows_that_the_estimates_do_not_use(res, tmp_path):
    res.append([1.0], NEW[:1]).append([2.0, 0.5], NEW[1:]).save(tmp_path / "fit")
    assert "last 3 row" in str(cj.load(tmp_path / "fit").summary())
    assert "appended" not in str(res.summary())


def test_append_keeps_a_stationary_start():
    res = case_results("uncensored_normal_stationary")
    assert res.append([1.0], [[1, 0]]).model.initial == "stationary"


def test_text_labels_must_be_given():
    res = case_results("right_n200", index=pd.Index([f"s{row}" for row in range(200)]))
    assert res.append(pd.Series({"late": 1.0}), NEW[:1]).model.index[-1] == "late"
    with pytest.raises(ValueError, match="labels of their own"):
        res.append([1.0], NEW[:1])


def test_new_rows_on_another_scale_are_noticed(res):
    with pytest.raises(ValueError, match="same scale"):
        res.append(cj.Censored([2.0], [2.0]).log(), NEW[:1])
    with pytest.warns(DataWarning, match="on that scale already"):
        case_results("right_n200", transform="log").append([2.0], NEW[:1])


@pytest.mark.parametrize(
    ("y", "exog", "message"),
    [
        ([1.0], None, "exog_new is needed"),
        ([1.0, 2.0], NEW, r"needs \(2, 2\)"),
        (pd.Series([1.0], DAYS[201:202]), NEW[:1], "must follow the last one"),
        (pd.Series([1.0], DAYS[200:201]), pd.DataFrame(NEW[:1]), "different indexes"),
    ],
)
def test_rows_that_do_not_fit_are_refused(res, y, exog, message):
    with pytest.raises(ValueError, match=message):
        res.append(y, exog)
