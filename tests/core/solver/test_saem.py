"""The SAEM steps against the paper's own formulas, on one complete series."""

import jax
import numpy as np
import pytest
from scipy import optimize, stats

from cartjax.core.solver.saem import approximate, step_size
from tests.core.complete_series import (
    N,
    P,
    Q,
    cm_step,
    complete_loglike,
    expected_weights,
    iterate_to_rest,
    paper_scale,
    standard_problem,
    t_loglike,
)


@pytest.mark.slow
def test_the_closed_forms_maximise_q():
    problem, theta = standard_problem(), np.array([0.3, -0.2, 0.1, 0.1, 0.2, 0.2])
    data = np.asarray(problem.lower), np.asarray(problem.exog)
    old, new = paper_scale(theta), paper_scale(np.asarray(cm_step(problem, theta)))
    slope = jax.jit(jax.grad(complete_loglike))
    weights = expected_weights(old, *data)
    after_phi = np.r_[old[:Q], new[Q:4], old[4:]]
    np.testing.assert_allclose(slope(after_phi, *weights, *data)[Q:4], 0, atol=1e-9)
    np.testing.assert_allclose(slope(new, *weights, *data)[:Q], 0, atol=1e-9)


def test_the_faster_steps_rest_where_the_papers_do():
    problem = standard_problem()
    params = np.asarray(problem.to_user(iterate_to_rest(problem)))
    weights = expected_weights(params)
    np.testing.assert_allclose(jax.jit(jax.grad(complete_loglike))(params, *weights), 0, atol=1e-8)
    assert weights[0].sum() == pytest.approx(N - P)


@pytest.mark.slow
def test_a_stationary_start_rests_at_its_own_maximum():
    problem = standard_problem(stationary=True)
    theta = iterate_to_rest(problem)
    loss = jax.jit(jax.value_and_grad(lambda theta: -t_loglike(problem, theta)))
    best = optimize.minimize(
        loss, theta + 0.02, jac=True, tol=1e-14, bounds=[(None, None)] * 5 + [(0.01, 1)]
    ).x
    np.testing.assert_allclose(theta, best, atol=1e-5)


def test_the_step_sizes_forget_and_then_average():
    values, average = stats.norm.rvs(size=10, random_state=0), 0.0
    for iteration, value in enumerate(values):
        average = approximate(average, value, step_size(iteration, 4))
    assert average == pytest.approx(values[4:].mean())
