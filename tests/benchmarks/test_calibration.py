"""The calibration benchmarks on enough short series to show an interval too wide or too narrow."""

import numpy as np
import pytest

from benchmarks import forecast_coverage, residual_tests

SERIES, ROWS = 150, 100

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::cartjax.ConvergenceWarning")]


def allowed(share):
    return 4 * np.sqrt(share * (1 - share) / SERIES)


def test_intervals_hold_their_level_after_a_censored_last_row():
    """A 95% interval cannot be shown too wide on so few series, but a 50% one can."""
    scenario = forecast_coverage.SCENARIOS["paper-last-censored"]
    shares = forecast_coverage.coverage(scenario, SERIES, ROWS, levels=(0.5, 0.95)).mean()
    assert shares.pop("converged") > 0.95
    for level in (0.5, 0.95):
        held = shares.filter(like=f"{level:.0%}")
        assert len(held) == 2
        np.testing.assert_allclose(held, level, atol=allowed(level))


def test_the_right_model_is_seldom_rejected_and_a_wrong_one_mostly_is():
    def rates(name):
        scenario = residual_tests.SCENARIOS[name]
        return residual_tests.rejections(scenario, SERIES, ROWS).drop(columns="converged").mean()

    assert (rates("t(4) data, t model") < 0.05 + allowed(0.05)).tolist() == [True, True]
    assert rates("t(3) data, normal model")["normality"] > 0.5
