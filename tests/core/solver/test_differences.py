"""The survey against exact answers, on cases where Louis' identity would have done."""

import numpy as np
import pytest

import cartjax as cj
from cartjax.core.status import SURVEYING
from cartjax.models import fitting
from cartjax.runtime import programs
from tests.reference import case_model, load_case


def surveyed(model, seed=0):
    job = fitting.make_job(model, seed, 0.05, None, None)
    steps = programs.steps_for(job.shape)
    problem, state = fitting.warmed_up(job, steps)
    state = state._replace(status=np.int32(SURVEYING), sweeps=np.int32(2000))
    state = fitting.run_to_end(job, steps, problem, state, report=lambda sweeps: None)
    return cj.CensoredARResults(model, fitting.read_estimate(job, state))


@pytest.mark.parametrize("name", ["left_n100", "heavy_n100", "outlier_normal_stationary"])
def test_a_survey_finds_the_estimates_and_their_errors(name):
    case = load_case(name)
    results = surveyed(case_model(case))
    assert results.converged
    assert np.all(np.abs(results.params - case["params"]) < 0.3 * case["bse"])
    limits = np.where(results.params.index == "nu", 0.35, 0.2)
    assert np.all(np.abs(results.bse / case["bse"] - 1) < limits)
