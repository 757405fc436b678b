"""The likelihood of a panel of order 0, whose rows are independent given their group's effects.

That leaves an integral of r dimensions in each group, which a randomly shifted lattice takes far
more precisely than a particle filter would.
"""

from typing import Any

import numpy as np

from cartjax.inference import student
from cartjax.inference.likelihood.pieces import pool

_POINTS, _SHIFTS = 144, 4
_SPREAD = 0.7  # of the logistic, whose tails are heavier than any group's
_CELLS_AT_ONCE = 2**21
# The powers of these make the most even sequences in 1 to 4 dimensions, beside an even first one.
_RATIOS = (1.618033988749895, 1.324717957244746, 1.220744084605760, 1.167303978261419)


def by_group(
    rows: Any,
    codes: np.ndarray,
    nu: float,
    mean: np.ndarray,
    cov: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Each group's log-likelihood and its variance, from the `MixtureRows` of its `rows`, their
    groups' `codes` from 0, and a rough
    `mean` (groups, r) and `cov` (groups, r, r) of its standard effects."""
    size, (variances, axes) = mean.shape[1], np.linalg.eigh(cov)
    scales = _SPREAD * np.sqrt(variances.clip(1e-16))
    steps = np.arange(_POINTS)[:, None]
    lattice = np.hstack([steps / _POINTS, steps * _RATIOS[size - 2] ** -np.arange(1.0, size)])
    logs = np.full((_SHIFTS, len(mean)), -np.inf)
    for total in logs:
        shift = rng.random(mean.shape)
        for part in np.array_split(
            lattice, min(len(rows.lower) * _POINTS // _CELLS_AT_ONCE + 1, _POINTS)
        ):
            levels = ((part[:, None] + shift) % 1).clip(1e-15, 1 - 1e-15)
            effects = mean + np.einsum("gij,kgj->kgi", axes, scales * np.log(levels / (1 - levels)))
            proposed = np.log(levels * (1 - levels) / scales).sum(-1)
            terms = (
                _given(rows, codes, nu, effects)
                + student.log_density(effects, np.inf).sum(-1)
                - proposed
            )
            total[:] = np.logaddexp(total, np.logaddexp.reduce(terms, axis=0) - np.log(_POINTS))
    return pool(logs, np.ones(logs.shape, bool))


def _given(rows: Any, codes: np.ndarray, nu: float, effects: np.ndarray) -> np.ndarray:
    """(k, groups): the log-likelihood of each group's rows, given `effects` (k, groups, r)."""
    level = np.einsum("nj,knj->kn", rows.loadings[..., 0], effects[:, codes])
    scale, exact = np.sqrt(rows.squared_scales), rows.lower == rows.upper
    lower, upper = ((end - level) / scale for end in (rows.lower, rows.upper))
    terms = np.empty_like(level)
    terms[:, exact] = student.log_density(lower[:, exact], nu) - np.log(scale[exact])
    masses = student.log_mass(lower[:, ~exact].ravel(), upper[:, ~exact].ravel(), nu)
    terms[:, ~exact] = masses.reshape(len(effects), -1)
    return np.add.reduceat(terms, np.flatnonzero(np.diff(codes, prepend=-1)), axis=1)
