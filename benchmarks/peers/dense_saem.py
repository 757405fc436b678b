"""The paper's SAEM as printed: dense n×n covariances, and its own update of each parameter.

Valeriano, Schumacher, Galarza and Matos (2024), Section 3.2 and Appendix A. Each sample costs
O(n³). The paper leaves open how to draw from the truncated normal; here it is one Gibbs pass
over its coordinates. Standard errors are left out, which flatters its time a little.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve, toeplitz
from scipy.optimize import minimize_scalar
from scipy.special import gammaln, log_ndtr, ndtri_exp

from benchmarks.peers import completed, lagged, require_observed_start


def fit(lower, upper, exog, order, *, seed=0, samples=10, iterations=400, memoryless=0.18):
    """`samples`, `iterations` and `memoryless` are the paper's M, W and c."""
    require_observed_start(lower, upper, order)
    rng = np.random.default_rng(seed)
    y = completed(lower, upper)
    beta, phi, sigma2, nu = _least_squares_start(y, exog, order)
    weights = np.ones(len(y) - order)
    averages = {}
    for k in range(1, iterations + 1):
        mean, response = _mean_and_response(y, exog, beta, phi)
        draws = []
        for _ in range(samples):
            if (lower < upper).any():
                covariance = (response * (sigma2 / weights)) @ response.T
                _draw_latent(rng, y[order:], lower[order:], upper[order:], mean, covariance)
            errors = y - exog @ beta
            innovations = errors[order:] - lagged(errors, order) @ phi
            weights = rng.gamma((nu + 1) / 2, 2 / (nu + innovations**2 / sigma2))
            draws.append(_statistics(y, weights, order))
        step = 1 / max(1, k - int(memoryless * iterations))
        for name in draws[0]:
            old = averages.get(name, 0)
            averages[name] = old + step * (np.mean([draw[name] for draw in draws], axis=0) - old)
        beta, phi, sigma2, nu = _maximise(averages, exog, beta, order)
    return np.hstack([beta, phi, sigma2, nu])


def _least_squares_start(y, exog, order):
    beta = np.linalg.lstsq(exog, y)[0]
    errors = y - exog @ beta
    phi = np.linalg.lstsq(lagged(errors, order), errors[order:])[0]
    return beta, phi, np.var(errors[order:] - lagged(errors, order) @ phi), 4.0


def _mean_and_response(y, exog, beta, phi):
    """The mean of the rows after the first p, and the matrix of (Φ^{k−j})₁₁ for j ≤ k."""
    order, rows = len(phi), len(y) - len(phi)
    if order == 0:
        return exog @ beta, np.eye(rows)
    companion = np.vstack([phi, np.eye(order)[:-1]])
    first_rows = [np.eye(order)[0]]
    for _ in range(rows):
        first_rows.append(first_rows[-1] @ companion)
    powers = np.array(first_rows)
    mean = exog[order:] @ beta + powers[1:] @ (y - exog @ beta)[:order][::-1]
    return mean, np.tril(toeplitz(powers[:-1, 0]))


def _draw_latent(rng, y, lower, upper, mean, covariance):
    """Step 1: redraw the latent part of `y` in place, given the observed part and the weights."""
    latent, observed = np.flatnonzero(lower < upper), np.flatnonzero(lower == upper)
    cross = covariance[np.ix_(observed, latent)]
    gain = cho_solve(cho_factor(covariance[np.ix_(observed, observed)]), cross).T
    centre = mean[latent] + gain @ (y[observed] - mean[observed])
    precision = np.linalg.inv(covariance[np.ix_(latent, latent)] - gain @ cross)
    deviations = y[latent] - centre
    for i, row in enumerate(latent):
        sd = precision[i, i] ** -0.5
        location = y[row] - precision[i] @ deviations * sd**2
        bounds = (lower[row] - location) / sd, (upper[row] - location) / sd
        y[row] = location + sd * _truncated_normal(rng, *bounds)
        deviations[i] = y[row] - centre[i]


def _truncated_normal(rng, low, high):
    if low > 0:
        return -_truncated_normal(rng, -high, -low)
    share = rng.random()
    return ndtri_exp(np.logaddexp(log_ndtr(low) + np.log1p(-share), log_ndtr(high) + np.log(share)))


def _statistics(y, weights, order):
    """Step E-2's statistics, with each row's value and its p lags side by side."""
    window = np.column_stack([y[order:], lagged(y, order)])
    weighted = weights[:, None] * window
    return {
        "u": weights,
        "log_u": np.log(weights).sum(),
        "uy": weighted,
        "uyy": weighted.T @ window,
    }


def _maximise(averages, exog, beta, order):
    """Step CM: φ, σ², β and ν, in that order."""
    u, uy, rows = averages["u"], averages["uy"], len(exog) - order
    design = np.concatenate([exog[order:, None], lagged(exog, order)], axis=1)
    fitted = design @ beta
    squares = averages["uyy"] - uy.T @ fitted - fitted.T @ uy + (u[:, None] * fitted).T @ fitted
    phi = np.linalg.solve(squares[1:, 1:], squares[1:, 0])
    taps = np.append(1, -phi)
    sigma2 = taps @ squares @ taps / rows
    alpha = taps @ design
    beta = np.linalg.solve((u[:, None] * alpha).T @ alpha, alpha.T @ (uy @ taps))

    def loss(nu):
        constant = rows * (nu * np.log(nu / 2) - 2 * gammaln(nu / 2))
        return -constant - nu * (averages["log_u"] - u.sum())

    return beta, phi, sigma2, minimize_scalar(loss, bounds=(1, 200), method="bounded").x
