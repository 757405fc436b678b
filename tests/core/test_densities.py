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
