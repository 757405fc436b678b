"""The seasonal autoregression, against statsmodels and against quadrature."""

import json

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tools.numdiff import approx_hess
from statsmodels.tsa.statespace.sarimax import SARIMAX

import cartjax as cj
from cartjax.cli import main
from tests.given import results_at
from tests.reference import FIXTURES
from tests.series import assert_agree

ROWS = 200
EXOG = np.column_stack([np.ones(ROWS + 30), np.random.default_rng(0).normal(size=ROWS + 30)])
PAST, FUTURE = EXOG[:ROWS], EXOG[ROWS:]


def simulated(phi=(0.5,), period=12, **options):
    return cj.simulate(PAST, [1, 2], phi, 1.0, seasonal=period, seasonal_phi=0.6, **options)


def sarimax(y, order, period=12, **options):
    return SARIMAX(y, PAST, order=(order, 0, 0), seasonal_order=(1, 0, 0, period), **options)


def assert_same_forecast(ours, theirs):
    expected = theirs.get_forecast(len(FUTURE), exog=FUTURE).summary_frame()
    np.testing.assert_allclose(ours.get_forecast(exog=FUTURE).summary_frame(), expected, atol=1e-3)


@pytest.mark.parametrize("phi", [(0.5,), pytest.param((), marks=pytest.mark.slow)])
def test_the_likelihood_and_the_forecast_are_those_of_sarimax(phi):
    y, params = simulated(phi), [1.1, 1.9, *phi, 0.55, 1.2]
    ours = results_at(cj.CensoredAR(y, PAST, order=len(phi), seasonal=12, dist="normal"), params)
    theirs = sarimax(y, len(phi)).filter(params)
    assert list(ours.params.index) == theirs.param_names
    assert ours.llf == pytest.approx(theirs.llf)
    assert_same_forecast(ours, theirs)


@pytest.mark.slow
def test_a_normal_fit_is_that_of_sarimax_and_is_saved(tmp_path):
    y = simulated()
    ours = cj.CensoredAR(y, PAST, seasonal=12, dist="normal").fit()
    theirs = sarimax(y, 1).fit(method="nm", maxiter=5000, xtol=1e-7, ftol=1e-10, disp=False)
    np.testing.assert_allclose(ours.params, theirs.params, atol=1e-4)
    assert ours.converged and ours.llf == pytest.approx(theirs.llf, abs=1e-6)
    assert_same_forecast(ours, theirs)
    ours.save(tmp_path / "fit")
    assert_same_forecast(cj.load(tmp_path / "fit"), theirs)


def quadrature(y, first_rows, params):
    """The conditional log-likelihood, where the only censored rows are t, t + 1 and t + 12 for each
    t of `first_rows`. Those are so far apart that each triple is an integral of its own."""
    *beta, phi, seasonal, sigma2, nu = params
    taps = np.convolve([1, -phi], [1, *[0] * 11, -seasonal])
    errors, density = y.upper - PAST @ beta, stats.t(nu, scale=np.sqrt(sigma2)).logpdf
    innovations = np.convolve(errors, taps)[:ROWS]
    nodes, weights = np.polynomial.legendre.leggauss(20)
    depths, weights = (1 + nodes) / (1 - nodes), weights * 2 / (1 - nodes) ** 2
    grid = np.stack(np.meshgrid(*[depths] * 3), -1).reshape(-1, 3)
    volumes = np.stack(np.meshgrid(*[weights] * 3), -1).reshape(-1, 3).prod(axis=1)
    effects = np.array([np.pad(taps, (lag, 12 - lag)) for lag in (0, 1, 12)])
    touched = np.flatnonzero(effects.any(axis=0))
    plain, total = np.arange(ROWS) >= 13, 0.0
    for first in first_rows:
        terms = density(innovations[first + touched] - grid @ effects[:, touched]).sum(axis=1)
        plain[first + touched], total = False, total + np.log(volumes @ np.exp(terms))
    return total + density(innovations[plain]).sum()


@pytest.mark.slow
def test_a_censored_t_fit_has_the_maximum_that_quadrature_finds():
    values, first_rows = simulated(nu=4), np.arange(14, ROWS - 26, 26)
    limits = np.full(ROWS, np.nan)
    censored = (first_rows[:, None] + [0, 1, 12]).ravel()
    limits[censored] = values[censored] + 1
    y = cj.censor(values, lower=limits)
    res = cj.CensoredAR(y, PAST, seasonal=12, initial="conditional").fit(tol=0.02)

    def loss(params):
        return -quadrature(y, first_rows, params)

    truth = np.array([1, 2, 0.5, 0.6, 1, 4])
    bounds = [(None, None)] * 4 + [(0.1, None), (1, None)]
    best = optimize.minimize(loss, truth, method="L-BFGS-B", bounds=bounds, tol=1e-12).x
    bse = np.sqrt(np.diag(np.linalg.inv(approx_hess(best, loss))))
    assert res.converged and (np.abs(res.params - best) < 4 * res.mcse + 0.005 * bse).all()
    np.testing.assert_allclose(res.bse, bse, rtol=0.1)
    assert res.llf == pytest.approx(-loss(res.params.to_numpy()), abs=4 * res.llf_mcse + 0.005)


@pytest.mark.slow
def test_with_noise_the_fit_is_that_of_sarimax_with_measurement_error():
    y = simulated(period=4, noise=1.0)
    ours = cj.CensoredAR(y, PAST, seasonal=4, noise=True, dist="normal").fit()
    order = [0, 1, 2, 3, 5, 4]
    model = sarimax(y, 1, 4, measurement_error=True)
    theirs = model.filter(ours.params.to_numpy()[order])
    assert ours.converged and ours.llf == pytest.approx(theirs.llf)
    assert np.abs(model.score(theirs.params) * ours.bse.to_numpy()[order]).max() < 1e-3
    assert_same_forecast(ours, theirs)


@pytest.mark.slow
def test_a_censored_posterior_is_near_the_fit_of_a_long_series_and_the_core_agrees():
    values = simulated(nu=4)
    model = cj.CensoredAR(cj.censor(values, lower=np.quantile(values, 0.25)), PAST, seasonal=12)
    res, post = model.fit(), model.sample()
    assert post.converged and (np.abs(post.params - res.params) < 0.6 * res.bse).all()
    np.testing.assert_allclose(post.bse.iloc[1:4], res.bse.iloc[1:4], rtol=0.2)
    ends = [each.get_forecast(exog=FUTURE).conf_int(0.2) for each in (res, post)]
    np.testing.assert_allclose(*ends, atol=0.4)
    with jax.enable_x64(True):
        arrays = model.y.lower, model.y.upper, PAST
        out = cj.core.fit(jax.random.key(0), *arrays, seasonal=12, initial="stationary")
    assert_agree(res, results_at(model, out.params, 100 * np.asarray(out.mcse)), errors=4.5)


def test_simulated_errors_have_the_autocorrelations_of_the_product():
    errors = simulated(size=400) - PAST @ [1, 2]
    taps = np.convolve([1, -0.5], [1, *[0] * 11, -0.6])
    innovations = np.array([np.convolve(each, taps, "valid") for each in errors])
    for lag in (0, 1, 12, 13):
        found = np.mean(innovations[:, lag:] * innovations[:, : innovations.shape[1] - lag])
        assert found == pytest.approx(float(lag == 0), abs=4 * np.sqrt(2 / innovations.size))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasonal": 1}, "seasonal"),
        ({"seasonal": True}, "seasonal"),
        ({"seasonal": 60}, "at most 60"),
        ({"seasonal": 2, "order": 2}, "above the order"),
        ({"seasonal": 12, "times": np.arange(ROWS) ** 2}, "even"),
    ],
)
def test_a_period_that_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(cj.InputError, match=message):
        cj.CensoredAR(simulated(), PAST, **options)


def test_a_seasonal_model_nests_only_its_own_period_or_none():
    y = simulated()
    full, plain, other = (
        results_at(model, [1, 2, 0.5, *[0.6] * (model.seasonal is not None), 1])
        for period in (12, None, 6)
        for model in [cj.CensoredAR(y, PAST, seasonal=period, dist="normal", initial="stationary")]
    )
    assert full.compare_lr_test(plain).df == 1
    with pytest.raises(cj.InputError, match="not a special case"):
        full.compare_lr_test(other)


@pytest.mark.slow
def test_the_command_and_a_study_take_the_period(tmp_path, capsys):
    y, months = simulated(), pd.date_range("2000-01", periods=ROWS, freq="MS")
    pd.DataFrame({"date": months, "y": y, "x": PAST[:, 1]}).to_csv(tmp_path / "y.csv", index=False)
    flags = ["--time", "date", "--seasonal", "12", "--dist", "normal", "--json"]
    assert (
        main(["fit", str(tmp_path / "y.csv"), "y ~ x", *flags, "--report", f"{tmp_path}/r.html"])
        == 0
    )
    record = json.loads(capsys.readouterr().out)
    expected = cj.CensoredAR(y, PAST, seasonal=12, dist="normal").fit().params["ar.S.L12"]
    assert (record["seasonal"], record["params"]["ar.S.L12"]) == (12, pytest.approx(expected))
    assert "12 rows before, carries over" in (tmp_path / "r.html").read_text("utf-8")

    (tmp_path / "study.toml").write_text(
        "replications = 40\n[data]\nn = 200\nbeta = [1]\nphi = [0.5]\nseasonal = 12\n"
        'seasonal_phi = 0.6\n[models.ours]\nseasonal = 12\ndist = "normal"\n'
    )
    table = cj.study.run(cj.study.read_design(tmp_path / "study.toml"), tmp_path / "out").summary
    row = table[table["parameter"] == "ar.S.L12"].iloc[0]
    # The estimate of an autoregression is low by about (1 + 3Φ) / n.
    assert row["truth"] == 0.6 and abs(row["bias"]) < 0.03 + 4 * row["bias_mcse"]


@pytest.mark.parametrize("name", ["results_v5", "posterior_v4"])
def test_a_saved_seasonal_model_opens(name):
    saved = cj.load(FIXTURES / f"{name}.cartjax")
    assert saved.converged and (saved.model.seasonal, saved.model.initial) == (4, "stationary")
    assert saved.params["ar.S.L4"] == pytest.approx(0.6, abs=3 * saved.bse["ar.S.L4"])
