"""An autoregression's likelihood, by carrying the joint mass of its last p rows from row to row.

`means` is (rows, m): the regression, once for each of m values of a group's effects.
"""

import numpy as np
from scipy import linalg

from tests.exact.nodes import nodes_between
from tests.exact.tails import density


def autocovariances(phi, count):
    """At lags 0 to count − 1, for innovations of unit variance."""
    companion = np.eye(max(count, len(phi)), k=-1)
    companion[0, : len(phi)] = phi
    shock = np.zeros_like(companion)
    shock[0, 0] = 1
    return linalg.solve_discrete_lyapunov(companion, shock)[0, :count]


def even_steps(phi, rows, stationary):
    """For each row, the coefficients of those before it and its innovation's squared scale over
    σ²; or None if it is conditioned on."""
    order = len(phi)
    steps = [None] * order + [(phi, 1.0)] * (rows - order)
    if stationary and order:
        by_lag = autocovariances(phi, order + 1)
        for row in range(order):
            known = by_lag[1 : row + 1]
            coefficients = np.linalg.solve(linalg.toeplitz(by_lag[:row]), known)
            steps[row] = coefficients, by_lag[0] - coefficients @ known
    return steps[:rows]


def uneven_steps(times, timescale):
    carried = np.exp(-np.diff(times) / timescale)
    return [([], 1.0), *(([share], 1 - share**2) for share in carried)]


def values_of(lower, upper, centre, spread, count):
    """Each row's nodes and weights. They owe nothing to the parameters, so that the likelihood
    is smooth in those."""
    found = []
    for low, high in zip(lower, upper, strict=True):
        open_ends = int(np.isinf(low)) + int(np.isinf(high))
        share = count * open_ends or count // 4
        middle = np.clip(centre, low, high)
        found.append(nodes_between(low, high, middle, share, 2 * spread, 200 * spread))
    return found


def integrate(values, means, steps, sigma2, nu, marked=None, factor=None):
    """The log-likelihood (m,), and the mean given all the data of `factor(value, z)` at row
    `marked`, with z its standardised innovation."""
    order = max(len(step[0]) for step in steps if step)
    # The axes are: plain and times `factor`; the m means; and the last rows, newest first.
    mass, errors, total = np.ones((2 if factor else 1, means.shape[1])), [], 0.0
    for row, ((nodes, weights), step) in enumerate(zip(values, steps, strict=True)):
        trailing = (1,) * len(errors)
        nodes, weights = nodes.reshape(-1, *trailing), weights.reshape(-1, *trailing)
        errors = [nodes - means[row].reshape(-1, 1, *trailing), *(e[:, None] for e in errors)]
        mass = mass[:, :, None] * weights
        if step is not None:
            scale = np.sqrt(sigma2 * step[1])
            z = (errors[0] - sum(c * e for c, e in zip(step[0], errors[1:], strict=False))) / scale
            mass = mass * (density(z, nu) / scale)
            if row == marked:
                mass[1] *= factor(nodes, z)
        if len(errors) > order:
            mass, errors = mass.sum(axis=-1), [e[..., 0] for e in errors[:-1]]
        sums = mass[0].reshape(means.shape[1], -1).sum(axis=1) + 1e-300
        mass, total = mass / sums.reshape(-1, *(1,) * len(errors)), total + np.log(sums)
    return total, mass[-1].sum()
