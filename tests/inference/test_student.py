import numpy as np
import pytest
from scipy import integrate, stats

from cartjax.inference import student


@pytest.mark.parametrize("nu", [1, 4, 200, np.inf])
def test_density_and_mass_agree_with_scipy(nu):
    distribution = stats.norm() if np.isinf(nu) else stats.t(nu)
    lower, upper = np.array([[-np.inf, -np.inf, -1, 2, 3], [np.inf, -3, 2, 2.5, np.inf]])
    np.testing.assert_allclose(student.log_density(lower[2:], nu), distribution.logpdf(lower[2:]))
    mass = np.exp(student.log_mass(lower, upper, nu))
    np.testing.assert_allclose(mass, distribution.cdf(upper) - distribution.cdf(lower))


def test_the_tail_past_underflow():
    distribution, z = stats.t(200), -2000.0
    relative = integrate.quad(
        lambda x: np.exp(distribution.logpdf(x) - distribution.logpdf(z)), 2 * z, z
    )[0]
    exact = distribution.logpdf(z) + np.log(relative)
    assert student.log_cdf(np.array([z]), 200)[0] == pytest.approx(exact, abs=1e-5)
