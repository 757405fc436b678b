import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from statsmodels.tsa.arima_process import arma_acovf, arma_pacf

from cartjax.core.densities import log_density
from cartjax.core.processes import autoregression as ar

PHIS = [[0.9], [0.5, -0.3], [0.4, 0.2, -0.3, 0.25]]


@pytest.mark.parametrize("phi", PHIS)
def test_partial_autocorrelations_go_both_ways(phi):
    expected = arma_pacf([1, *-np.array(phi)], [1], len(phi) + 1)[1:]
    np.testing.assert_allclose(ar.partial_from_phi(jnp.array(phi)), expected, atol=1e-12)
    np.testing.assert_allclose(ar.phi_from_partial(jnp.array(expected)), phi, atol=1e-12)


@pytest.mark.parametrize("phi", PHIS)
def test_a_stationary_start_whitens_the_stationary_covariance(phi):
    rows = 9
    lags = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
    cov = arma_acovf([1, *-np.array(phi)], [1], rows)[lags]
    taps = ar.row_taps(ar.filters(jnp.array(phi), stationary=True), jnp.ones(rows, bool))
    whitener = np.asarray(ar.whiten(taps, jnp.eye(rows)))
    np.testing.assert_allclose(whitener @ cov @ whitener.T, np.eye(rows), atol=1e-10)


@pytest.mark.parametrize("nu", [1, 1.5, 4, 200, 1e6, np.inf])
def test_the_density_is_the_t(nu):
    z = np.array([0, 0.3, -2, 25])
    expected = stats.norm.logpdf(z) if nu == np.inf else stats.t.logpdf(z, nu)
    np.testing.assert_allclose(log_density(jnp.array(z), jnp.array(1 / nu)), expected, rtol=1e-9)
