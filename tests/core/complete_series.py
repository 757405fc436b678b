"""One series with nothing latent, and the paper's own formulas for it."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import gammaln
from scipy import special

import cartjax as cj
from cartjax.core.problem import Data, standardise
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.filtering import convolve_rows
from cartjax.core.solver.saem import maximise, statistics, tail_step

N, Q, P = 100, 2, 2
X = np.column_stack([np.ones(N), np.random.default_rng(3).normal(size=N)])
Y = np.asarray(cj.simulate(X, [1, 2], [0.5, -0.2], 1.5, nu=4, seed=3))
LAGS = np.arange(P, N)[:, None] - np.arange(1, P + 1)


def split(params):
    return params[:Q], params[Q : Q + P], params[-2], params[-1]


def complete_loglike(params, u, log_u, y=Y, x=X):
    beta, phi, sigma2, nu = split(params)
    errors = y - x @ beta
    innovations = errors[P:] - errors[LAGS] @ phi
    tail = (N - P) * (nu / 2 * jnp.log(nu / 2) - gammaln(nu / 2)) + nu / 2 * jnp.sum(log_u - u)
    return tail - (N - P) / 2 * jnp.log(sigma2) - jnp.sum(u * innovations**2) / (2 * sigma2)


def weight_distribution(params, y=Y, x=X):
    """The shape and the rates of the weights' gamma distributions, given the series."""
    beta, phi, sigma2, nu = split(np.asarray(params))
    errors = y - x @ beta
    return (nu + 1) / 2, (nu + (errors[P:] - errors[LAGS] @ phi) ** 2 / sigma2) / 2


def expected_weights(params, y=Y, x=X):
    shape, rate = weight_distribution(params, y, x)
    return shape / rate, special.digamma(shape) - np.log(rate)


def standard_problem(stationary=False):
    process, start = Autoregression(P, stationary), np.zeros(Q + P + 2)
    return jax.jit(standardise)(Data(None, Y, Y, X, N, process, np.nan, start))


def paper_scale(theta):
    return np.r_[theta[:-2], np.exp(theta[-2]), 1 / theta[-1]]


@jax.jit
def cm_step(problem, theta):
    target = problem.target(theta)
    errors = target.lower[:, None]
    fresh = statistics(errors, problem.exog @ theta[:Q], target, 1.0 * problem.layout.active)
    tail = tail_step(convolve_rows(target.taps, errors).T, theta[-1], problem.nobs)
    return maximise(problem, theta, fresh, tail, exact=True)


def iterate_to_rest(problem):
    theta = np.array([0, 0, 0, 0, 0, 0.25])
    for _ in range(300):
        theta = cm_step(problem, theta)
    return np.asarray(theta)


def t_loglike(problem, theta):
    target = problem.target(theta)
    z = convolve_rows(target.taps, target.lower[:, None])[:, 0]
    terms = jax.scipy.stats.t.logpdf(z, 1 / theta[-1])
    active = problem.layout.active
    return jnp.sum(jnp.where(active, terms + jnp.log(jnp.where(active, target.taps[:, 0], 1)), 0))
