"""The score and the information against the paper's Appendix, on one complete series."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from cartjax.core.densities import log_kernel
from cartjax.core.gibbs.target import Chains
from cartjax.core.gibbs.tiles import tiling_for
from cartjax.core.information import filtered
from cartjax.core.information.louis import Scores, louis
from cartjax.core.problem import Data, standardise
from cartjax.core.processes.autoregression import Autoregression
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
    scorer = filtered.scorer(problem, theta, errors.shape[1])
    chains = scorer.sweeper.load(Chains(errors, errors))
    totals = scorer.totals([part[None] for part in scorer.score(chains)])
    return Scores(1, *totals), scorer.curvature(chains, None, None)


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


@pytest.mark.slow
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


def direct_scores(problem, theta, errors):
    """Each row's score (n, chains, d) by autodiff of its own log density, less its constants."""
    completed = errors + problem.fitted(problem.named(theta).beta)[:, None]

    def kernels(theta):
        target, beta = problem.target(theta), problem.named(theta).beta
        return log_kernel(target.innovations(completed - problem.fitted(beta)[:, None]), theta[-1])

    return jax.jacfwd(kernels)(theta)


@pytest.mark.parametrize(("rows", "columns", "order"), [(90, 2, 2), (1100, 26, 1), (50, 1, 7)])
def test_the_sums_in_tiles_are_those_of_the_rows(rows, columns, order):
    """Short and long, narrow and wide, and with latent runs that cross several tiles."""
    rng = np.random.default_rng(rows)
    y, latent = rng.normal(size=rows), rng.random(rows) < 0.15
    latent[:order], latent[rows // 3 : rows // 2] = False, True
    exog, d = rng.normal(size=(rows, columns)), columns + order + 2
    bounds = np.where(latent, -np.inf, y), y
    data = Data(None, *bounds, exog, rows, Autoregression(order, False), np.nan, np.zeros(d))
    theta, errors = rng.uniform(0.05, 0.2, d), rng.normal(size=(rows, 3))

    def both(data):
        problem = standardise(data)
        found = observe(problem, theta, errors), direct_scores(problem, theta, errors)
        z = problem.target(theta).innovations(errors)
        return problem.layout, *found, z, problem.filtered_exog(theta)

    layout, (scores, curvature), by_row, z, alpha = jax.device_get(hasty_jit(both)(data))
    tiling, expected = tiling_for(rows, order, 3), np.zeros(scores.by_stretch.shape)
    np.add.at(expected.T, layout.block_start // tiling.length, by_row.swapaxes(1, 2))
    np.testing.assert_allclose(scores.by_stretch, expected, atol=1e-9)
    np.testing.assert_allclose(scores.squares, expected @ expected.mT, atol=1e-7)

    k_zz = -(1 + theta[-1]) * (1 - theta[-1] * z**2) / (1 + theta[-1] * z**2) ** 2
    of_beta = np.einsum("tc,ti,tj->cij", k_zz, alpha, alpha)
    np.testing.assert_allclose(curvature.kernel[:, :columns, :columns], of_beta, atol=1e-8)
