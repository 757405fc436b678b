import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import cartjax as cj
from tests.given import case_results, parts_of, results_at

MONTHS = pd.period_range("2000-01", periods=200, freq="M", name="month")
FUTURE = np.column_stack([np.ones(5), np.linspace(-1, 1, 5)])
LAST = 0.7


def ar1(last=(LAST, LAST), **options):
    return case_results("right_n200", rows={-2: (1.5, 1.5), -1: last}, **options)


def parts(res):
    """The regression at the future rows, the last two of the data, φ, σ and ν."""
    beta, phi, sigma2, nu = parts_of(res)
    return FUTURE @ beta, res.model.exog[-2:] @ beta, phi[0], np.sqrt(sigma2), float(nu)


def test_forecast_is_the_papers_recursion_from_the_imputed_series():
    res = case_results("left_n100", rows={-1: (-np.inf, 4.0)})
    beta, phi = parts_of(res)[:2]
    exog = np.random.default_rng(0).normal(size=(4, 3))
    errors = list(res.imputed - res.model.exog @ beta)
    for _ in exog:
        errors.append(phi[0] * errors[-1] + phi[1] * errors[-2])
    np.testing.assert_allclose(res.forecast(4, exog), exog @ beta + errors[-4:], rtol=1e-12)
    assert list(res.forecast(4, exog).index) == [100, 101, 102, 103]


def test_the_first_step_is_an_exact_t():
    res = ar1()
    future, past, phi, sigma, nu = parts(res)
    distribution = stats.t(nu, future[0] + phi * (LAST - past[1]), sigma)
    forecast = res.get_forecast(5, FUTURE)
    np.testing.assert_allclose(
        forecast.conf_int(0.01).iloc[0], distribution.interval(0.99), rtol=1e-9
    )
    assert forecast.exceedance(500.0).iloc[0] == pytest.approx(distribution.sf(500.0), rel=1e-9)
    assert forecast.se_mean.iloc[0] == pytest.approx(distribution.std())


def test_the_normal_agrees_with_statsmodels_at_every_step_and_after_missing_rows():
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    base = case_results("uncensored_normal_stationary")
    for missing in ({}, dict.fromkeys((-1, -2, -3), (-np.inf, np.inf))):
        res = case_results("uncensored_normal_stationary", rows=missing)
        y = np.where(res.model.y.missing, np.nan, res.model.y.lower)
        kalman = SARIMAX(y, res.model.exog, order=(2, 0, 0)).filter(base.params.to_numpy())
        expected = kalman.get_forecast(5, exog=FUTURE).summary_frame(alpha=0.1)
        found = res.get_forecast(5, FUTURE).summary_frame(0.1)
        np.testing.assert_allclose(found[expected.columns], expected, rtol=1e-7)


def test_the_second_step_is_the_convolution_of_two_ts():
    res = ar1()
    future, past, phi, sigma, nu = parts(res)
    centre, t = future[1] + phi**2 * (LAST - past[1]), stats.t(nu)
    upper = res.get_forecast(5, FUTURE).conf_int().iloc[1, 1]
    z = (upper - centre) / sigma
    tail = integrate.quad(lambda e: t.pdf(e) * t.sf(z - phi * e), -np.inf, np.inf)[0]
    # Stratifying cannot do worse than 4000 plain draws of a probability in [0, 1/2].
    assert tail == pytest.approx(0.025, abs=3 * np.sqrt(0.025 * 0.475 / 4000) / 3)


def test_a_censored_last_row_is_integrated_over():
    limit = 2.0
    res = ar1(last=(limit, np.inf))
    future, past, phi, sigma, nu = parts(res)
    last = stats.t(nu, past[1] + phi * (1.5 - past[0]), sigma)
    forecast = res.get_forecast(5, FUTURE)
    for q in (0.025, 0.5, 0.975):
        value = forecast.quantile(q).iloc[0]

        def below(y, value=value):
            return last.pdf(y) * stats.t.cdf(value, nu, future[0] + phi * (y - past[1]), sigma)

        exact = integrate.quad(below, limit, np.inf)[0] / last.sf(limit)
        assert exact == pytest.approx(q, abs=4 * np.sqrt(q * (1 - q) / 1000))


@pytest.mark.parametrize("uncertain", [False, True])
def test_paths_quantiles_and_exceedances_describe_one_distribution(uncertain):
    forecast = ar1(last=(2.0, np.inf)).get_forecast(5, FUTURE, parameter_uncertainty=uncertain)
    paths, level = forecast.sample_paths(4000), forecast.quantile(0.9).to_numpy()
    np.testing.assert_allclose(forecast.exceedance(level), 0.1, atol=1e-7)
    np.testing.assert_allclose((paths > level).mean(axis=0), 0.1, atol=4 * np.sqrt(0.09 / 4000))
    assert stats.spearmanr(paths[:, 0], paths[:, 1]).statistic > 0.2


def test_parameter_uncertainty_adds_the_variance_of_the_regression():
    model = ar1(dist="normal").model
    res = results_at(model, [1, 2, 0.5, 1], bse=[0.6, 0.8, 1e-9, 1e-9])
    added = (FUTURE - 0.5 ** np.arange(1, 6)[:, None] * model.exog[-1]) ** 2 @ [0.36, 0.64]
    known, uncertain = (
        res.get_forecast(5, FUTURE, parameter_uncertainty=flag).se_mean ** 2
        for flag in (False, True)
    )
    np.testing.assert_allclose(uncertain - known, added, rtol=4 * np.sqrt(2 / 4000))


def test_parameter_uncertainty_keeps_a_stationary_fit_stationary():
    res = results_at(ar1(dist="normal").model, [1, 2, 0.95, 1], bse=[0.1, 0.1, 0.1, 0.1])
    forecast = res.get_forecast(100, np.ones((100, 2)), parameter_uncertainty=True)
    assert forecast.se_mean.iloc[-1] < np.sqrt(100)


def test_parameter_uncertainty_needs_standard_errors():
    res = results_at(ar1().model, [1, 2, 0.5, 1, 4], bse=np.full(5, np.nan))
    with pytest.raises(ValueError, match="needs standard errors"):
        res.get_forecast(5, FUTURE, parameter_uncertainty=True)


def test_the_original_scale_has_quantiles_and_no_means():
    forecast = ar1(transform="log").get_forecast(5, FUTURE)
    frame = forecast.summary_frame(original_scale=True)
    assert list(frame.columns) == ["median", "lower", "upper"]
    np.testing.assert_allclose(frame["median"], np.exp(forecast.predicted_mean))
    np.testing.assert_allclose(frame[["lower", "upper"]], np.exp(forecast.conf_int()))
    np.testing.assert_allclose(forecast.exceedance(frame["upper"], original_scale=True), 0.025)
    assert (forecast.exceedance([0, -1, 0, 0, 0], original_scale=True) == 1).all()
    np.testing.assert_allclose(
        forecast.sample_paths(3, original_scale=True), np.exp(forecast.sample_paths(3))
    )


def test_a_constant_needs_no_exog_and_order_zero_is_exact_throughout():
    y = pd.Series(np.sin(np.arange(200)), MONTHS)
    res = results_at(cj.CensoredAR(y, order=0), [3, 4, 1.5])
    frame = res.get_forecast(3).summary_frame()
    assert frame.index.equals(pd.period_range("2016-09", periods=3, freq="M"))
    np.testing.assert_allclose(frame["mean_ci_upper"], stats.t.ppf(0.975, 1.5, 3, 2))
    assert np.isinf(frame["mean_se"]).all()
    assert res.forecast().to_list() == [3]
    wider = res.get_forecast(3, parameter_uncertainty=True).conf_int()
    np.testing.assert_allclose(wider["upper"], frame["mean_ci_upper"], rtol=0.05)


def test_a_frame_is_matched_by_name_and_sets_the_steps():
    res = ar1(index=MONTHS)
    frame = pd.DataFrame(FUTURE, columns=["x0", "x1"])
    expected = res.forecast(5, FUTURE)
    pd.testing.assert_series_equal(res.forecast(exog=frame[["x1", "x0"]]), expected)
    pd.testing.assert_series_equal(res.forecast(exog=frame.iloc[0]), expected[:1])
    pd.testing.assert_series_equal(res.forecast(1, FUTURE[0]), expected[:1])
    pd.testing.assert_series_equal(res.forecast(exog=frame.to_dict("list")), expected)
    with pytest.warns(cj.DataWarning, match="expected 2016-09 but found 2000-01"):
        pd.testing.assert_series_equal(res.forecast(exog=frame.set_axis(MONTHS[:5])), expected)


@pytest.mark.parametrize(
    ("steps", "exog", "message"),
    [
        (5, None, "exog is needed"),
        (4, FUTURE, r"needs \(4, 2\)"),
        (5, FUTURE[:, 1], "No constant is added"),
        (1, [[1, np.nan]], "'x1' at row 200"),
        (1, pd.DataFrame({"x0": [1], "flow": [2]}), "lacks 'x1'"),
        (1, [["1", "high"]], "numbers only"),
        (0, FUTURE, "steps must be a whole number"),
        (10**9, FUTURE, "steps must be at most"),
    ],
)
def test_bad_requests_are_named(steps, exog, message):
    with pytest.raises(ValueError, match=message):
        ar1().get_forecast(steps, exog)


def test_an_explosive_forecast_says_so():
    res = results_at(ar1().model, [1, 2, 20.0, 1, 4])
    with pytest.raises(ValueError, match="not stationary"):
        res.forecast(100, np.ones((100, 2)))


def test_a_forecast_from_an_unfinished_fit_says_so():
    res = ar1()
    res = cj.CensoredARResults(res.model, res._record.estimate._replace(status=cj.Status.WORK_CAP))
    for forecast in (res.forecast, res.get_forecast):
        with pytest.warns(cj.ConvergenceWarning, match="WORK_CAP"):
            forecast(5, FUTURE)
