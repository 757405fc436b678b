import jax
import jax.numpy as jnp
import numpy as np
import pytest
from statsmodels.tsa.arima_process import arma_acovf, arma_pacf

from cartjax.core.processes import autoregression as ar
from cartjax.core.processes.process import Theta

PHIS = [[0.9], [0.5, -0.3], [0.4, 0.2, -0.3, 0.25]]


@pytest.mark.parametrize("phi", PHIS)
def test_partial_autocorrelations_go_both_ways(phi):
    expected = arma_pacf([1, *-np.array(phi)], [1], len(phi) + 1)[1:]
    np.testing.assert_allclose(jax.jit(ar.partial_from_phi)(jnp.array(phi)), expected, atol=1e-12)
    np.testing.assert_allclose(jax.jit(ar.phi_from_partial)(jnp.array(expected)), phi, atol=1e-12)


@pytest.mark.parametrize("phi", PHIS)
def test_a_stationary_start_whitens_the_stationary_covariance(phi):
    rows = 9
    lags = np.abs(np.subtract.outer(np.arange(rows), np.arange(rows)))
    cov = arma_acovf([1, *-np.array(phi)], [1], rows)[lags]
    process = ar.Autoregression(len(phi), stationary=True)

    @jax.jit
    def whiten(values):
        structure, sigma2 = process.from_user(values)
        theta = Theta(None, structure, jnp.log(sigma2), 0.0)
        return process.whiten(theta, jnp.ones(rows), jnp.eye(rows))

    whitener, log_terms = whiten(np.append(phi, 3.0))
    np.testing.assert_allclose(whitener @ (3 * cov) @ whitener.T, np.eye(rows), atol=1e-10)
    assert log_terms.sum() == pytest.approx(np.linalg.slogdet(3 * cov)[1])
