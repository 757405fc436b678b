import numpy as np
import pytest
from scipy import stats

from cartjax.analysis.prediction.roots import root_of


@pytest.mark.parametrize("nu", [1, 4, 200])
@pytest.mark.parametrize("q", [1e-6, 0.025, 0.4, 0.9])
@pytest.mark.parametrize("reach", [1e7, 1e100])
def test_a_quantile_is_found_from_any_bracket(nu, q, reach):
    found = root_of(lambda x: q - stats.t.cdf(x, nu), -reach, 3 * reach, 1e-9)
    assert found == pytest.approx(stats.t.ppf(q, nu), rel=1e-9, abs=2e-9)


def test_a_tolerance_finer_than_rounding_ends():
    assert root_of(lambda x: -np.sign(x - 1e9 - 0.3) + 0.5, 0, 2e9, 1e-20) == pytest.approx(1e9)


def test_a_root_that_rounding_puts_outside_is_the_nearer_end():
    assert root_of(lambda x: -1e-17 - x, 0, 1, 1e-9) == 0
    assert root_of(lambda x: 1 - x + 1e-17, 0, 1, 1e-9) == 1
