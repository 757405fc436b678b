"""A peer's time means something only if it fits the same model."""

import numpy as np
import pytest

from benchmarks.peers import arima, dense_saem, limits_as_values, nuts
from tests.reference import load_case


def errors_in_standard_errors(peer, name, **options):
    case = load_case(name)
    estimates = peer.fit(case["lower"], case["upper"], case["exog"], case["order"], **options)
    return (estimates[: len(case["params"])] - case["params"]) / case["bse"]


def test_limits_stand_for_their_values():
    lower, upper = [1, -np.inf, 3, 4, -np.inf], [1, 2, np.inf, 6, np.inf]
    np.testing.assert_array_equal(limits_as_values(lower, upper), [1, 2, 3, 5, np.nan])


def test_arima_is_exact_when_nothing_is_censored():
    assert np.abs(errors_in_standard_errors(arima, "uncensored_normal_stationary")).max() < 0.01


@pytest.mark.slow
def test_dense_saem_nears_the_maximum():
    errors = errors_in_standard_errors(dense_saem, "left_n100", iterations=200)
    assert np.abs(errors[:-2]).max() < 0.2
    # The paper's update moves ν slowly, and σ² follows it.
    assert np.abs(errors[-2:]).max() < 1


@pytest.mark.slow
def test_nuts_centres_on_the_maximum():
    # The median of some 300 effective draws has an error of 0.07, and the priors add a little.
    errors = errors_in_standard_errors(nuts, "left_n100", warmup=300, draws=500)
    assert np.abs(errors[:-2]).max() < 0.4
    assert np.abs(errors[-2:]).max() < 1


def test_a_censored_start_is_refused():
    with pytest.raises(ValueError, match="first 1 rows"):
        dense_saem.fit(np.array([-np.inf, 1, 2]), np.array([0.0, 1, 2]), np.ones((3, 1)), 1)
