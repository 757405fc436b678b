"""Draw series from the model, and censor them as an instrument would."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cartjax.analysis.stationarity import spectral_radius
from cartjax.analysis.student import standard_draws
from cartjax.data.arguments import count, finite_array, generator
from cartjax.data.censored import Censored

# A t series is run in until its start has shrunk to this share of its size.
_FORGOTTEN = 1e-5
_LONGEST_RUN_IN = 1_000_000
_DRAWS_AT_ONCE = 2**22


def simulate(
    exog: ArrayLike,
    beta: ArrayLike,
    phi: ArrayLike,
    sigma2: float,
    nu: float = math.inf,
    seed: int | np.random.Generator = 0,
    size: int | None = None,
) -> Any:
    """Draw y = exog·β + ξ, with ξ an autoregression that is stationary from its first row.

    Parameters
    ----------
    exog : the (n, q) covariates, used as given, with no constant added
    beta : a coefficient for each
    phi : the autoregressive coefficients; it may be empty
    sigma2 : the squared scale of the innovations
    nu : their degrees of freedom; infinite for the normal
    seed : a number, or a NumPy generator
    size : how many series to draw

    Returns
    -------
    n values, as a Series on the same index if `exog` is a pandas object; or a (`size`, n) array

    Examples
    --------
    >>> cj.simulate(np.ones(100), [1.0], [0.5], 1.0, nu=4, size=3).shape
    (3, 100)
    """
    design = finite_array("exog", exog)
    if design.ndim not in (1, 2) or not len(design):
        raise ValueError(
            f"exog must have a row for each time, but its shape is {design.shape}; "
            "for a constant alone pass numpy.ones(n)"
        )
    design = design.reshape(len(design), -1)
    beta, phi = finite_array("beta", beta).ravel(), finite_array("phi", phi).ravel()
    if len(beta) != design.shape[1]:
        raise ValueError(
            f"beta has {len(beta)} values but exog has {design.shape[1]} columns; "
            "give one for each column (no constant is added)"
        )
    if not 0 < sigma2 < math.inf:
        raise ValueError(f"sigma2 must be positive and finite, got {sigma2!r}")
    if nu is None or not nu > 0:
        raise ValueError(f"nu must be positive, or inf for normal innovations, got {nu!r}")

    series = 1 if size is None else count("size", size)
    errors = _stationary_errors(generator(seed), phi, nu, series, len(design))
    values = design @ beta + math.sqrt(sigma2) * errors
    if size is not None:
        return values
    if isinstance(exog, pd.Series | pd.DataFrame):
        return pd.Series(values[0], index=exog.index, name="y")
    return values[0]


def censor(
    values: ArrayLike, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Censored:
    """Report `values` as an instrument that reads only between `lower` and `upper` would.

    Parameters
    ----------
    values : one series, in which NaN is missing
    lower : a value at or below it is left-censored there
    upper : a value at or above it is right-censored there. Each limit is one number or one for
        each row, NaN meaning none.

    Examples
    --------
    >>> cj.censor([0.2, 1.5, 9.0], lower=0.5, upper=5).kinds.tolist()
    ['left', 'observed', 'right']
    """
    exact = np.asarray(values, dtype=float)
    if exact.ndim != 1:
        raise ValueError(f"values must be one series, but its shape is {exact.shape}")
    floor = _limits("lower", lower, -np.inf, values)
    ceiling = _limits("upper", upper, np.inf, values)
    if (crossed := np.flatnonzero(floor >= ceiling)).size:
        row = crossed[0]
        raise ValueError(
            f"lower must be below upper, but at row {row} they are {floor[row]:g} and "
            f"{ceiling[row]:g}; lower is the detection limit and upper the ceiling"
        )
    reading = np.clip(exact, floor, ceiling)
    labels: dict[str, Any] = {}
    if isinstance(values, pd.Series):
        labels = {"index": values.index, "name": values.name}
    return Censored(
        np.where(exact <= floor, -np.inf, reading),
        np.where(exact >= ceiling, np.inf, reading),
        **labels,
    )


def _limits(name: str, limit: ArrayLike | None, absent: float, values: Any) -> np.ndarray:
    rows = len(values)
    limits = np.asarray(absent if limit is None else limit, dtype=float)
    if limits.shape not in ((), (rows,)):
        raise ValueError(
            f"{name} must be one number or one for each of the {rows} rows, "
            f"but its shape is {limits.shape}"
        )
    both_labelled = isinstance(limit, pd.Series) and isinstance(values, pd.Series)
    if both_labelled and not values.index.equals(limit.index):  # type: ignore[union-attr]
        raise ValueError(f"{name} and values have different indexes; align them first")
    return np.broadcast_to(np.where(np.isnan(limits), absent, limits), rows)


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
        raise ValueError(
            f"phi is not stationary: its largest inverse root has modulus {radius:.6g}, "
            "and must be below 1"
        )
    if math.isinf(nu):
        return 0
    rows = len(phi) + math.ceil(math.log(_FORGOTTEN) / math.log(radius))
    if rows > _LONGEST_RUN_IN:
        raise ValueError(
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
