"""Tails, bounds, and series with no maximum: right, or saying that it is not."""

import numpy as np
import pytest

import cartjax as cj
from benchmarks import robustness
from tests.series import assert_agree, bounds, censored_model, simulated

pytestmark = pytest.mark.filterwarnings("error")


def fit(lower, upper, exog, **options):
    return cj.CensoredAR(cj.Censored(lower, upper), exog, **options).fit()


@pytest.mark.parametrize("dist", ["t", "normal"])
def test_a_limit_far_on_the_easy_side_is_a_missing_row(dist):
    values, exog = simulated()
    lower, upper = values.copy(), values.copy()
    lower[50], upper[50] = -np.inf, values[50] + 40 * values.std()
    values[50] = np.nan
    assert_agree(fit(lower, upper, exog, dist=dist), fit(values, values, exog, dist=dist))


def test_a_limit_40_deviations_away_pins_the_value_just_past_it():
    values, exog = simulated(nu=np.inf)
    lower, upper = values.copy(), values.copy()
    lower[50], upper[50] = -np.inf, values[50] - 40
    results = fit(lower, upper, exog, dist="normal")
    assert results.converged and np.isfinite(results.llf)
    assert 0 < upper[50] - results.imputed[50] < 1
    assert fit(lower, upper, exog).weights.idxmin() in (50, 51)


def test_intervals_of_width_1e_9_are_as_good_as_values():
    values, exog = simulated()
    widths = np.where(np.arange(len(values)) % 3 == 1, 1e-9, 0)
    exact, narrow = fit(values, values, exog), fit(values, values + widths, exog)
    assert narrow.converged and np.all(np.abs(narrow.params - exact.params) < 0.02 * exact.bse)
    assert narrow.llf - (widths > 0).sum() * np.log(1e-9) == pytest.approx(exact.llf, abs=0.01)


@pytest.mark.slow
def test_a_trend_in_raw_years_beside_its_square():
    lower, upper = bounds(simulated()[0])
    years = 2010 + np.arange(len(lower)) / 12
    raw, centred = (fit(lower, upper, np.vander(t, 3), order=2) for t in (years, years - 2015))
    kept = [0, 3, 4, 5]
    assert raw.converged
    assert np.all((np.abs(raw.params - centred.params) < 0.01 * centred.bse).iloc[kept])
    np.testing.assert_allclose(raw.bse.iloc[kept], centred.bse.iloc[kept], rtol=0.01)


@pytest.mark.slow
def test_missing_runs_at_either_end_carry_no_information():
    values, exog = simulated(80, nu=np.inf)
    options = {"dist": "normal", "initial": "stationary"}
    wide = np.pad(values, 20, constant_values=np.nan)
    padded = fit(wide, wide, np.pad(exog, [(20, 20), (0, 0)], mode="edge"), **options)
    plain = fit(values, values, exog, **options)
    assert_agree(padded, plain)
    np.testing.assert_allclose(padded.bse, plain.bse, rtol=0.1)
    assert np.isfinite(padded.imputed).all() and padded.nobs == 80


def test_the_work_cap_is_reported():
    with pytest.warns(cj.ConvergenceWarning, match="max_sweeps"):
        results = censored_model(0.6).fit(tol=0.001, max_sweeps=100)
    assert results.status == cj.Status.WORK_CAP and results.trace.index[-1] == 100
    assert "NOT CONVERGED" in results.summary()


def test_a_covariate_that_separates_the_censored_rows_is_named():
    values, exog = simulated()
    lower, upper = bounds(values)
    exog[:, 1] = np.isinf(lower) & (np.arange(len(lower)) % 2 == 0)
    with pytest.warns(cj.ConvergenceWarning, match="x1"):
        results = fit(lower, upper, exog)
    assert results.status == cj.Status.SEPARATION and results.bse.isna().all()


@pytest.mark.parametrize(("nu", "censor"), [(None, False), (None, True), (3, False), (3, True)])
def test_a_scale_that_collapses_is_reported(nu, censor):
    values, exog = simulated()
    values[np.arange(len(values)) % 16 != 5] = 2.0
    lower, upper = bounds(values, 0.01) if censor else (values, values)
    with pytest.warns(cj.ConvergenceWarning, match="collapses"):
        assert fit(lower, upper, exog, nu=nu).status == cj.Status.SCALE_COLLAPSED


@pytest.mark.parametrize("dist", ["t", "normal"])
def test_a_perfect_fit_is_a_collapse(dist):
    exog = simulated()[1]
    with pytest.warns(cj.ConvergenceWarning):
        results = cj.CensoredAR(exog @ [1, 2], exog, dist=dist).fit()
    assert results.status == cj.Status.SCALE_COLLAPSED


def test_a_memory_that_the_rows_cannot_show_has_no_standard_errors():
    """Ten rows apart, the likelihood depends on φ only through φ¹⁰, which is flat near zero."""
    values, exog = simulated()
    values[np.arange(len(values)) % 10 > 0] = np.nan
    with pytest.warns(cj.ConvergenceWarning, match="not positive definite"):
        results = cj.CensoredAR(values, exog, dist="normal").fit(max_sweeps=2000)
    assert results.status == cj.Status.NOT_POSITIVE_DEFINITE
    assert np.isfinite(results.params).all() and results.bse.isna().all()


def test_a_start_that_overflows_is_a_numerical_failure():
    with pytest.warns(cj.ConvergenceWarning, match="floating-point"):
        results = censored_model().fit(start_params=[1e300, 0, 0, 1, 4])
    assert results.status == cj.Status.NUMERICAL_FAILURE and results.bse.isna().all()
    assert "NOT CONVERGED" in results.summary()


def test_nu_at_a_bound_is_an_ordinary_result():
    exog = simulated()[1]
    light = exog @ [1, 2] + np.random.default_rng(0).uniform(-1, 1, len(exog))
    free, fixed = (fit(*bounds(light), exog, nu=nu) for nu in (None, 200))
    assert free.converged and free.nu_at_bound and free.params["nu"] == pytest.approx(200)
    assert np.isnan(free.bse["nu"]) and free.conf_int().loc["nu"].isna().all()
    np.testing.assert_allclose(free.bse[:-1], fixed.bse, rtol=0.1)


def test_intervals_stay_in_range():
    values, exog = simulated(25, nu=3)
    interval = fit(values, values, exog).conf_int(1e-6)
    assert interval.loc["sigma2", "lower"] > 0
    assert 1 <= interval.loc["nu", "lower"] < interval.loc["nu", "upper"] <= 200


def test_an_explosive_maximum_is_converged_with_a_warning():
    values, exog = simulated()
    values += 1.06 ** np.arange(len(values))
    with pytest.warns(cj.NonStationaryWarning):
        results = fit(*bounds(values, 0.05), exog)
    assert results.converged and not results.stationary


@pytest.mark.slow
def test_a_slice_of_the_robustness_sweep():
    table = robustness.sweep(["even"] * 16, cap=30_000, rows=(60, 128), orders=(1, 2))
    converged = table[table["status"] == "CONVERGED"]
    enough = table[table["observed"] >= robustness.ENOUGH_OBSERVED]
    assert not converged["stray_nan"].any()
    # At the promised rates of 95%, more than three misses has a chance under 1%.
    assert (enough["status"] != "CONVERGED").sum() <= 3
    assert (converged["gap"] > robustness.AGREEMENT).sum() <= 3


@pytest.mark.slow
def test_wild_values_in_the_noise_do_not_send_the_fit_to_the_maximum_with_none():
    _, arguments = robustness.draw_series(0, 403, "noise")
    results = cj.CensoredAR(**arguments).fit(seed=403)
    # The innovations' variance is 1; where the process explains the three wild values, it is 92.
    assert results.converged and "sigma2.noise" not in results.at_bound
    assert abs(results.params["sigma2"] - 1) < 2 * results.bse["sigma2"] < 3
