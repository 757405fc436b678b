"""Quadrature nodes for a value that is known to lie in an interval."""

from functools import cache

import numpy as np
from scipy import special

_legendre = cache(special.roots_legendre)


def nodes_between(lower, upper, centre, count, scale=4.0, reach=1e4):
    """Gauss–Legendre nodes and weights: even within `scale` of `centre`, and ever sparser out to
    `reach`, for a heavy tail."""
    if lower == upper:
        return np.array([lower]), np.ones(1)
    ends = np.arcsinh(np.clip(np.array([lower, upper]) - centre, -reach, reach) / scale)
    points, weights = _legendre(count)
    half = (ends[1] - ends[0]) / 2
    angles = ends.mean() + half * points
    return centre + scale * np.sinh(angles), scale * np.cosh(angles) * half * weights


def standard_normal(count, reach=6.0):
    """Even nodes and their weights. On a smooth peak these do better than Gauss–Hermite's."""
    points = np.linspace(-reach, reach, count)
    weights = np.exp(-(points**2) / 2)
    return points, weights / weights.sum()
