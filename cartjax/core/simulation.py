"""Draw series from the model, and censor them, as pure functions."""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from cartjax.core.arguments import group_starts, standard_promotion
from cartjax.core.linalg import cholesky
from cartjax.core.processes import kalman
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.continuous import INFINITE_GAP, ContinuousAR
from cartjax.core.processes.process import FilterProcess, Theta, theta_at
from cartjax.core.processes.seasonal import SeasonalAutoregression
from cartjax.exceptions import InputError

# A t series is run in, a block of rows at a time, until its start has shrunk to this share.
_FORGOTTEN, _BLOCK, _LONGEST_RUN_IN = 1e-5, 32, 1_000_000
_ROUNDING = 16  # times ε, for each row of a correlation matrix


class _Model(NamedTuple):
    """The arrays that `simulate` takes, with their shapes checked."""

    exog: Array  # (n, q)
    beta: Array  # (q,)
    phi: Array  # (p,)
    sigma2: Array  # ()
    nu: Array  # ()
    noise: Array  # ()
    seasonal_phi: Array | None  # ()
    timescale: Array | None  # ()
    times: Array | None  # (n,) in their own type, since float32 would merge nearby timestamps
    groups: Array | None  # (n,)
    exog_re: Array | None  # (n, r)
    cov_re: Array | None  # (r, r)


@standard_promotion()
def simulate(
    key: Array,
    exog: ArrayLike,
    beta: ArrayLike,
    phi: ArrayLike | None,
    sigma2: ArrayLike,
    nu: ArrayLike = math.inf,
    *,
    times: ArrayLike | None = None,
    timescale: ArrayLike | None = None,
    noise: ArrayLike = 0.0,
    groups: ArrayLike | None = None,
    exog_re: ArrayLike | None = None,
    cov_re: ArrayLike | None = None,
    max_groups: int | None = None,
    seasonal: int | None = None,
    seasonal_phi: ArrayLike | None = None,
) -> Array:
    """Draw one series (n,) as `cartjax.simulate` does; pure, and usable under `jit` and `vmap`.

    A fault in the shapes is raised. A value that `cartjax.simulate` would refuse makes the whole
    series NaN: one that is not finite or is out of its range, a `phi` that is not stationary by
    more than rounding, or tied times with no noise. So do more groups than `max_groups`.

    Parameters
    ----------
    key : a JAX random key
    exog : (n, q) the covariates, with no constant added
    beta : (q,) their coefficients
    phi : (p,) or None. The series has the floating-point type of these three arrays.
    sigma2, nu, timescale, noise, exog_re, cov_re, seasonal_phi : as for `cartjax.simulate`
    times, groups : (n,) numbers, in any order
    max_groups : room for this many groups; static. The default, n, always suffices, but is slower.
    seasonal : the period of a seasonal autoregression; static

    Examples
    --------
    >>> import jax
    >>> def draw(key):
    ...     return cj.core.simulate(key, np.ones((100, 1)), [1.0], [0.5], 1.0, nu=4)
    >>> jax.vmap(draw)(jax.random.split(jax.random.key(0), 3)).shape
    (3, 100)
    """
    design = jnp.asarray(exog)
    dtype = jnp.result_type(design, *jax.tree.leaves((beta, phi)), float)
    dtype = jnp.promote_types(dtype, jnp.float32)

    def number(name: str, value: ArrayLike | None) -> Array:
        if value is None or (array := jnp.asarray(value, dtype)).ndim:
            raise InputError(f"{name} must be one number. Use jax.vmap for several series.")
        return array

    def by_row(name: str, values: ArrayLike | None) -> Array | None:
        array = None if values is None else jnp.asarray(values)
        if array is not None and array.shape != design.shape[:1]:
            raise InputError(f"{name} must be (n,) like a column of exog; found {array.shape}.")
        return array

    design = design[:, None] if design.ndim == 1 else design
    beta = jnp.atleast_1d(jnp.asarray(beta, dtype))
    phi = jnp.atleast_1d(jnp.asarray(() if phi is None else phi, dtype))
    if design.ndim != 2 or not len(design) or beta.shape != design.shape[1:] or phi.ndim != 1:
        raise InputError(
            f"exog must be (n, q), beta (q,) and phi (p,); found {design.shape}, {beta.shape} and "
            f"{phi.shape}. Use jax.vmap for several series."
        )
    if (seasonal is None) != (seasonal_phi is None) or (seasonal is not None and seasonal < 2):
        raise InputError("Give seasonal, a period of 2 rows or more, together with seasonal_phi.")
    if (times is None) != (timescale is None) or (times is not None and (phi.size or seasonal)):
        raise InputError(
            "The memory is either phi, for even rows, or a timescale with times. Give times and "
            "timescale together, and leave phi empty."
        )
    if (groups is None) != (cov_re is None) or (groups is None and exog_re is not None):
        raise InputError(
            "exog_re and cov_re describe each group's own coefficients. Give groups and cov_re "
            "together; cov_re is 0 for groups that differ only in their errors."
        )
    if max_groups is not None and max_groups < 1:
        raise InputError(f"max_groups must be 1 or more, found {max_groups}.")
    if cov_re is not None:
        exog_re = jnp.asarray(jnp.ones(len(design)) if exog_re is None else exog_re, dtype)
        exog_re = exog_re[:, None] if exog_re.ndim == 1 else exog_re
        cov_re = jnp.atleast_2d(jnp.asarray(cov_re, dtype))
        if exog_re.shape != (len(design), len(cov_re)) or cov_re.shape != 2 * exog_re.shape[1:]:
            raise InputError(
                f"exog_re must be (n, r), by default a constant, and cov_re (r, r); found "
                f"{exog_re.shape} and {cov_re.shape}."
            )
    model = _Model(
        exog=design.astype(dtype),
        beta=beta,
        phi=phi,
        sigma2=number("sigma2", sigma2),
        nu=number("nu", nu),
        noise=number("noise", noise),
        seasonal_phi=None if seasonal is None else number("seasonal_phi", seasonal_phi),
        timescale=None if times is None else number("timescale", timescale),
        times=by_row("times", times),
        groups=by_row("groups", groups),
        exog_re=exog_re,  # type: ignore[arg-type]
        cov_re=cov_re,
    )
    capacity = 1 if groups is None else max_groups or len(design)
    return _draw(key, model, seasonal, capacity)


@partial(jax.jit, static_argnums=(2, 3))
def _draw(key: Array, model: _Model, period: int | None, capacity: int) -> Array:
    for_rows, for_start, for_effects = jax.random.split(key, 3)
    rows = jnp.arange(len(model.exog), dtype=jnp.int32)
    groups = jnp.zeros_like(rows) if model.groups is None else model.groups
    keys = [array for array in (model.times, model.groups) if array is not None]
    order = jnp.lexsort(keys) if keys else rows
    starts = group_starts(groups[order])
    codes = jnp.cumsum(starts, dtype=jnp.int32) - 1

    nu = jnp.where(model.noise > 0, jnp.inf, model.nu)
    draws, noise = _standard_t(for_rows, jnp.stack([nu, model.nu])[:, None], (2, len(rows)))
    if model.times is None or model.timescale is None:
        places = rows - lax.cummax(jnp.where(starts, rows, 0))
        phi = _with_seasonal_factor(model, period)
        errors, valid = _even_errors(for_start, draws, phi, nu, places, codes, capacity)
    else:
        times = model.times[order]
        gaps = (times - jnp.roll(times, 1)).astype(draws.dtype)
        errors = _continuous_errors(draws, jnp.where(starts, jnp.inf, gaps / model.timescale))
        valid = (model.timescale > 0) & ((model.noise > 0) | (starts | (gaps > 0)).all())
    errors = jnp.sqrt(model.sigma2) * errors
    errors += jnp.where(model.noise > 0, jnp.sqrt(model.noise) * noise, 0)
    if model.cov_re is not None and model.exog_re is not None:
        normals = jax.random.normal(for_effects, (capacity, len(model.cov_re)), draws.dtype)
        effects = (normals[:, None] * _root(model.cov_re)).sum(-1)
        errors += (model.exog_re[order] * effects[codes]).sum(1)

    # Sums of products, since an accelerator would round a float32 matrix product to fewer digits.
    values = (model.exog * model.beta).sum(1).at[order].add(errors, unique_indices=True)
    valid &= (model.sigma2 > 0) & (model.nu > 0) & (model.noise >= 0) & (codes[-1] < capacity)
    for array in jax.tree.leaves(model._replace(nu=None)):  # type: ignore[arg-type]
        valid &= jnp.isfinite(array).all()
    return jnp.where(valid, values, jnp.nan)


def _standard_t(key: Array, nu: Array, shape: tuple[int, ...]) -> Array:
    """Student's t by Bailey's polar method (1994), which for an infinite ν is Box and Muller's.

    `jax.random.t` needs a loop of rejections for each draw, and gives NaN for an infinite ν.
    """
    for_radius, for_angle = jax.random.uniform(key, (2, *shape), nu.dtype)
    exponential = -jnp.log1p(-for_radius)
    # The square of this is ν(exp(2E/ν) − 1), which would overflow long before its root does.
    radius = jnp.exp(exponential / nu) * jnp.sqrt(-nu * jnp.expm1(-2 * exponential / nu))
    radius = jnp.where(jnp.isinf(nu), jnp.sqrt(2 * exponential), radius)
    return radius * jnp.cos(2 * jnp.pi * for_angle)


def _errors(process: FilterProcess, theta: Theta, draws: Array) -> Array:
    """The errors (n, lanes) whose standardised innovations are these `draws` (n, lanes)."""
    space = process.state_space(theta, len(draws))
    shocks = kalman.shocks_from(space.innovations, draws[:, None])
    return kalman.run_forward(space.transitions, shocks)[:, 0]


def _continuous_errors(draws: Array, gaps: Array) -> Array:
    """Errors (n,) of unit scale, at `gaps` (n,) that are in timescales."""
    one = jnp.ones((), draws.dtype)
    process = ContinuousAR(jnp.minimum(gaps, INFINITE_GAP), unit=one, median=one, span=one)
    return _errors(process, theta_at(process, jnp.stack([one, one])), draws[:, None])[:, 0]


def _with_seasonal_factor(model: _Model, period: int | None) -> Array:
    if period is None or model.seasonal_phi is None:
        return model.phi
    product = SeasonalAutoregression(len(model.phi), False, period)
    return -product.filters(jnp.append(model.phi, model.seasonal_phi))[0, 1:]


def _even_errors(
    key: Array, draws: Array, phi: Array, nu: Array, places: Array, codes: Array, capacity: int
) -> tuple[Array, Array]:
    """Errors (n,) that start afresh in each group, and whether they are stationary. `places` (n,)
    count the rows within a group, and `codes` (n,) count the groups."""
    if not (lags := len(phi)):
        return draws, jnp.ones((), bool)
    process = Autoregression(lags, True, places=places)
    theta = theta_at(process, jnp.append(phi, 1))
    # Rounding can leave a unit root just inside the circle.
    inside = jnp.abs(jnp.tanh(theta.structure)) < 1 - jnp.finfo(phi.dtype).eps ** (2 / 3)
    first, forgotten = _run_in(key, theta, nu, capacity)
    draws = jnp.where(places < lags, first[jnp.minimum(places, lags - 1), codes], draws)
    return _errors(process, theta, draws[:, None])[:, 0], inside.all() & forgotten


def _run_in(key: Array, theta: Theta, nu: Array, groups: int) -> tuple[Array, Array]:
    """The standardised innovations (p, groups) that start each group's autoregression in its
    stationary distribution, and whether `_LONGEST_RUN_IN` rows were enough to find them.

    For the normal they are independent draws. For the t they have no closed form, and so are
    those that give the last p rows of a long run.
    """
    lags = len(theta.structure)
    process, ones = Autoregression(lags, True), jnp.ones_like(theta.structure)

    def after(first: Array, fresh: Array) -> Array:
        errors = _errors(process, theta, jnp.vstack([first, fresh]))
        return process.whiten(theta, ones, errors[-lags:])[0]

    def draw(block: Array | int, rows: int) -> Array:
        return _standard_t(jax.random.fold_in(key, block), nu, (rows, groups))

    # A block is linear in its start. This is its matrix, whose powers show how much is left.
    kept = after(jnp.diag(ones), jnp.zeros_like(ones, shape=(_BLOCK, lags)))

    def remembers(left: Array) -> Array:
        return jnp.isfinite(nu) & (jnp.abs(left).max() > _FORGOTTEN)

    def run_block(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        first, left, blocks = carry
        return after(first, draw(blocks + 1, _BLOCK)), kept @ left, blocks + 1

    first, left, _ = lax.while_loop(
        lambda carry: remembers(carry[1]) & (carry[2] < _LONGEST_RUN_IN // _BLOCK),
        run_block,
        (draw(0, lags), jnp.diag(ones), jnp.int32(0)),
    )
    return first, ~remembers(left)


def _root(cov: Array) -> Array:
    """A root (r, r) of `cov`, which may be singular. It is NaN unless `cov` is a covariance."""
    # As correlations, or a slope's small variance would be lost in an intercept's rounding.
    deviations = jnp.sqrt(jnp.diag(cov))
    scales = jnp.where(deviations > 0, deviations, 1)
    correlation = cov / scales / scales[:, None]
    rounding = _ROUNDING * len(cov) * jnp.finfo(cov.dtype).eps
    root = cholesky(correlation + rounding * jnp.eye(len(cov), dtype=cov.dtype))
    symmetric = jnp.abs(correlation - correlation.T).max() < rounding**0.5
    return jnp.where(
        symmetric & jnp.isfinite(deviations).all(), deviations[:, None] * root, jnp.nan
    )


@standard_promotion()
def censor(
    values: ArrayLike, *, lower: ArrayLike | None = None, upper: ArrayLike | None = None
) -> tuple[Array, Array]:
    """The bounds `(lower, upper)` that `cartjax.censor` gives; pure, like `core.simulate`.

    Where a lower limit is not below the upper one, both bounds are NaN for that whole series, and
    `core.fit` then ends as `INVALID_INPUT`.

    Parameters
    ----------
    values : (…, n) one series or several, in which NaN is missing. The bounds have their shape
        and their floating-point type.
    lower : a value at or below it is left-censored there
    upper : a value at or above it is right-censored there. Each limit broadcasts to the shape of
        `values`, and NaN means none.

    Examples
    --------
    >>> lower, upper = cj.core.censor(np.array([0.25, 1.5, 9.0]), lower=0.5, upper=5)
    >>> lower.tolist(), upper.tolist()
    ([-inf, 1.5, 5.0], [0.5, 1.5, inf])
    """
    exact = jnp.asarray(values)
    exact = exact.astype(jnp.result_type(exact, float))

    def limits(name: str, limit: ArrayLike | None, absent: float) -> Array:
        given = jnp.asarray(absent if limit is None else limit, exact.dtype)
        try:
            return jnp.broadcast_to(jnp.where(jnp.isnan(given), absent, given), exact.shape)
        except ValueError:
            raise InputError(
                f"{name} must broadcast to the shape of values, {exact.shape}; found {given.shape}."
            ) from None

    floor, ceiling = limits("lower", lower, -math.inf), limits("upper", upper, math.inf)
    crossed = (floor >= ceiling).any(-1 if exact.ndim else None, keepdims=True)
    reading, missing = jnp.clip(exact, floor, ceiling), jnp.isnan(exact)
    low = jnp.where(missing | (exact <= floor), -jnp.inf, reading)
    high = jnp.where(missing | (exact >= ceiling), jnp.inf, reading)
    return jnp.where(crossed, jnp.nan, low), jnp.where(crossed, jnp.nan, high)
