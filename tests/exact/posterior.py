"""The posterior of an uncensored normal series' slope: a mixture of t's, over a grid of the
correlation and the noise's share."""

from itertools import product

import numpy as np
from scipy import linalg, optimize, special


def _given(correlation, columns):
    """The log evidence, and the slope's centre and scale, with β and s integrated out."""
    root = linalg.cholesky(correlation, lower=True)
    triangle = np.linalg.qr(linalg.solve_triangular(root, columns, lower=True), mode="r")
    *pivots, residual = np.abs(np.diag(triangle))
    free = len(columns) - len(pivots)
    evidence = -np.log(np.diag(root)).sum() - np.log(pivots).sum() - free * np.log(residual)
    return evidence, triangle[-2, -1] / triangle[-2, -2], residual / np.sqrt(free) / pivots[-1]


def slope_quantiles(y, case, count=80):
    """At the case's `levels`, for the last column of its `exog`."""
    columns, even = np.column_stack([case["exog"], y]), case["times"] is None
    times = np.arange(len(y)) if even else np.array(case["times"])
    lags = np.abs(times - times[:, None]) / np.median(np.diff(times))
    points, weights = special.roots_legendre(count)
    shares = list(zip((points + 1) / 2, weights, strict=True)) if case["noise"] else [(0, 1)]
    # The prior is flat in the correlation, or with noise in its arcsine.
    angles = np.pi / 2 * (points if even else (points + 1) / 2)
    memories = zip(np.sin(angles), weights * (1 if case["noise"] else np.cos(angles)), strict=True)
    parts = [
        (prior * other, *_given((1 - share) * memory**lags + share * np.eye(len(y)), columns))
        for (memory, prior), (share, other) in product(memories, shares)
    ]
    prior, evidence, centre, scale = np.transpose(parts)
    mass, free = special.softmax(evidence + np.log(prior)), len(y) - columns.shape[1] + 1

    def excess(slope, level):
        return mass @ special.stdtr(free, (slope - centre) / scale) - level

    return [round(optimize.brentq(excess, -1e3, 1e3, (level,)), 4) for level in case["levels"]]
