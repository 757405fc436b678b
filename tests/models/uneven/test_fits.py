"""Fits on own times and with noise: against statsmodels, at their bounds, and on awkward times."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.sarimax import SARIMAX

import cartjax as cj
from cartjax.inference.maximum import Fitting
from cartjax.runtime import loop
from cartjax.runtime.settings import own_settings
from tests import dense
from tests.series import assert_agree


def statsmodels_loglike(form, y, exog, times, params):
    errors, own = y - exog @ params[:2], list(params[2:])
    if "times" not in dense.FORMS[form][0]:
        order = len(own) - 2
        model = SARIMAX(errors, order=(order, 0, 0), measurement_error=True)
        return model.loglike([*own[:order], own[-1], own[-2]])
    correlations = np.exp(-np.diff(times, append=np.inf) / own[0])
    model = MLEModel(errors, 1, initialization="known", constant=[0], stationary_cov=[[own[1]]])
    model["design"] = model["selection"] = [[1.0]]
    model["obs_cov"] = [[own[2] if len(own) > 2 else 0.0]]
    model["transition"] = correlations[None, None]
    model["state_cov"] = own[1] * (1 - correlations[None, None] ** 2)
    return model.ssm.loglike()


@pytest.mark.parametrize(
    "form",
    [
        pytest.param("uneven", marks=pytest.mark.slow),
        "uneven_noise",
        pytest.param("ar1_noise", marks=pytest.mark.slow),
        pytest.param("ar2_noise", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_an_uncensored_normal_fit_is_statsmodels_maximum(form, seed):
    y, exog, times = dense.draw(form, seed)
    y[[5, 60]] = np.nan
    res = dense.model_of(form, y, exog, times, dist="normal").fit()
    assert res.converged and (res.mcse.dropna() == 0).all()

    def loglike(shift=0.0):
        return statsmodels_loglike(form, y, exog, times, res.params.to_numpy() + shift)

    assert res.llf == pytest.approx(loglike(), abs=1e-4)
    free = res.bse.notna().to_numpy()
    steps = np.diag(res.bse.fillna(0) / 200)[free]
    assert max(abs(loglike(step) - loglike(-step)) for step in steps) < 1e-5
    hessian = [
        [loglike(a + b) - loglike(a - b) - loglike(b - a) + loglike(-a - b) for a in steps]
        for b in steps
    ]
    np.testing.assert_allclose(np.diag(np.linalg.inv(-np.array(hessian) / 4)), 200**2, rtol=0.02)


def noisy(y, exog, times, **options):
    return cj.CensoredAR(y, exog, times=times, noise=True, **options)


def test_a_smooth_series_has_no_noise_and_says_so():
    _, exog, times = dense.draw("uneven")
    y = exog @ dense.BETA + np.sin(times / 3) + np.cos(times)
    for values in (y, cj.censor(y, lower=-1.0)):
        res = noisy(values, exog, times).fit()
        assert res.converged and "sigma2.noise" in res.at_bound
        assert list(res.bse.index[res.bse.isna()]) == ["sigma2.noise", "nu"]
        assert "no noise" in str(res.summary()).lower()


@pytest.mark.parametrize("seed", range(15))
def test_a_series_that_alternates_has_no_memory_and_says_so(seed):
    rng = np.random.default_rng(seed)
    _, exog, times = dense.draw("uneven")
    y = exog @ dense.BETA + (-1) ** np.arange(100) * np.abs(rng.normal(size=100))
    for values in (y, cj.censor(y, lower=-1.0)):
        res = noisy(values, exog, times, dist="normal").fit()
        assert res.converged and {"timescale", "sigma2"} & set(res.at_bound)
        assert res.bse.iloc[:2].notna().all() and np.isnan(res.bse["timescale"])
        assert "no memory" in str(res.summary()).lower()


@pytest.mark.parametrize("noise", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_a_century_and_a_second_between_samples_give_no_nan(noise):
    y, exog, times = dense.draw("uneven_noise" if noise else "uneven", nu=4)
    times[50:] += 36525
    times[21] = times[20] + 1 / 86400
    y[21] = y[20] + (exog[21] - exog[20]) @ dense.BETA + 0.002
    dates = pd.Timestamp("1900-01-01") + pd.to_timedelta(times, "D")
    res = cj.CensoredAR(cj.censor(y, lower=-1.0), exog, times=dates, noise=noise).fit()
    assert res.converged and np.isfinite([*res.params, *res.bse.iloc[:2], res.llf]).all()
    assert np.isfinite(res.imputed).all() and 0.5 < res.params["timescale"] < 30


def test_the_unit_of_time_only_scales_the_timescale():
    y, exog, times = dense.draw("uneven_noise")
    days, seconds = (noisy(y, exog, times * unit, dist="normal").fit() for unit in (1, 86400))
    np.testing.assert_allclose(seconds.params / days.params, [1, 1, 86400, 1, 1], rtol=1e-6)


def test_an_exact_repeat_enters_once_with_a_warning():
    y, exog, times = dense.draw("uneven_noise")
    rows = np.r_[np.arange(100), 30]
    with pytest.warns(cj.DataWarning, match="row 100 repeats another exactly"):
        twice = noisy(y[rows], exog[rows], times[rows], dist="normal").fit()
    assert twice.params.equals(noisy(y, exog, times, dist="normal").fit().params)
    assert twice.nobs == 100 and twice.smoothed()["mean"][100] == twice.smoothed()["mean"][30]


def test_a_batch_agrees_with_single_fits():
    models = []
    for seed in range(3):
        y, exog, times = dense.draw("uneven_noise", seed, rows=100 + 5 * seed, nu=4)
        models.append(noisy(cj.censor(y, lower=-1.0), exog, times, nu=4))
    for model, res in zip(models, cj.fit_many(models), strict=True):
        assert_agree(res, model.fit(seed=9))


@pytest.mark.slow
def test_the_test_of_noise_allows_for_its_bound():
    y, exog, times = dense.draw("uneven_noise")
    pure = cj.CensoredAR(y, exog, times=times, dist="normal").fit()
    full = noisy(y, exog, times, dist="normal").fit()
    test = full.compare_lr_test(pure)
    assert test.boundary and test.statistic == pytest.approx(2 * (full.llf - pure.llf))
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)


def with_time(row, value):
    times = np.arange(100.0)
    times[row] = value
    return times


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": with_time(4, 3)}, r"time of another.*row 3 and row 4.*noise=True"),
        ({"times": with_time(4, 3.5), "order": 2}, r"order is 2.*order=1"),
        ({"noise": True, "order": 0}, r"order 0.*order=1"),
        ({"times": with_time(4, np.nan)}, r"row 4"),
        ({"times": with_time(4, np.inf)}, r"row 4"),
        ({"times": np.arange(99)}, r"99"),
        ({"times": np.zeros(100), "noise": True}, r"same time"),
        ({"noise": 0.5}, r"True or False"),
        ({"noise": True, "initial": "conditional"}, r"always stationary"),
    ],
)
def test_bad_input_is_refused_with_its_remedy(options, message):
    y, exog, _ = dense.draw("uneven")
    with pytest.raises(ValueError, match=message):
        cj.CensoredAR(y, exog, **options)


def test_order_0_ignores_the_times():
    y, exog, _ = dense.draw("uneven")
    timed, plain = (cj.CensoredAR(y, exog, order=0, times=times) for times in (np.zeros(100), None))
    assert timed.param_names == plain.param_names
    assert timed.loglike([1, 2, 1, 4]) == plain.loglike([1, 2, 1, 4])


def test_a_fit_that_finds_no_signal_is_checked_by_a_second_warm_up():
    exog = np.ones((120, 1))
    y = cj.simulate(exog, [0], [0.8], 0.3, noise=1.0, seed=0)
    model = cj.CensoredAR(cj.censor(y, lower=-1), exog, dist="normal", noise=True)
    # With a memory of the wrong sign, any signal lowers the likelihood.
    poor = model._unpack([0, -0.8, 0.01, 1.8], "start_params")
    stuck = Fitting(model._specification, 0, 0.05, start=poor)
    with own_settings():
        state = loop.finish(loop.start(stuck.job), lambda sweeps: None).state
    assert stuck.highest(state).at_bound == ("sigma2",)
    found, best = Fitting(model._specification, 0, 0.05).highest(state), model.fit()
    assert (found.at_bound, found.seed) == ((), 0)
    assert np.all(np.abs(found.params - best.params) < 4 * np.hypot(found.mcse, best.mcse))
