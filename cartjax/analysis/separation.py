"""Whether the covariates separate the censored rows, so that the likelihood has no maximum."""

import numpy as np

from cartjax.data.censored import Censored


def separating_columns(y: Censored, exog: np.ndarray) -> list[int]:
    """The columns of a direction v along which the likelihood rises for ever; empty if none.

    Xv must vanish on every row with two finite bounds, and elsewhere may only carry the mean
    further past the row's limit. That is a linear programme on the null space of those rows,
    which for most series is empty.
    """
    finite_lower, finite_upper = np.isfinite(y.lower), np.isfinite(y.upper)
    informative = finite_lower | finite_upper
    basis, triangle = np.linalg.qr(exog[informative])
    pinned = (finite_lower & finite_upper)[informative]
    shares, axes = np.linalg.eigh(basis[pinned].T @ basis[pinned])
    free = axes[:, shares < 1e-14]
    if not free.size:
        return []
    from scipy.optimize import linprog

    outward = np.where(finite_lower[informative][~pinned], 1.0, -1.0)
    gains = outward[:, None] * (basis[~pinned] @ free)
    best = linprog(-gains.sum(axis=0), A_ub=-gains, b_ub=np.zeros(len(gains)), bounds=(-1, 1))
    if not best.success or -best.fun < 1e-4:
        return []
    effects = np.abs(np.linalg.solve(triangle, free @ best.x)) * np.linalg.norm(triangle, axis=0)
    return np.flatnonzero(effects > 1e-6 * effects.max()).tolist()
