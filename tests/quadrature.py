"""A first-order model's likelihood and predictions by quadrature, sharing no code with cartjax."""

from functools import cache

import numpy as np
from scipy import special, stats

_legendre = cache(special.roots_legendre)


def _nodes(lower, upper, centre, count):
    """Gauss–Legendre nodes, dense about `centre` and reaching far enough for a heavy tail."""
    if lower == upper:
        return np.array([lower]), np.ones(1)
    ends = np.arcsinh(np.clip(np.array([lower, upper]) - centre, -1e4, 1e4) / 4)
    points, weights = _legendre(count)
    half = (ends[1] - ends[0]) / 2
    angles = ends.mean() + half * points
    return centre + 4 * np.sinh(angles), 4 * np.cosh(angles) * half * weights


def first_order(lower, upper, phi, nu, *, stationary=False, count=400):
    """The log-likelihood, and E[ξ_t | earlier rows], of errors in bounds and of unit scale."""
    peak = stats.t.pdf(0, nu)

    def density(z):
        return peak * (np.exp(-(z**2) / 2) if np.isinf(nu) else (1 + z**2 / nu) ** (-(nu + 1) / 2))

    total, means = 0.0, np.zeros(len(lower))
    before, mass = _nodes(lower[0], upper[0], np.clip(0, lower[0], upper[0]), count)
    if stationary:
        root = np.sqrt(1 - phi**2)
        mass = mass * root * density(root * before)
    for t in range(1, len(lower)):
        total += np.log(mass.sum())
        mass = mass / mass.sum()
        means[t] = phi * mass @ before
        nodes, weights = _nodes(lower[t], upper[t], np.clip(means[t], lower[t], upper[t]), count)
        before, mass = nodes, weights * (density(nodes[:, None] - phi * before) @ mass)
    return total + np.log(mass.sum()), means
