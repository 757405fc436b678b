import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from cartjax.core.densities import log_constant, log_kernel


@pytest.mark.parametrize("nu", [1, 1.5, 4, 200, 1e6, np.inf])
def test_the_density_is_the_t(nu):
    z = np.array([0, 0.3, -2, 25])
    expected = stats.norm.logpdf(z) if nu == np.inf else stats.t.logpdf(z, nu)
    found = log_constant(jnp.array(1 / nu)) + log_kernel(jnp.array(z), jnp.array(1 / nu))
    np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_the_kernels_logarithm_is_exact_to_rounding():
    z = np.concatenate([[0, np.inf], np.logspace(-150, 150, 3001), np.linspace(0, 4, 3001)])
    np.testing.assert_allclose(log_kernel(jnp.array(z), jnp.array(1.0)), -np.log1p(z**2), 2e-15)
