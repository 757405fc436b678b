import sys

import jax
import numpy as np
import pytest
from scipy import stats

import cartjax as cj
from tests import dense_panels as dense
from tests.given import case_results, parts_of, results_at


@pytest.fixture
def tfp():
    return pytest.importorskip("tensorflow_probability.substrates.jax")


@pytest.mark.parametrize("name", ["uncensored_t", "uncensored_normal_stationary"])
def test_log_prob_is_the_likelihood_of_a_complete_series(tfp, name):
    results = case_results(name)
    y = results.model.y.lower
    with jax.enable_x64(True):
        distribution = results.to_tfp()
        assert isinstance(distribution, tfp.distributions.Distribution)
        assert (tuple(distribution.batch_shape), tuple(distribution.event_shape)) == ((), (100,))
        values = jax.jit(lambda distribution, series: distribution.log_prob(series))(
            distribution, np.tile(y, (2, 3, 1))
        )
        np.testing.assert_allclose(values, np.full((2, 3), results.llf))
        with pytest.raises(ValueError, match="all 100 rows"):
            distribution.log_prob(y[2:])


@pytest.mark.slow
def test_a_conditional_sample_keeps_the_first_rows_and_has_t_innovations(tfp):
    results = case_results("left_n100")
    beta, phi, sigma2, nu = parts_of(results)
    draws = np.asarray(
        jax.jit(lambda key: results.to_tfp().sample(300, seed=key))(jax.random.key(0))
    )
    assert draws.shape == (300, 100) and draws.dtype == np.float32
    np.testing.assert_allclose(draws[:, :2], np.tile(results.model.y.lower[:2], (300, 1)), 1e-6)
    errors = draws - results.model.exog @ beta
    innovations = errors[:, 2:] - phi[0] * errors[:, 1:-1] - phi[1] * errors[:, :-2]
    for part in (innovations[:, 0], innovations.ravel()):
        assert stats.kstest(part / np.sqrt(sigma2), stats.t(nu).cdf).pvalue > 1e-3


@pytest.mark.parametrize("phi", [[], [0.8]])
@pytest.mark.slow
def test_a_stationary_sample_is_stationary_from_its_first_row(tfp, phi):
    model = cj.CensoredAR(np.arange(8.0), order=len(phi), dist="normal", initial="stationary")
    draws = results_at(model, [5, *phi, 2]).to_tfp().sample(4000, seed=jax.random.key(0))
    rho = sum(phi)
    exact = 2 / (1 - rho**2) * rho ** np.abs(np.subtract.outer(*[np.arange(8)] * 2))
    np.testing.assert_allclose(np.cov(draws.T), exact, atol=4 * exact[0, 0] * np.sqrt(2 / 4000))
    np.testing.assert_allclose(draws.mean(axis=0), 5, atol=4 * np.sqrt(exact[0, 0] / 4000))


def test_unknown_covariates_are_refused():
    results = case_results("left_n100", rows={7: (-np.inf, np.inf)}, exog={7: np.nan})
    with pytest.raises(ValueError, match="unknown at row 7"):
        results.to_tfp()


def test_without_the_extra_the_error_names_the_command(monkeypatch):
    monkeypatch.delitem(sys.modules, "cartjax.interop.tfp_series", raising=False)
    monkeypatch.setitem(sys.modules, "tensorflow_probability.substrates", None)
    monkeypatch.delattr("cartjax.interop.tfp_series", raising=False)
    with pytest.raises(ImportError, match=r'pip install "cartjax\[tfp\]"'):
        case_results("left_n100").to_tfp()


@pytest.mark.parametrize("form", ["plain", pytest.param("uneven_noise", marks=pytest.mark.slow)])
def test_a_panel_has_its_dense_density_and_covariance(tfp, form):
    y, rows = dense.draw(form)
    results, exact = (
        results_at(dense.model_of(form, y, rows), dense.truth(form)),
        dense.covariance(form, rows),
    )
    with jax.enable_x64(True):
        distribution = results.to_tfp()
        density = float(jax.jit(distribution.log_prob)(y))
        draws = jax.jit(lambda key: distribution.sample(4000, seed=key))(jax.random.key(0))
    assert density == pytest.approx(dense.loglike(form, y, rows, dense.truth(form)))
    errors = np.sqrt((np.outer(*[np.diag(exact)] * 2) + exact**2) / 4000)
    assert (np.abs(np.cov(np.asarray(draws).T) - exact) < 5.5 * errors).all()


@pytest.mark.parametrize("form", ["ar1", "uneven_noise"])
def test_every_array_is_a_parameter_and_nothing_is_logged(tfp, caplog, form):
    y, rows = dense.draw(form)
    distribution = results_at(dense.model_of(form, y, rows), dense.truth(form)).to_tfp()
    own = {"loc", "order", "transitions", "innovations", "loadings", "first_rows"}
    assert set(distribution.parameter_properties()) == {*own, "noise", "df"}
    assert tuple(distribution.batch_shape) == ()
    assert len(jax.tree.leaves(distribution)) == len(own) + ("noise" in form)
    doubled = jax.tree.map(lambda array: 2 * array, distribution.copy())
    for name in own:
        np.testing.assert_allclose(getattr(doubled, name), 2 * getattr(distribution, name))
    assert "_parameter_properties" not in caplog.text
