"""The calibration benchmarks on few short series, where they can show only gross faults."""

import numpy as np
import pytest

from benchmarks import forecast_coverage, residual_tests

SERIES, ROWS = 30, 100
ALLOWED = 4 * np.sqrt(0.05 * 0.95 / SERIES)

pytestmark = pytest.mark.filterwarnings("ignore::cartjax.ConvergenceWarning")


def test_intervals_cover_after_a_censored_last_row():
    scenario = forecast_coverage.SCENARIOS["paper-last-censored"]
    assert (forecast_coverage.coverage(scenario, SERIES, ROWS).mean() > 0.95 - ALLOWED).all()


def test_the_right_model_is_seldom_rejected():
    scenario = residual_tests.SCENARIOS["t(4) data, t model"]
    rates = residual_tests.rejections(scenario, SERIES, ROWS).drop(columns="converged").mean()
    assert (rates < 0.05 + ALLOWED).tolist() == [True, True]
