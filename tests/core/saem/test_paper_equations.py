"""The kernels against the paper's own formulas, on one complete series."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import gammaln
from scipy import optimize, special, stats

import cartjax as cj
from cartjax.core.information import louis
from cartjax.core.problem import standardise
from cartjax.core.processes import autoregression as ar
from cartjax.core.saem import maximisation
from cartjax.core.saem.approximation import approximate, statistics, step_size

N, Q, P = 100, 2, 2
RNG = np.random.default_rng(3)
X = np.column_stack([np.ones(N), RNG.normal(size=N)])
Y = np.asarray(cj.simulate(X, [1, 2], [0.5, -0.2], 1.5, nu=4, seed=3))
LAGS = np.arange(P, N)[:, None] - np.arange(1, P + 1)


def split(params):
    return params[:Q], params[Q : Q + P], params[-2], params[-1]


def complete_loglike(params, u, log_u, y=Y, x=X):
    beta, phi, sigma2, nu = split(params)
    taps = ar.row_taps(ar.filters(phi, stationary=False), jnp.arange(N) >= P)
    innovations = ar.whiten(taps, (y - x @ beta)[:, None])[P:, 0]
    tail = (N - P) * (nu / 2 * jnp.log(nu / 2) - gammaln(nu / 2)) + nu / 2 * jnp.sum(log_u - u)
    return tail - (N - P) / 2 * jnp.log(sigma2) - jnp.sum(u * innovations**2) / (2 * sigma2)


def expected_weights(params, y=Y, x=X):
    beta, phi, sigma2, nu = split(np.asarray(params))
    errors = y - x @ beta
    rate = (nu + (errors[P:] - errors[LAGS] @ phi) ** 2 / sigma2) / 2
    return (nu + 1) / 2 / rate, special.digamma((nu + 1) / 2) - np.log(rate)


def test_autodiff_agrees_with_the_appendix():
    params, u = np.array([0.8, 2.1, 0.4, -0.1, 1.3, 5.0]), RNG.gamma(2, 0.5, N - P)
    beta, phi, sigma2, nu = split(params)
    w, alpha = (Y - X @ beta)[LAGS], X[P:] - np.einsum("tpq,p->tq", X[LAGS], phi)
    e, m = (Y - X @ beta)[P:] - w @ phi, N - P
    score = np.r_[
        (u * e) @ alpha / sigma2,
        (u * e) @ w / sigma2,
        -m / (2 * sigma2) + u @ e**2 / (2 * sigma2**2),
        m / 2 * (np.log(nu / 2) + 1 - special.digamma(nu / 2)) + np.sum(np.log(u) - u) / 2,
    ]
    both = np.column_stack([alpha, w])
    hessian = np.zeros((6, 6))
    hessian[:4, :4] = -(both.T * u) @ both / sigma2
    hessian[:Q, Q:4] -= np.einsum("t,tpq->qp", u * e, X[LAGS]) / sigma2
    hessian[:4, 4] = -(u * e) @ both / sigma2**2
    hessian[4, 4] = m / (2 * sigma2**2) - u @ e**2 / sigma2**3
    hessian[5, 5] = m / 2 * (1 / nu - special.polygamma(1, nu / 2) / 2)
    hessian = np.triu(hessian) + np.triu(hessian, 1).T

    gradient = jax.grad(lambda params: complete_loglike(params, u, np.log(u)))
    np.testing.assert_allclose(jax.jit(gradient)(params), score, rtol=1e-10)
    np.testing.assert_allclose(jax.jit(jax.jacfwd(gradient))(params), hessian, atol=1e-9)


def standard_problem(stationary=False):
    build = jax.jit(standardise, static_argnames=("order", "stationary"))
    return build(Y, Y, X, N, True, order=P, stationary=stationary)


@jax.jit
def cm_step(problem, theta):
    target = problem.target(theta)
    errors = target.lower[:, None]
    fresh = statistics(errors, problem.exog @ theta[:Q], target, 1.0 * problem.layout.active)
    tail = maximisation.tail_step(ar.whiten(target.taps, errors), theta[-1], problem.nobs)
    return maximisation.maximise(problem, theta, fresh, tail, exact_start=True)


def paper_scale(theta):
    return np.r_[theta[:-2], np.exp(theta[-2]), 1 / theta[-1]]


def test_the_closed_forms_maximise_q():
    problem, theta = standard_problem(), np.array([0.3, -0.2, 0.1, 0.1, 0.2, 0.2])
    data = np.asarray(problem.lower), np.asarray(problem.exog)
    old, new = paper_scale(theta), paper_scale(np.asarray(cm_step(problem, theta)))
    slope = jax.grad(complete_loglike)
    weights = expected_weights(old, *data)
    after_phi = np.r_[old[:Q], new[Q:4], old[4:]]
    np.testing.assert_allclose(slope(after_phi, *weights, *data)[Q:4], 0, atol=1e-9)
    np.testing.assert_allclose(slope(new, *weights, *data)[:Q], 0, atol=1e-9)


def iterate_to_rest(problem):
    theta = np.array([0, 0, 0, 0, 0, 0.25])
    for _ in range(300):
        theta = cm_step(problem, theta)
    return np.asarray(theta)


def test_the_faster_steps_rest_where_the_papers_do():
    problem = standard_problem()
    params = np.asarray(problem.to_user(iterate_to_rest(problem)))
    weights = expected_weights(params)
    np.testing.assert_allclose(jax.grad(complete_loglike)(params, *weights), 0, atol=1e-8)
    assert weights[0].sum() == pytest.approx(N - P)


def t_loglike(problem, theta):
    target = problem.target(theta)
    z = ar.whiten(target.taps, target.lower[:, None])[:, 0]
    terms = jax.scipy.stats.t.logpdf(z, 1 / theta[-1])
    active = problem.layout.active
    return jnp.sum(jnp.where(active, terms + jnp.log(jnp.where(active, target.taps[:, 0], 1)), 0))


def test_a_stationary_start_rests_at_its_own_maximum_and_louis_gives_its_derivatives():
    problem = standard_problem(stationary=True)
    theta = iterate_to_rest(problem)
    loss = jax.jit(jax.value_and_grad(lambda theta: -t_loglike(problem, theta)))
    best = optimize.minimize(
        loss, theta + 0.02, jac=True, tol=1e-14, bounds=[(None, None)] * 5 + [(0.01, 1)]
    ).x
    np.testing.assert_allclose(theta, best, atol=1e-5)

    @jax.jit
    def evidence_at(theta):
        target, rows = problem.target(theta), louis.rows_at(problem, theta)
        errors = jnp.tile(target.lower[:, None], 2)
        sums = louis.Sums(
            louis.observe_score(errors, rows, theta[-1]),
            louis.observe_curvature(errors, rows, theta[-1]),
        )
        return louis.weigh(problem, theta, rows.alpha, sums)

    hessian = jax.jit(jax.hessian(lambda theta: t_loglike(problem, theta)))(theta)
    np.testing.assert_allclose(evidence_at(theta).information, -hessian, atol=1e-3)
    np.testing.assert_allclose(evidence_at(theta + 0.1).score, -loss(theta + 0.1)[1], atol=1e-8)


def test_the_step_sizes_forget_and_then_average():
    values, average = stats.norm.rvs(size=10, random_state=0), 0.0
    for iteration, value in enumerate(values):
        average = approximate(average, value, step_size(iteration, 4))
    assert average == pytest.approx(values[4:].mean())


def test_tiles_of_a_long_series_add_up_to_the_whole(monkeypatch):
    problem, theta = standard_problem(), np.array([0.3, -0.2, 0.1, 0.1, 0.2, 0.2])
    errors = RNG.normal(size=(N, 2))

    def observe():
        rows = louis.rows_at(problem, theta)
        steps = louis.observe_score, louis.observe_curvature
        return jax.tree.leaves([step(errors, rows, jnp.float64(0.2)) for step in steps])

    whole = jax.jit(lambda: observe())()
    monkeypatch.setattr(louis, "_TILE", 32)
    for expected, found in zip(whole, jax.jit(lambda: observe())(), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-10)
