import numpy as np
import pytest
from scipy import stats

import cartjax as cj
from cartjax.analysis.residuals import autocorrelations, normal_scores
from tests.given import case_results, parts_of, results_at


def test_imputed_residuals_follow_the_papers_formula():
    res = case_results("left_n100")
    beta, phi, sigma2, nu = parts_of(res)
    errors = res.imputed.to_numpy() - res.model.exog @ beta
    innovations = errors[2:] - phi[0] * errors[1:-1] - phi[1] * errors[:-2]
    expected = stats.norm.ppf(stats.t.cdf(innovations, nu, scale=np.sqrt(sigma2)))
    np.testing.assert_allclose(res.quantile_residuals("imputed"), [np.nan, np.nan, *expected])


def test_a_stationary_normal_start_gives_the_kalman_filters_residuals():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    res = case_results("uncensored_normal_stationary")
    kalman = SARIMAX(res.model.y.lower, res.model.exog, order=(2, 0, 0)).filter(res.params.values)
    np.testing.assert_allclose(res.quantile_residuals(), kalman.standardized_forecasts_error[0])


@pytest.mark.slow
def test_simulated_residuals_stay_normal_under_heavy_censoring_and_imputed_do_not():
    rng = np.random.default_rng(0)
    exog, pooled = np.column_stack([np.ones(200), rng.normal(size=200)]), {}
    for seed, values in enumerate(cj.simulate(exog, [1, 0.5], [0.6], 1.0, 4, rng, size=25)):
        values[0] = max(values[0], 1.1)
        res = results_at(cj.CensoredAR(cj.censor(values, lower=1), exog), [1, 0.5, 0.6, 1, 4])
        for kind in ("simulated", "imputed"):
            pooled.setdefault(kind, []).extend(res.quantile_residuals(kind, seed).dropna())
    assert stats.kstest(pooled["simulated"], "norm").pvalue > 1e-3
    assert stats.kstest(pooled["imputed"], "norm").pvalue < 1e-6


def test_a_seed_fixes_the_draw():
    res = case_results("left_n100")
    assert res.quantile_residuals(seed=1).equals(res.quantile_residuals(seed=1))
    assert not res.quantile_residuals(seed=1).equals(res.quantile_residuals(seed=2))


@pytest.mark.parametrize("nu", [1.0, 4.0, 200.0])
def test_scores_are_finite_and_increasing_far_in_both_tails(nu):
    z = np.geomspace(1e-3, 1e150, 3000)
    scores = normal_scores(z, nu)
    assert np.isfinite(scores).all()
    assert (np.diff(scores) > 0).all()
    np.testing.assert_array_equal(normal_scores(-z, nu), -scores)


def test_scores_are_right_where_the_tail_nearly_underflows():
    z = np.array([380.0, 420.0, 450.0])
    np.testing.assert_allclose(normal_scores(z, 200.0), stats.norm.isf(stats.t.sf(z, 200)), 1e-8)


def test_the_two_tests_agree_with_statsmodels_and_scipy():
    from statsmodels.stats.diagnostic import acorr_ljungbox

    res = case_results("left_n100")
    residuals = res.quantile_residuals().dropna()
    ljung_box = acorr_ljungbox(residuals, lags=[12], model_df=2).iloc[0]
    assert res.test_serial_correlation() == pytest.approx((*ljung_box, 10))
    assert res.test_normality() == pytest.approx((*stats.jarque_bera(residuals), 2))


def test_drawn_rows_give_back_degrees_of_freedom():
    res = case_results("left_n100", rows=dict.fromkeys(range(10, 100, 3), (-np.inf, np.inf)))
    assert [res.test_serial_correlation(12, kind=k).df for k in ("simulated", "imputed")] == [
        11,
        10,
    ]


def test_a_wrong_model_fails_its_tests():
    res = case_results("right_n200")
    no_memory = results_at(res.model, res.params.mask(res.params.index == "ar.L1", 0.0))
    assert no_memory.test_serial_correlation().pvalue < 1e-3
    assert case_results("uncensored_normal_stationary").test_normality().pvalue < 1e-3


def test_a_gap_keeps_its_place_in_the_autocorrelations():
    correlations, pairs = autocorrelations(np.array([1, -1, np.nan, -1, 1.0]), 2, np.zeros(5))
    np.testing.assert_allclose(correlations, [-0.5, 0.25])
    assert list(pairs) == [2, 1]


@pytest.mark.parametrize("name", ["outlier_t", "outlier_normal_stationary"])
def test_the_planted_outlier_heads_the_table(name):
    res = case_results(name)
    table = res.outliers(4)
    assert (len(table), table.index[0], table["kind"].iloc[0]) == (4, 16, "observed")
    assert table["weight"].is_monotonic_increasing
    assert table["value"].iloc[0] == res.model.y.lower[16]


def test_bad_options_are_named():
    res = case_results("left_n100")
    with pytest.raises(ValueError, match="kind must be one of 'simulated', 'imputed'"):
        res.quantile_residuals("pearson")
    with pytest.raises(ValueError, match="lags must be a whole number of at least 3"):
        res.test_serial_correlation(2)
    with pytest.raises(ValueError, match="lags must be at most 97"):
        res.test_serial_correlation(500)
