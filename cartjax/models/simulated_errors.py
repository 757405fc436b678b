"""Draws of the error processes at unit scale, and of the groups' random effects."""

import math
from typing import Any

import numpy as np
import pandas as pd

from cartjax.data.arguments import finite_array, values_in_order
from cartjax.data.groups import steps_within
from cartjax.exceptions import InputError
from cartjax.inference.student import standard_draws
from cartjax.specification.lags import spectral_radius
from cartjax.specification.rows import Clock

# A t series is run in until its start has shrunk to this share of its size.
_FORGOTTEN = 1e-5
_LONGEST_RUN_IN = 1_000_000
_DRAWS_AT_ONCE = 2**22
_ROUNDING = 1e-8


def continuous_errors(
    rng: np.random.Generator,
    times: np.ndarray,
    groups: np.ndarray,
    timescale: float,
    nu: float,
    series: int,
) -> np.ndarray:
    """A (series, rows) array of each group's continuous-time AR(1) at `times`, in any order."""
    from scipy.linalg.lapack import dtbtrs

    order = Clock(groups, times).order
    decays = Clock(groups, times).take(order).gaps / timescale
    kept, new = np.exp(-decays), -np.expm1(-2 * decays)
    innovations = np.sqrt(new) * standard_draws(rng, nu, (series, len(times)))
    # Each row has its own coefficient, so the recursion is a bidiagonal system and not a filter.
    bands = np.stack([np.ones(len(times)), np.append(-kept[1:], 0)])
    errors = np.empty_like(innovations)
    errors[:, order] = dtbtrs(bands, innovations.T, uplo="L", diag="U")[0].T
    return errors


def even_errors(
    rng: np.random.Generator, phi: np.ndarray, groups: np.ndarray, nu: float, series: int
) -> np.ndarray:
    """A (series, rows) array in which each group's rows are an autoregression of their own."""
    sizes, steps = np.bincount(groups), steps_within(groups)
    # Groups within a factor of two in length are drawn together, so a long one pads no short ones.
    classes = np.frexp(sizes)[1]
    errors = np.empty((series, len(groups)))
    for size_class in np.unique(classes):
        chosen = classes == size_class
        rows = chosen[groups]
        paths, longest = series * int(chosen.sum()), int(sizes[chosen].max())
        drawn = _stationary_errors(rng, phi, nu, paths, longest)
        places = (np.cumsum(chosen) - 1)[groups[rows]]
        errors[:, rows] = drawn.reshape(series, chosen.sum(), -1)[:, places, steps[rows]]
    return errors


def _stationary_errors(
    rng: np.random.Generator, phi: np.ndarray, nu: float, series: int, rows: int
) -> np.ndarray:
    """A (series, rows) array of autoregressions whose innovations have unit scale."""
    if not phi.any():
        return standard_draws(rng, nu, (series, rows))

    # Not the core's recursion: a study draws its data before it forks, which JAX would not survive.
    from scipy.signal import lfilter

    # The filter's state s moves as s ← transition·s + phi·innovation.
    transition = np.eye(len(phi), k=1)
    transition[:, 0] = phi
    run_in = _run_in(phi, nu)
    state = _normal_state(rng, transition, series)
    if 2 < nu < math.inf:
        state *= math.sqrt(nu / (nu - 2))

    denominator = np.append(1.0, -phi)
    piece = max(1, _DRAWS_AT_ONCE // series)
    for done in range(0, run_in, piece):
        innovations = standard_draws(rng, nu, (series, min(piece, run_in - done)))
        _, state = lfilter([1.0], denominator, innovations, zi=state)
    return lfilter([1.0], denominator, standard_draws(rng, nu, (series, rows)), zi=state)[0]


def _run_in(phi: np.ndarray, nu: float) -> int:
    """Rows to discard: under t innovations the stationary distribution has no closed form."""
    radius = float(spectral_radius(phi))
    # Rounding can leave a unit root just inside the circle.
    if radius > 1 - 1e-10:
        raise InputError(
            f"phi is not stationary: its largest inverse root has modulus {radius:.6g}, "
            "and must be below 1"
        )
    if math.isinf(nu):
        return 0
    rows = len(phi) + math.ceil(math.log(_FORGOTTEN) / math.log(radius))
    if rows > _LONGEST_RUN_IN:
        raise InputError(
            f"phi has an inverse root of modulus {radius:.8g}, too near 1 for a stationary "
            f"t series; keep it below {_FORGOTTEN ** (1 / _LONGEST_RUN_IN):.6f}"
        )
    return rows


def _normal_state(rng: np.random.Generator, transition: np.ndarray, series: int) -> np.ndarray:
    """Stationary draws of the filter's state, under standard normal innovations."""
    from scipy.linalg import solve_discrete_lyapunov

    phi = transition[:, 0]
    covariance = solve_discrete_lyapunov(transition, np.outer(phi, phi))
    # Not Cholesky: the covariance is singular when the last coefficient is zero.
    variances, axes = np.linalg.eigh(covariance)
    return rng.standard_normal((series, len(phi))) * np.sqrt(variances.clip(0)) @ axes.T


def random_effects(
    rng: np.random.Generator, groups: np.ndarray, exog_re: Any, cov_re: Any, series: int
) -> np.ndarray:
    """A (series, rows) array of z'b, with b ~ N(0, `cov_re`) for each of the numbered `groups`."""
    design = _design(exog_re, len(groups))
    if isinstance(exog_re, pd.DataFrame) and isinstance(cov_re, pd.DataFrame):
        cov_re = _in_order(cov_re, [str(name) for name in exog_re])
    root = _root(cov_re, design.shape[1])
    effects = rng.standard_normal((series, groups.max() + 1, len(root))) @ root.T
    return np.einsum("snr,nr->sn", effects[:, groups], design)


def _in_order(cov_re: pd.DataFrame, names: list[str]) -> np.ndarray:
    rows, columns = (
        values_in_order(
            pd.Series(range(len(labels)), labels), names, "cov_re", "columns of exog_re"
        )
        for labels in cov_re.axes
    )
    # Rows that have no names of their own are in the order of the columns.
    unnamed = isinstance(cov_re.index, pd.RangeIndex) and len(rows) == len(columns)
    return cov_re.to_numpy()[np.ix_(columns if unnamed else rows, columns)]


def _design(exog_re: Any, rows: int) -> np.ndarray:
    design = np.ones(rows) if exog_re is None else finite_array("exog_re", exog_re)
    if design.ndim not in (1, 2) or len(design) != rows or not design.size:
        raise InputError(
            f"exog_re must have a row for each of the {rows} rows of exog, but its shape is "
            f"{design.shape}; for a constant alone leave it out"
        )
    return design.reshape(rows, -1)


def _root(cov_re: Any, size: int) -> np.ndarray:
    """A matrix whose product with its transpose is `cov_re`, which may be singular."""
    if cov_re is None:
        raise InputError(
            "groups needs cov_re, the covariance of each group's own coefficients; give 0 for "
            "groups that differ only in their errors"
        )
    covariance = np.atleast_2d(finite_array("cov_re", cov_re))
    if covariance.shape != (size, size):
        raise InputError(
            f"cov_re has shape {np.shape(cov_re)}, but must have a row and a column for each "
            f"column of exog_re, a constant by default; give a ({size}, {size}) matrix"
            + (" or a number" if size == 1 else ", such as numpy.diag(variances)")
        )
    # As correlations, or a slope's small variance would be lost in an intercept's rounding.
    deviations = np.sqrt(np.abs(np.diag(covariance)))
    scales = np.where(deviations > 0, deviations, 1.0)
    correlation = covariance / np.outer(scales, scales)
    variances, axes = np.linalg.eigh(correlation)
    if variances[0] < -_ROUNDING or np.abs(correlation - correlation.T).max() > _ROUNDING:
        raise InputError(
            "cov_re must be symmetric and positive semi-definite; give variances from 0 up, and "
            f"covariances that they allow, in place of {covariance.tolist()}"
        )
    return deviations[:, None] * axes * np.sqrt(variances.clip(0))
