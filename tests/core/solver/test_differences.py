"""Differences of the score against exact answers, on cases where Louis' identity would do."""

import numpy as np
import pytest

import cartjax as cj
from cartjax.core.status import DIFFERENCING
from cartjax.inference.maximum import Fitting
from cartjax.runtime import loop
from tests.reference import case_model, load_case


def by_differences(model):
    fitting = Fitting(model._specification, seed=0, tol=0.05)
    run = loop.start(fitting.job)
    state = run.state._replace(status=np.int32(DIFFERENCING), sweeps=np.int32(2000))
    run = loop.finish(run._replace(state=state), report=lambda sweeps: None)
    assert run.state.probes.length > 0
    return cj.CensoredARResults(model, fitting.estimate(run.state))


@pytest.mark.parametrize("name", ["left_n100", "heavy_n100", "outlier_normal_stationary"])
@pytest.mark.slow
def test_differences_find_the_estimates_and_their_errors(name):
    case = load_case(name)
    results = by_differences(case_model(case))
    assert results.converged
    assert np.all(np.abs(results.params - case["params"]) < 0.3 * case["bse"])
    limits = np.where(results.params.index == "nu", 0.35, 0.2)
    assert np.all(np.abs(results.bse / case["bse"] - 1) < limits)
