"""Draw series from the model, and censor them as an instrument would. Nothing here needs JAX."""

import math
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cartjax.data.arguments import count, finite_array, generator, values_in_order
from cartjax.data.censored import Censored
from cartjax.data.groups import Groups, one_series, read_groups, repeats_within
from cartjax.data.time.own_times import read_times
from cartjax.exceptions import InputError
from cartjax.inference.student import standard_draws
from cartjax.models.simulated_errors import continuous_errors, even_errors, random_effects
from cartjax.specification.rows import elapsed


def simulate(
    exog: ArrayLike,
    beta: ArrayLike,
    phi: ArrayLike | None,
    sigma2: float,
    nu: float = math.inf,
    seed: int | np.random.Generator = 0,
    size: int | None = None,
    *,
    times: Any = None,
    timescale: float | None = None,
    noise: float = 0.0,
    groups: Any = None,
    exog_re: ArrayLike | None = None,
    cov_re: ArrayLike | None = None,
    seasonal: int | None = None,
    seasonal_phi: float | None = None,
) -> Any:
    """Draw y = exog·β + ξ + ε: an autoregression ξ, stationary from its first row, and any noise ε.

    With `groups`, each has its own ξ, and adds exog_re·b with its own b ~ N(0, `cov_re`). A t
    process has no stationary distribution in closed form, so it is run in until its start has
    shrunk by a factor of 10⁵.

    Parameters
    ----------
    exog : the (n, q) covariates, used as given, with no constant added
    beta : a coefficient for each, in order or by the name of its column
    phi : the autoregressive coefficients; it may be empty or None, and with `times` must be
    sigma2 : the squared scale of the innovations; with `times`, of ξ itself
    nu : their degrees of freedom, infinite for the normal. With `noise`, ξ is normal, and these
        are the noise's.
    seed : a number, or a NumPy generator
    size : how many series to draw
    times : a date or a number for each row, in any order, for ξ of order 1 in continuous time.
        Rows at one time share ξ, and need `noise`.
    timescale : with `times`, the gap across which the correlation is 1/e; in days for dates
    noise : the squared scale of ε
    groups : a label for each row. A group's rows need not be adjacent; without `times`, they are
        its consecutive steps.
    exog_re : the (n, r) covariates of b, used as given; by default a constant
    cov_re : the covariance of b: a positive semi-definite (r, r) matrix, or a number if r is 1
    seasonal, seasonal_phi : a period s and Φ, which multiply the autoregression by (1 − Φ Bˢ)

    Returns
    -------
    n values, as a Series on the same index if `exog` is a pandas object; or a (`size`, n) array

    Examples
    --------
    >>> cj.simulate(np.ones(100), [1.0], [0.5], 1.0, nu=4, size=3).shape
    (3, 100)
    >>> days = [0, 3, 3, 40]
    >>> cj.simulate(np.ones(4), [1.0], None, 1.0, times=days, timescale=30, noise=0.5).shape
    (4,)
    >>> y = cj.simulate(np.ones(4), [1.0], [0.5], 1e-12, groups=["a", "b", "a", "b"], cov_re=4.0)
    >>> np.allclose(y[0], y[2], atol=1e-4), np.allclose(y[0], y[1], atol=1e-4)
    (True, False)
    """
    design = finite_array("exog", exog)
    if design.ndim not in (1, 2) or not len(design):
        raise InputError(
            f"exog must have a row for each time, but its shape is {design.shape}; "
            "for a constant alone pass numpy.ones(n)"
        )
    design = design.reshape(len(design), -1)
    if isinstance(exog, pd.DataFrame):
        beta = values_in_order(beta, [str(name) for name in exog], "beta", "columns of exog")
    beta = finite_array("beta", beta).ravel()
    phi = finite_array("phi", [] if phi is None else phi).ravel()
    if seasonal is not None or seasonal_phi is not None:
        phi = _times_seasonal(phi, seasonal, seasonal_phi)
    if len(beta) != design.shape[1]:
        raise InputError(
            f"beta has {len(beta)} values but exog has {design.shape[1]} columns; "
            "give one for each column (no constant is added)"
        )
    if not 0 < sigma2 < math.inf:
        raise InputError(f"sigma2 must be positive and finite, got {sigma2!r}")
    if nu is None or not nu > 0:
        raise InputError(f"nu must be positive, or inf for normal innovations, got {nu!r}")
    if not _is_number(noise) or not 0 <= noise < math.inf:
        raise InputError(f"noise is a squared scale, so must be a number from 0 up; got {noise!r}")
    if groups is None and (exog_re is not None or cov_re is not None):
        raise InputError(
            "exog_re and cov_re describe each group's own coefficients; give groups too, a label "
            "for each row"
        )
    _check_aligned(exog=exog, times=times, groups=groups, exog_re=exog_re)
    members = _read_members(groups, len(design))

    series, rng = 1 if size is None else count("size", size), generator(seed)
    process_nu = math.inf if noise else nu
    if times is None and timescale is None:
        errors = even_errors(rng, phi, members.codes, process_nu, series)
    else:
        if phi.size or times is None or timescale is None:
            raise InputError(
                "the memory is either phi, for even rows, or a timescale with times; give times "
                "and timescale together, and leave phi empty"
            )
        if not _is_number(timescale) or not 0 < timescale < math.inf:
            raise InputError(
                f"timescale must be a positive number, of days for dates; got {timescale!r}"
            )
        since = _elapsed(times, members, ties=noise > 0)
        errors = continuous_errors(rng, since, members.codes, timescale, process_nu, series)
    values = design @ beta + math.sqrt(sigma2) * errors
    if noise:
        values += math.sqrt(noise) * standard_draws(rng, nu, values.shape)
    if groups is not None:
        values += random_effects(rng, members.codes, exog_re, cov_re, series)
    if size is not None:
        return values
    if isinstance(exog, pd.Series | pd.DataFrame):
        return pd.Series(values[0], index=exog.index, name="y")
    return values[0]


def _times_seasonal(phi: np.ndarray, period: Any, coefficient: Any) -> np.ndarray:
    if period is None or not _is_number(coefficient):
        raise InputError("give seasonal, a period in rows, together with seasonal_phi, a number")
    factor = np.zeros(count("seasonal", period, least=2, most=10_000) + 1)
    factor[[0, -1]] = 1, -coefficient
    return -np.convolve(np.append(1, -phi), factor)[1:]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_aligned(**arguments: Any) -> None:
    indexes = {
        name: value.index
        for name, value in arguments.items()
        if isinstance(value, pd.Series | pd.DataFrame)
    }
    for (first, index), (name, other) in pairwise(indexes.items()):
        if not other.equals(index):
            raise InputError(f"{name} and {first} have different indexes; align them first")


def _read_members(groups: Any, rows: int) -> Groups:
    if groups is None:
        return one_series(rows)
    if np.shape(groups) != (rows,):
        raise InputError(
            f"groups must hold a label for each of the {rows} rows, but its shape is "
            f"{np.shape(groups)}; for a table's column, pass the column and not its name"
        )
    return read_groups(pd.Series(groups, name="groups"))


def _elapsed(times: Any, groups: Groups, *, ties: bool) -> np.ndarray:
    found = read_times(times, len(groups.codes))
    if not ties and (repeats := repeats_within(groups.codes, found)).any():
        row = int(repeats.argmax())
        raise InputError(
            f"times{groups.of(row)} holds {found[row]} more than once, and only noise lets two "
            "such values differ; give noise a squared scale above 0"
        )
    return elapsed(found, found.min())


def censor(
    values: ArrayLike, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> Any:
    """Report `values` as an instrument that reads only between `lower` and `upper` would.

    Parameters
    ----------
    values : one series, or the (size, n) array that `simulate` returns; NaN is missing
    lower : a value at or below it is left-censored there
    upper : a value at or above it is right-censored there. Each limit is one number or one for
        each row, NaN meaning none. Several series may also have their own, as (size, 1) or
        (size, n).

    Returns
    -------
    A `Censored`; or for several series, a list with one for each

    Examples
    --------
    >>> cj.censor([0.2, 1.5, 9.0], lower=0.5, upper=5).kinds.tolist()
    ['left', 'observed', 'right']
    >>> series = cj.censor(cj.simulate(np.ones(100), [1.0], [0.5], 1.0, size=3), lower=0.5)
    >>> [len(one) for one in series]
    [100, 100, 100]
    """
    exact = np.asarray(values, dtype=float)
    # A table has time running down it, so its rows would be taken for series by mistake.
    if exact.ndim not in (1, 2) or hasattr(values, "columns"):
        raise InputError(
            "values must be one series, such as a column of a table, or an array with a series "
            f"in each row; found a {type(values).__name__} of shape {exact.shape}"
        )
    floor = _limits("lower", lower, -np.inf, values, exact.shape)
    ceiling = _limits("upper", upper, np.inf, values, exact.shape)
    if (crossed := np.argwhere(floor >= ceiling)).size:
        place = tuple(crossed[0])
        series = f" of series {place[0]}" if exact.ndim == 2 else ""
        raise InputError(
            f"lower must be below upper, but at row {place[-1]}{series} they are {floor[place]:g} "
            f"and {ceiling[place]:g}; lower is the detection limit and upper the ceiling"
        )
    reading = np.clip(exact, floor, ceiling)
    low = np.where(exact <= floor, -np.inf, reading)
    high = np.where(exact >= ceiling, np.inf, reading)
    if exact.ndim == 2:
        return [Censored(*bounds) for bounds in zip(low, high, strict=True)]
    if isinstance(values, pd.Series):
        return Censored(low, high, index=values.index, name=values.name)
    return Censored(low, high)


def _limits(
    name: str, limit: ArrayLike | None, absent: float, values: Any, shape: tuple[int, ...]
) -> np.ndarray:
    limits = np.asarray(absent if limit is None else limit, dtype=float)
    own = [(shape[0], 1), shape] if len(shape) == 2 else []
    if limits.shape not in [(), shape[-1:], *own]:
        raise InputError(
            f"{name} must be one number or one for each of the {shape[-1]} rows, "
            f"but its shape is {limits.shape}"
            + (f"; limits that differ between the series are {own[0]} or {own[1]}" if own else "")
        )
    both_labelled = isinstance(limit, pd.Series) and isinstance(values, pd.Series)
    if both_labelled and not values.index.equals(limit.index):  # type: ignore[union-attr]
        raise InputError(f"{name} and values have different indexes; align them first")
    return np.broadcast_to(np.where(np.isnan(limits), absent, limits), shape)
