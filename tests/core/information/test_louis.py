"""The score and the information against the paper's Appendix, on one complete series."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from cartjax.core.gibbs.target import Chains
from cartjax.core.information import filtered
from cartjax.core.information.louis import louis
from tests.core.compiling import hasty_jit
from tests.core.complete_series import (
    LAGS,
    N,
    P,
    Q,
    expected_weights,
    iterate_to_rest,
    paper_scale,
    split,
    standard_problem,
    t_loglike,
    weight_distribution,
)


def observe(problem, theta, errors):
    scorer, chains = filtered.scorer(problem, theta), Chains(errors, None)
    return scorer.score(chains), scorer.curvature(chains, None, None)


@hasty_jit
def derivatives_at(problem, theta):
    scores, curvatures = observe(problem, theta, jnp.tile(problem.target(theta).lower[:, None], 2))
    return louis(scores, filtered.complete_terms(problem, theta, curvatures), problem.exact)


def appendix(params, y, x):
    """The score, and equation 10 with the weights as the missing data, in (β, φ, σ², ν)."""
    beta, phi, sigma2, nu = split(params)
    (u, log_u), (shape, rate) = expected_weights(params, y, x), weight_distribution(params, y, x)
    w, alpha = (y - x @ beta)[LAGS], x[P:] - np.einsum("tpq,p->tq", x[LAGS], phi)
    e, m = (y - x @ beta)[P:] - w @ phi, N - P
    both = np.column_stack([alpha, w])
    # Row t adds u_t·by_u[t] + log(u_t)·by_log to the complete-data score.
    by_u = np.column_stack([both * e[:, None] / sigma2, e**2 / (2 * sigma2**2), np.full(m, -0.5)])
    by_log = np.eye(6)[-1] / 2
    score = u @ by_u + log_u.sum() * by_log
    score[-2:] += -m / (2 * sigma2), m / 2 * (np.log(nu / 2) + 1 - special.digamma(nu / 2))

    hessian = np.zeros((6, 6))
    hessian[:4, :4] = -(both.T * u) @ both / sigma2
    hessian[:Q, Q:4] -= np.einsum("t,tpq->qp", u * e, x[LAGS]) / sigma2
    hessian[:4, 4] = -(u * e) @ both / sigma2**2
    hessian[4, 4] = m / (2 * sigma2**2) - u @ e**2 / sigma2**3
    hessian[5, 5] = m / 2 * (1 / nu - special.polygamma(1, nu / 2) / 2)
    hessian = np.triu(hessian) + np.triu(hessian, 1).T

    mixed = np.outer((1 / rate) @ by_u, by_log)
    variance = (by_u.T * shape / rate**2) @ by_u + mixed + mixed.T
    variance += m * special.polygamma(1, shape) * np.outer(by_log, by_log)
    return score, -hessian - variance


def test_the_score_and_the_information_are_those_of_the_appendix():
    problem = standard_problem()
    data, best = (np.asarray(problem.lower), np.asarray(problem.exog)), iterate_to_rest(problem)

    def slopes(theta):
        return np.r_[np.ones(4), np.exp(theta[-2]), -1 / theta[-1] ** 2]

    score = appendix(paper_scale(best + 0.1), *data)[0] * slopes(best + 0.1)
    assert np.abs(score).min() > 0.5
    np.testing.assert_allclose(derivatives_at(problem, best + 0.1).score, score, rtol=1e-8)
    information = appendix(paper_scale(best), *data)[1] * np.outer(slopes(best), slopes(best))
    np.testing.assert_allclose(derivatives_at(problem, best).information, information, atol=1e-6)


@pytest.mark.slow
def test_a_stationary_start_has_the_derivatives_of_its_likelihood():
    problem = standard_problem(stationary=True)
    best = iterate_to_rest(problem)
    hessian = hasty_jit(jax.hessian(t_loglike, 1))(problem, best)
    np.testing.assert_allclose(derivatives_at(problem, best).information, -hessian, atol=1e-3)
    score = hasty_jit(jax.grad(t_loglike, 1))(problem, best + 0.1)
    np.testing.assert_allclose(derivatives_at(problem, best + 0.1).score, score, atol=1e-8)


def test_tiles_of_a_long_series_add_up_to_the_whole(monkeypatch):
    problem, theta = standard_problem(), np.array([0.3, -0.2, 0.1, 0.1, 0.2, 0.2])
    errors = np.random.default_rng(0).normal(size=(N, 2))

    def totals():
        return jax.tree.leaves(hasty_jit(lambda *arrays: observe(*arrays))(problem, theta, errors))

    whole = totals()
    monkeypatch.setattr(filtered, "_TILE", 32)
    for expected, found in zip(whole, totals(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)
