import numpy as np
import pytest
from scipy import stats

from tests.given import case_results, parts_of, results_at


def test_intervals_lie_inside_the_bounds_and_hold_the_imputed_value():
    res = case_results("left_n100")
    y, interval = res.model.y, res.imputed_interval()
    assert (y.lower <= interval["lower"]).all()
    assert (interval["upper"] <= y.upper).all()
    np.testing.assert_array_equal(interval["lower"] == interval["upper"], y.observed)
    assert res.imputed.between(interval["lower"], interval["upper"]).all()


def test_the_interval_of_a_censored_last_row_is_that_of_a_truncated_t(monkeypatch):
    monkeypatch.setattr("cartjax.inference.draws._CELLS_AT_ONCE", 200 * 1000)
    res = case_results("right_n200", rows={-2: (1.5, 1.5), -1: (2.0, np.inf)})
    beta, phi, sigma2, nu = parts_of(res)
    before, last = res.model.exog[-2:] @ beta
    distribution = stats.t(nu, last + phi[0] * (1.5 - before), np.sqrt(sigma2))
    ends = res.imputed_interval(0.2, draws=3000).iloc[-1]
    tails = distribution.sf(ends) / distribution.sf(2.0)
    np.testing.assert_allclose(tails, [0.9, 0.1], atol=4 * np.sqrt(0.09 / 3000))


def test_a_row_with_unknown_covariates_is_nan_in_every_output():
    res = case_results("left_n100", rows={50: (-np.inf, np.inf)}, exog={50: np.nan})
    outputs = [res.imputed_interval()["lower"], res.influence().values, res.quantile_residuals()]
    for output in outputs:
        assert list(np.flatnonzero(output[2:].isna()) + 2) == [50]


def test_a_failed_fit_has_nothing_to_analyse():
    res = results_at(case_results("left_n100").model, np.full(7, np.nan))
    for analysis in (res.imputed_interval, res.quantile_residuals, res.influence):
        with pytest.raises(ValueError, match="no estimate"):
            analysis()
