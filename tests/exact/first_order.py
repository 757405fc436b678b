"""A first-order model's likelihood and predictions by quadrature, sharing no code with cartjax."""

import numpy as np

from tests.exact.nodes import nodes_between
from tests.exact.tails import density


def first_order(lower, upper, phi, nu, *, stationary=False, count=400):
    """The log-likelihood, and E[ξ_t | earlier rows], of errors in bounds and of unit scale."""
    total, means = 0.0, np.zeros(len(lower))
    before, mass = nodes_between(lower[0], upper[0], np.clip(0, lower[0], upper[0]), count)
    if stationary:
        root = np.sqrt(1 - phi**2)
        mass = mass * root * density(root * before, nu)
    for t in range(1, len(lower)):
        total += np.log(mass.sum())
        mass = mass / mass.sum()
        means[t] = phi * mass @ before
        nodes, weights = nodes_between(
            lower[t], upper[t], np.clip(means[t], lower[t], upper[t]), count
        )
        before, mass = nodes, weights * (density(nodes[:, None] - phi * before, nu) @ mass)
    return total + np.log(mass.sum()), means
