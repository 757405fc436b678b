"""What follows a fit on own times or with noise, against dense normal algebra."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import cartjax as cj
from tests import dense
from tests.dense import BETA, FORMS, ROWS
from tests.given import results_at

MISSING = [0, 17, 18, ROWS - 1]
AHEAD = np.array([[1, 0.5], [1, -1.0], [1, 0.0]])
forms = pytest.mark.parametrize(
    "form",
    ["uneven_noise", *(pytest.param(f, marks=pytest.mark.slow) for f in ("uneven", "ar2_noise"))],
)
on_own_times = pytest.mark.parametrize(
    "form", ["uneven_noise", pytest.param("uneven", marks=pytest.mark.slow)]
)


def normal_fit(form, missing=MISSING):
    y, exog, times = dense.draw(form)
    y[missing] = np.nan
    model = dense.model_of(form, y, exog, times, dist="normal")
    return results_at(model, dense.truth(form)), y - exog @ BETA, exog, times


def later(form, times):
    at = times[-1] + (np.array([0.3, 1.0, 9.0]) if "times" in FORMS[form][0] else np.arange(1, 4))
    return at, {"times": at} if "times" in FORMS[form][0] else {}


@forms
def test_the_likelihood_and_each_rows_prediction_are_exact(form):
    res, errors, exog, times = normal_fit(form)
    seen = np.isfinite(errors)
    cov, noise = dense.covariances(form, times[seen])
    exact = stats.multivariate_normal(cov=cov + noise * np.eye(seen.sum())).logpdf(errors[seen])
    assert res.llf == pytest.approx(exact, abs=1e-6) and res.llf_mcse == 0
    for row in (1, 17, 19, 50, ROWS - 1):
        mean = dense.given(form, times[:row], errors[:row], times[[row]])[0][0]
        assert res.fittedvalues[row] == pytest.approx(exog[row] @ BETA + mean, abs=1e-5)


@forms
def test_a_forecast_is_the_conditional_distribution(form):
    res, errors, _, times = normal_fit(form)
    at, when = later(form, times)
    mean, cov = dense.given(form, times, errors, at)
    sd = np.sqrt(np.diag(cov) + dense.covariances(form, at)[1])
    np.testing.assert_allclose(res.forecast(exog=AHEAD, **when), AHEAD @ BETA + mean, atol=1e-5)
    ends = res.get_forecast(exog=AHEAD, **when).conf_int(0.1).to_numpy()
    exact = stats.norm(AHEAD @ BETA + mean, sd).ppf([[0.05], [0.95]]).T
    # A mixture of 4,000 draws has its quantiles to about 0.03 SDs, or better.
    assert np.abs((ends - exact) / sd[:, None]).max() < 0.13
    paths = res.get_forecast(exog=AHEAD, **when).sample_paths(4000)
    np.testing.assert_allclose(paths.std(axis=0), sd, rtol=4.5 / np.sqrt(8000))
    wider = res.get_forecast(exog=AHEAD, parameter_uncertainty=True, **when).conf_int(0.1)
    np.testing.assert_allclose(wider, exact, atol=0.3)


@forms
def test_smoothed_and_imputed_values_are_the_conditional_distribution(form):
    res, errors, exog, times = normal_fit(form)
    mean, cov = dense.given(form, times, errors, times)
    mean, sd = exog @ BETA + mean, np.sqrt(np.maximum(np.diag(cov), 0))
    smoothed = res.smoothed(0.3173, draws=2000)
    np.testing.assert_allclose(smoothed["mean"], mean, atol=1e-4)
    np.testing.assert_allclose(res.imputed[MISSING], mean[MISSING], atol=1e-4)
    # Half of the interval is one SD, with a relative error of 2.2% from 2,000 draws.
    np.testing.assert_allclose((smoothed.upper - smoothed.lower) / 2, sd, rtol=0.1, atol=1e-5)
    draws = res.impute(2000)[:, MISSING]
    exact = cov[np.ix_(MISSING, MISSING)] + dense.covariances(form, times)[1] * np.eye(4)
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=4.5 * exact.max() * (2 / 2000) ** 0.5)


@forms
def test_residuals_are_the_whitened_errors(form):
    res, errors, _, times = normal_fit(form, missing=[])
    cov, noise = dense.covariances(form, times)
    exact = np.linalg.solve(np.linalg.cholesky(cov + noise * np.eye(ROWS)), errors)
    np.testing.assert_allclose(res.quantile_residuals(), exact, atol=1e-4)
    assert res.test_serial_correlation().pvalue > 0.001 and res.test_normality().pvalue > 0.001


@forms
def test_appended_rows_are_predicted_from_those_before(form):
    res, errors, _, times = normal_fit(form)
    at, when = later(form, times)
    longer = res.append([1.0, 2.0, 0.5], AHEAD, **when)
    assert longer.params.equals(res.params) and longer.nobs == res.nobs + 3
    errors, times = np.r_[errors, [1.0, 2.0] - AHEAD[:2] @ BETA], np.r_[times, at[:2]]
    mean = dense.given(form, times, errors, at[2:])[0][0]
    assert longer.fittedvalues.iloc[-1] == pytest.approx(AHEAD[2] @ BETA + mean, abs=1e-5)


def censored_fit(form, order=None, wild=40):
    y, exog, times = dense.draw(form, nu=4)
    y[wild] += 15
    y[MISSING] = np.nan
    rows = np.arange(ROWS) if order is None else order
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(times[rows], "D")
    model = dense.model_of(form, cj.censor(y[rows], lower=-0.5), exog[rows], dates)
    return results_at(model, np.r_[dense.truth(form), 4.0])


@on_own_times
def test_outputs_keep_the_callers_order(form):
    order = np.random.default_rng(1).permutation(ROWS)
    straight, shuffled = censored_fit(form), censored_fit(form, order)
    assert shuffled.llf == pytest.approx(straight.llf)
    for read in (
        lambda res: res.imputed,
        lambda res: res.weights,
        lambda res: res.fittedvalues,
        lambda res: res.quantile_residuals("imputed"),
        lambda res: res.smoothed()["mean"],
        lambda res: res.influence().values,
    ):
        np.testing.assert_allclose(read(shuffled), np.asarray(read(straight))[order], atol=1e-8)


@on_own_times
def test_a_wild_value_stands_out_and_draws_stay_in_bounds(form):
    res = censored_fit(form)
    assert res.outliers(1)["row"].iloc[0] in ((40,) if "noise" in form else (40, 41))
    draws, y = res.impute(50), res.model.y
    assert ((draws >= y.lower) & (draws <= y.upper)).all()
    for scheme in ("response", "scale", "exog"):
        values = np.asarray(res.influence(scheme, draws=100).values)
        assert np.isfinite(values[~y.missing]).all()


@forms
def test_a_saved_fit_loads_and_plots_as_the_original(form, tmp_path):
    res = censored_fit(form)
    res.save(tmp_path / "fit")
    pictures = []
    for result in (res, cj.load(tmp_path / "fit")):
        figure, picture = Figure(), io.BytesIO()
        result.plot_fit(figure.add_subplot())
        figure.savefig(picture, format="raw")
        pictures.append((picture.getvalue(), str(result.summary())))
    assert pictures[0] == pictures[1]
    for draw in (res.plot_diagnostics, res.plot_convergence):
        assert draw(Figure()).axes


@forms
@pytest.mark.slow
def test_tensorflow_probability_has_the_same_distribution(form):
    pytest.importorskip("tensorflow_probability")
    import jax

    res, errors, exog, times = normal_fit(form, missing=[])
    with jax.enable_x64(True):
        distribution = res.to_tfp()
        assert float(distribution.log_prob(errors + exog @ BETA)) == pytest.approx(res.llf)
        draws = np.asarray(distribution.sample(4000, seed=jax.random.key(0)))[:, :4]
    cov, noise = dense.covariances(form, times[:4])
    exact = cov + noise * np.eye(4)
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=4.5 * exact.max() * (2 / 4000) ** 0.5)
