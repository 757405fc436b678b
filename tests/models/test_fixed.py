"""Fits that hold some parameters, offsets, and the tests and intervals that are built on them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

import cartjax as cj
from benchmarks.surface import profile_misses
from cartjax.analysis.testing import profile
from tests import dense, dense_panels
from tests.exact.likelihood import Likelihood
from tests.given import results_at
from tests.reference import case_model, load_case
from tests.series import assert_agree, censored_model, simulated


def exact_maximum(loglike, start, held, scales):
    """Over the parameters that are not `held`, which keep their values in `start`."""

    def params_at(steps):
        params = np.array(start, float)
        params[~held] += steps * scales[~held]
        return params

    def cost(steps):
        with np.errstate(all="ignore"):
            return np.nan_to_num(-loglike(params_at(steps)), nan=1e6)

    found = optimize.minimize(cost, np.zeros((~held).sum()), options={"gtol": 1e-3})
    return params_at(found.x), -found.fun


def assert_is_the_maximum(res, loglike, scales, limit):
    held = res.params.index.isin(list(res.fixed))
    params, value = exact_maximum(loglike, res.params, held, scales)
    assert res.converged and np.abs((res.params - params) / scales).max() < limit
    assert res.llf == pytest.approx(value, abs=0.2)
    assert res.bse[held].isna().all() and res.bse[~held].notna().all()


@pytest.mark.parametrize(
    ("fixed", "message"),
    [
        ({"ar.l1": 0.5}, "ar.L1"),
        ({"sigma2": 0}, "must be positive"),
        ({"nu": 0.5}, "at least 1"),
        ({"x1": np.nan}, "finite number"),
        ([0.5], "must be a mapping"),
        (dict.fromkeys(["const", "x1", "ar.L1", "sigma2", "nu"], 1.0), "no parameter to fit"),
    ],
)
def test_values_that_cannot_be_held_are_refused(fixed, message):
    with pytest.raises(cj.InputError, match=message):
        censored_model().fit(fixed=fixed)


def test_a_fixed_coefficient_is_an_offset_and_keeps_its_place(tmp_path):
    model = censored_model()
    res, shifted = model.fit(fixed={"x1": 1.5}), {"offset": 1.5 * model.exog[:, 1]}
    same = cj.CensoredAR(model.y, model.exog[:, :1], **shifted).fit(seed=1)
    assert res.params["x1"] == 1.5 and res.df_model == 4 and "x1 = 1.5" in str(res.summary())
    assert np.abs((res.params.drop("x1") - same.params) / same.bse).max() < 0.3
    assert res.aic == pytest.approx(same.aic, abs=0.5)
    ahead = res.get_forecast(1, [[1, 2]]).predicted_mean
    np.testing.assert_allclose(same.get_forecast(1, [[1, 3]]).predicted_mean, ahead, atol=0.05)
    for own in (res, same):
        own.save(tmp_path / "fit.cartjax")
        loaded = cj.load(tmp_path / "fit.cartjax")
        assert loaded.fixed == own.fixed and loaded.llf == own.llf
        pd.testing.assert_series_equal(loaded.fittedvalues, own.fittedvalues)
    test = model.fit().compare_lr_test(res)
    assert test.df == 1 and test.statistic == pytest.approx(2 * (model.fit().llf - res.llf))
    with pytest.raises(cj.InputError, match="only parameters that were fixed"):
        res.t_test("x1")


def test_an_offset_in_a_formula_is_taken_from_the_response():
    values, exog = simulated()
    data = pd.DataFrame({"y": values, "x": exog[:, 1], "area": np.linspace(1, 9, len(values))})
    data["total"] = data["y"] + np.log(data["area"])
    plain = cj.CensoredAR.from_formula("y ~ x", data).fit()
    res = cj.CensoredAR.from_formula("total ~ x + offset(log(area))", data).fit()
    assert_agree(res, plain)
    np.testing.assert_allclose(res.fittedvalues - np.log(data["area"]), plain.fittedvalues, 1e-4)
    new = pd.DataFrame({"x": [0.3], "area": [np.e]})
    np.testing.assert_allclose(res.forecast(1, new), plain.forecast(1, new) + 1, 1e-4)
    with pytest.raises(cj.InputError, match="a term of its own"):
        cj.CensoredAR.from_formula("total ~ x:offset(area)", data)


def test_a_contrast_is_that_of_statsmodels():
    values, exog = simulated()
    peer = sm.OLS(values, pd.DataFrame(exog, columns=["const", "x1"])).fit()
    res = results_at(cj.CensoredAR(values, exog, order=0, dist="normal"), [*peer.params, 1.0])
    res._record.estimate.cov[:2, :2] = peer.cov_params()
    ours, theirs = (
        res.t_test("x1 - 2 * const = 0.1"),
        peer.t_test("x1 - 2 * const = 0.1", use_t=False),
    )
    for name in ("effect", "sd", "tvalue", "pvalue"):
        np.testing.assert_allclose(getattr(ours, name), np.ravel(getattr(theirs, name)))
    np.testing.assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1))
    assert "-2 * const + x1" in repr(ours)


@pytest.mark.slow
@pytest.mark.parametrize("fixed", [{"ar.L1": 0.2}, {"sigma2": 3.0, "nu": 5.0, "x1": 0.3}])
def test_a_censored_fit_is_the_exact_maximum_over_the_rest(fixed):
    case = load_case("heavy_n100")
    res = case_model(case).fit(fixed=fixed)
    assert_is_the_maximum(res, Likelihood(case, 0.6), case["bse"], 0.25)
    assert case_model(case).fit().compare_lr_test(res).df == len(fixed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ar.L1", "ar.L2", "sigma2", "sigma2.noise"])
def test_each_parameter_of_a_noisy_process_can_be_held(name):
    y, exog, times = dense.draw("ar2_noise")
    model, truth = (
        dense.model_of("ar2_noise", y, exog, times, dist="normal"),
        dense.truth("ar2_noise"),
    )

    def loglike(params):
        cov, noise = dense.covariances("ar2_noise", times, params[2:])
        return stats.multivariate_normal.logpdf(y, exog @ params[:2], cov + noise * np.eye(len(y)))

    res = model.fit(fixed={name: truth[model.param_names.index(name)]})
    assert_is_the_maximum(res, loglike, np.full(6, 0.03), 0.05)
    with pytest.raises(cj.InputError, match="No process of this model has"):
        model.fit(fixed={"ar.L2": 1.5})
    with pytest.raises(cj.InputError, match=r"models\[0\]: No process of this model has"):
        cj.fit_many([model], fixed={"ar.L2": 1.5})


@pytest.mark.slow
@pytest.mark.parametrize("place", range(2, 7))
def test_each_parameter_of_a_panel_can_be_held(place):
    y, rows = dense_panels.draw("ar1")
    model = dense_panels.model_of("ar1", y, rows)
    res = model.fit(fixed={model.param_names[place]: dense_panels.truth("ar1")[place]})
    assert_is_the_maximum(
        res, lambda params: dense_panels.loglike("ar1", y, rows, params), np.full(7, 0.05), 0.05
    )


@pytest.mark.slow
@pytest.mark.parametrize("shift", [0, 6])
@pytest.mark.parametrize("fixed", [{"var(x1)": 0.02}, {"cov(const, x1)": 1.0}])
def test_a_panel_is_fitted_where_a_fixed_value_is_far_from_what_the_others_allow(fixed, shift):
    y, rows = dense_panels.draw("ar1")
    rows = rows._replace(design=rows.design + np.array([0, shift, 0]))
    res = dense_panels.model_of("ar1", y, rows).fit(fixed=fixed)

    def loglike(params):
        possible = np.linalg.eigvalsh(dense_panels.between("ar1", params))[0] > -1e-6
        return dense_panels.loglike("ar1", y, rows, params) if possible else np.nan

    held = res.params.index.isin(list(fixed))
    start = dict(zip(res.params.index, dense_panels.truth("ar1"), strict=True))
    start |= {"var(const)": 5.0, "cov(const, x1)": 0.0} | fixed
    assert res.converged and res.llf == pytest.approx(loglike(res.params.to_numpy()), abs=1e-3)
    for begun in (np.array([*start.values()]), res.params):
        assert res.llf > exact_maximum(loglike, begun, held, np.full(7, 0.05))[1] - 0.01


@pytest.mark.slow
def test_profile_intervals_are_the_exact_ones():
    case = load_case("outlier_t")
    misses = profile_misses(case, Likelihood(case, 0.6))
    assert misses.max() < 0.1


def test_the_search_for_an_end_stops_beside_a_value_that_no_process_has():
    end = profile._End("timescale", profile._LOG, centre=np.log(40), step=-1.0)
    for _ in range(4):
        for distance in end.next_distances(1.96):
            if end.value_at(distance) < 0.02:
                end.refuse(distance)
            else:
                end.roots[distance] = 1.2
    assert not end.next_distances(1.96) and end.found(1.96) == 0


@pytest.mark.slow
@pytest.mark.long
@pytest.mark.filterwarnings("error::cartjax.ConvergenceWarning")
@pytest.mark.parametrize("noise", [False, True])
def test_a_memory_that_cannot_be_told_from_none_has_a_profile_that_reaches_zero(noise):
    times, exog = np.cumsum(np.random.default_rng(0).uniform(5, 15, 100)), np.ones((100, 1))
    white = cj.simulate(exog, [0.0], [], 1.0)
    wave = np.sin(times / 40)

    def fit(height):
        y = white + height * wave
        res = cj.CensoredAR(y, exog, times=times, noise=noise, dist="normal").fit()
        return res, res.llf - sm.OLS(y, exog).fit().llf

    # The first wave that gives a memory to estimate, and is still too low to reject having none.
    res, gain = next(pair for pair in map(fit, np.arange(0, 1, 0.05)) if pair[1] > 0.5)
    assert gain < stats.chi2.ppf(0.95, 1) / 2
    ends = res.conf_int(method="profile", params=["timescale", "sigma2"])
    assert ends.loc["timescale", "lower"] == 0
    assert (ends.loc["sigma2", "lower"] == 0) == np.isinf(ends.loc["timescale", "upper"]) == noise
