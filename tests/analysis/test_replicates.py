"""New series from a fit or a posterior, and the bootstrap that is built on them."""

import numpy as np
import pytest
from matplotlib import pyplot

import cartjax as cj
from cartjax.plots.replicates import plot_replicates
from tests import dense, dense_panels
from tests.drawn import posterior_at
from tests.given import results_at
from tests.series import censored_model, simulated

SIZE = 1500


def assert_drawn_from(series, mean, cov):
    """Whitened, the rows are independent standard normals."""
    z = np.linalg.solve(np.linalg.cholesky(cov), (np.array([y.lower for y in series]) - mean).T)
    assert np.abs(z.mean(axis=1)).max() < 4.5 / SIZE**0.5
    assert np.abs(z @ z.T / SIZE - np.eye(len(z))).max() < 5 * (2 / SIZE) ** 0.5
    assert abs(z.var() - 1) < 4.5 * (2 / z.size) ** 0.5


@pytest.mark.parametrize("form", ["uneven", "ar2_noise"])
def test_series_have_the_covariance_of_the_fit(form):
    y, exog, times = dense.draw(form)
    res = results_at(dense.model_of(form, y, exog, times, dist="normal"), dense.truth(form))
    cov, noise = dense.covariances(form, times)
    assert_drawn_from(res.simulate(SIZE), exog @ dense.BETA, cov + noise * np.eye(len(y)))


def test_panels_have_new_effects():
    y, rows = dense_panels.draw("ar1")
    res = results_at(dense_panels.model_of("ar1", y, rows), dense_panels.truth("ar1"))
    mean = rows.design[:, :2] @ dense_panels.BETA
    assert_drawn_from(res.simulate(SIZE), mean, dense_panels.covariance("ar1", rows))


def test_each_row_keeps_its_era_s_limit_and_a_gap_stays_a_gap():
    values, exog = simulated()
    limits, values[40] = np.where(np.arange(110) < 55, 1.0, -1.0), np.nan
    model = cj.CensoredAR(cj.censor(values, lower=limits), exog, initial="stationary")
    series = results_at(model, [1, 2, 0.5, 1, 4]).simulate(200, seed=3)
    lower, upper = np.array([y.lower for y in series]), np.array([y.upper for y in series])
    assert all(y.missing.tolist() == model.y.missing.tolist() for y in series)
    assert set(upper[:, :40][np.isinf(lower[:, :40])]) == {1.0}
    assert set(upper[:, 70:][np.isinf(lower[:, 70:])]) == {-1.0}


def test_rounded_rows_stay_rounded():
    values, exog = simulated()
    model = cj.CensoredAR(cj.Censored(values.round() - 0.5, values.round() + 0.5), exog)
    y = results_at(model, [1, 2, 0.5, 1, 4]).simulate()
    assert set(y.upper - y.lower) == {1} and set(y.upper % 1) == {0.5}
    assert np.any(y.upper != model.y.upper)


def test_a_posterior_s_series_each_have_their_own_draw():
    model = cj.CensoredAR(simulated()[0], order=0, dist="normal")
    levels = np.random.default_rng(0).normal(0, 3, 2000)
    post = posterior_at(model, np.column_stack([levels, np.full(2000, 1e-6)]))
    means = [y.lower.mean() for y in post.simulate(2000)]
    np.testing.assert_allclose(np.sort(means), np.sort(levels), atol=1e-3)
    assert len(post.plot_predictive_check(size=40).axes) == 4
    pyplot.close("all")


def test_the_check_s_bars_show_a_heavy_tail_a_count_and_a_constant():
    rng = np.random.default_rng(0)
    statistics = {
        "heavy tail": np.abs(rng.standard_cauchy(601)),
        "count": np.arange(601) % 40 / 100,
        "constant": np.ones(601),
    }
    figure = plot_replicates(rng.normal(size=(601, 20)), statistics, "y")
    heavy, count, constant = ([bar.get_height() for bar in ax.patches] for ax in figure.axes[1:])
    assert sum(heavy) == 600 and max(heavy) < 200
    assert count[:20] == [30] * 20 and constant == [600]
    pyplot.close(figure)


@pytest.mark.slow
def test_the_bootstrap_s_spread_is_the_standard_error():
    res = censored_model().fit()
    boot, signed = res.bootstrap(200), ["const", "x1", "ar.L1"]
    # The SD of 200 has an error of 5%, and a standard error from 110 rows is itself out by 15%.
    np.testing.assert_allclose(boot.bse[signed], res.bse[signed], rtol=0.35)
    assert boot.failures == 0 and (boot.bias / boot.bse)[signed].abs().max() < 0.5
    gaps = (boot.conf_int() - res.conf_int()).div(res.bse, axis=0)
    assert gaps.loc[signed].abs().max(axis=None) < 1 and "200 fits" in repr(boot)
