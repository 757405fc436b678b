"""The likelihood of a normal first-order process under noise, with the process on a grid."""

import numpy as np

from tests.exact.nodes import standard_normal
from tests.exact.tails import row_likelihood


def integrate(lower, upper, means, carried, variance, noise, nu, count):
    """(m,) for `means` (rows, m). `carried` is each row's correlation with the one before it."""
    points, start = standard_normal(count)
    mass, total = start * np.ones((means.shape[1], 1)), 0.0
    for low, high, mean, share in zip(lower, upper, means, [1, *carried], strict=True):
        if share != 1:
            moves = np.exp(-((points - share * points[:, None]) ** 2) / (2 * (1 - share**2)))
            mass = mass @ (moves / (moves.sum(axis=1, keepdims=True) + 1e-300))
        level = mean[:, None] + np.sqrt(variance) * points
        mass = mass * row_likelihood(low, high, level, np.sqrt(noise), nu)
        sums = mass.sum(axis=1) + 1e-300
        mass, total = mass / sums[:, None], total + np.log(sums)
    return total
