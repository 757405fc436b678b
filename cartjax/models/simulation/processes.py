"""Draws of the error processes, at unit scale."""

import math

import numpy as np

from cartjax.data.groups import steps_within
from cartjax.exceptions import InputError
from cartjax.inference.student import standard_draws
from cartjax.specification.lags import spectral_radius
from cartjax.specification.rows import Clock

# A t series is run in until its start has shrunk to this share of its size.
_FORGOTTEN = 1e-5
_LONGEST_RUN_IN = 1_000_000
_DRAWS_AT_ONCE = 2**22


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
        drawn = _stationary_errors(rng, phi, nu, series * chosen.sum(), sizes[chosen].max())
        places = (np.cumsum(chosen) - 1)[groups[rows]]
        errors[:, rows] = drawn.reshape(series, chosen.sum(), -1)[:, places, steps[rows]]
    return errors


def _stationary_errors(
    rng: np.random.Generator, phi: np.ndarray, nu: float, series: int, rows: int
) -> np.ndarray:
    """A (series, rows) array of autoregressions whose innovations have unit scale."""
    if not phi.any():
        return standard_draws(rng, nu, (series, rows))

    # Not the core's `recur`: a study draws its data before it forks, which JAX would not survive.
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
