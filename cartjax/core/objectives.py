"""The likelihood and the complete data's density, as functions that JAX can differentiate."""

import math
from functools import partial
from typing import Any, NoReturn

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.typing import ArrayLike

from cartjax.core.arguments import data_from, is_missing, standard_promotion
from cartjax.core.densities import log_constant, log_kernel
from cartjax.core.engine import inputs_of
from cartjax.core.likelihood.value import log_likelihood
from cartjax.core.problem import Data, Problem
from cartjax.core.processes.process import in_range, theta_at
from cartjax.core.solver.score import score
from cartjax.core.solver.state import State, StoppingRule, begin
from cartjax.core.status import RUNNING, Status
from cartjax.exceptions import InputError


def _with_nu(params: ArrayLike, columns: int, data: Data, free_nu: bool) -> Array:
    """All the parameters (d,), with a ν that is not among `params` at their end."""
    values, names = jnp.asarray(params, data.lower.dtype), [*data.process.names, *["nu"] * free_nu]
    if values.shape != (columns + len(names),):
        raise InputError(
            f"params must hold {columns + len(names)} values: a coefficient for each of the "
            f"{columns} columns of exog, and then {', '.join(names)}. Its shape is {values.shape}."
        )
    return values if free_nu else jnp.append(values, data.nu)


def _begun(params: Array, data: Data) -> tuple[Problem, State]:
    """A fit at `params`. Its ν is given as fixed, so that one above 200 stays as it is."""
    problem, state = begin(data._replace(start=params, nu=params[-1]))
    valid = in_range(data.process, params[data.exog.shape[1] : -1])
    valid &= jnp.isfinite(state.theta).all() & ~jnp.isnan(params).any()
    state = state._replace(status=jnp.where(valid, state.status, jnp.int32(Status.INVALID_INPUT)))
    return problem._replace(free=problem.free.at[-1].set(jnp.isnan(data.nu))), state


@jax.jit
def _value(params: Array, data: Data) -> Array:
    problem, state = _begun(params, data)
    found = log_likelihood(jax.random.fold_in(data.key, 1), problem, state.theta)
    return jnp.where(state.status == RUNNING, found, jnp.nan)


@jax.custom_jvp
@jax.jit
def _score(params: Array, data: Data, rule: StoppingRule) -> Array:
    return score(*_begun(params, data), rule)


@_score.defjvp
def _no_second_derivative(*_: Any) -> NoReturn:
    raise InputError(
        "core.loglike has a gradient but no second derivative. For the information at the "
        "maximum, invert the cov of core.fit; elsewhere, take differences of the gradient."
    )


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _loglike(columns: int, params: Array, data: Data, rule: StoppingRule) -> Array:
    return _value(_with_nu(params, columns, data, len(params) == len(data.start)), data)


@partial(_loglike.defjvp, symbolic_zeros=True)
def _by_fishers_identity(columns: int, primals: Any, tangents: Any) -> tuple[Array, Array]:
    params, data, rule = primals
    if not all(isinstance(each, SymbolicZero) for each in jax.tree.leaves(tangents[1:])):
        raise InputError(
            "core.loglike can be differentiated in params alone. Pass its other arguments through "
            "jax.lax.stop_gradient; core.log_density is differentiable in the values too."
        )
    every = _with_nu(params, columns, data, len(params) == len(data.start))
    return _value(every, data), jnp.sum(_score(every, data, rule)[: len(params)] * tangents[0])


@standard_promotion()
def loglike(
    key: Array,
    params: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    order: int = 1,
    dist: str = "t",
    nu: ArrayLike | None = None,
    initial: str = "auto",
    tol: ArrayLike = 0.025,
    length: ArrayLike | None = None,
    max_sweeps: ArrayLike | None = None,
    times: ArrayLike | None = None,
    noise: bool = False,
    groups: ArrayLike | None = None,
    exog_re: ArrayLike | None = None,
    max_groups: int | None = None,
    seasonal: int | None = None,
) -> Array:
    """The observed-data log-likelihood; pure, and usable under `jit`, `vmap` and `grad`.

    The value is from a particle filter. Its gradient in `params` is the score, by Fisher's identity
    from Gibbs sweeps. Both have Monte Carlo error, so they suit a gradient method, and not a line
    search or Hamiltonian Monte Carlo; for those, see `core.log_density`. Both are NaN where a
    parameter is out of its range, or where `core.fit` would end as `INVALID_INPUT`.

    Parameters
    ----------
    key : a JAX random key
    params : (k,) in the order of `core.fit`'s: β, the process's parameters, and ν if it is free
    lower, upper, exog, order, dist, nu, initial, length : as for `core.fit`
    times, noise, groups, exog_re, max_groups, seasonal : as for `core.fit`
    tol : the Monte Carlo error of the gradient, as the change that it makes to the log-likelihood
        over one standard error of each parameter. The sweeps grow as 1/tol².
    max_sweeps : a cap on those, at which the gradient is returned with a larger error

    Examples
    --------
    >>> import jax
    >>> data = y.lower, y.upper, exog.to_numpy()
    >>> at_maximum = jax.value_and_grad(cj.core.loglike, argnums=1)
    >>> value, gradient = at_maximum(jax.random.key(0), res.params.to_numpy(), *data)
    >>> bool(abs(value - res.llf) < 0.2), bool(abs(gradient * res.bse.to_numpy()).max() < 0.3)
    (True, True)
    """
    data, rule, _ = inputs_of(
        key=key,
        lower=lower,
        upper=upper,
        exog=exog,
        order=order,
        dist=dist,
        nu=nu,
        initial=initial,
        tol=tol,
        length=length,
        max_latent=None,
        max_sweeps=max_sweeps,
        times=times,
        noise=noise,
        groups=groups,
        exog_re=exog_re,
        max_groups=max_groups,
        seasonal=seasonal,
    )
    columns, values = data.exog.shape[1], jnp.asarray(params, data.lower.dtype)
    _with_nu(values, columns, data, dist == "t" and nu is None)
    return _loglike(columns, values, data, rule)


@standard_promotion()
def log_density(
    params: ArrayLike,
    y: ArrayLike,
    exog: ArrayLike,
    *,
    order: int = 1,
    dist: str = "t",
    nu: ArrayLike | None = None,
    initial: str = "auto",
    length: ArrayLike | None = None,
    times: ArrayLike | None = None,
    noise: bool = False,
    groups: ArrayLike | None = None,
    exog_re: ArrayLike | None = None,
    max_groups: int | None = None,
    seasonal: int | None = None,
    weights: ArrayLike | None = None,
) -> Array:
    """The exact log density of a complete series, differentiable in the parameters and the values.

    Any noise and random effects are integrated out. It is −∞ where a parameter is out of its range.
    By default the first p rows are conditioned on, so to sample one of those, give
    `initial="stationary"`.

    Parameters
    ----------
    params : as for `core.loglike`
    y : (n,) the values. With `noise` or `times`, NaN is a missing row; otherwise it gives NaN.
    exog, order, dist, nu, initial, length : as for `core.fit`
    times, noise, groups, exog_re, max_groups, seasonal : as for `core.fit`
    weights : (n,) needed for the t with `noise` or `groups`, whose density has no closed form. Each
        row's t is then a normal of precision u, and this is the joint density of the values and of
        those weights u, which are gamma with shape and rate ν/2.

    Examples
    --------
    >>> value = cj.core.log_density([0.0, 0.5, 1.0], [0.0, 0.0], np.ones((2, 1)), dist="normal")
    >>> round(float(value), 3)
    -0.919
    """
    hidden, design = noise or groups is not None, jnp.asarray(exog)
    if (weights is not None) != (hidden and dist == "t"):
        raise InputError(
            "weights are for t errors with noise or groups, whose density has no closed form "
            "without them. Give one for each row there, and leave them out of any other model."
        )
    if weights is not None:
        if jnp.shape(weights) != jnp.shape(y):
            raise InputError(f"weights must be (n,) like y; found {jnp.shape(weights)}.")
        # As a last column, they are put in order with the rows.
        design = jnp.column_stack([design, weights])
    model: dict[str, Any] = {"times": times, "noise": noise, "seasonal": seasonal, "length": length}
    model |= {"groups": groups, "exog_re": exog_re, "max_groups": max_groups}
    initial = "conditional" if initial == "auto" else initial
    no_key = jnp.zeros(2, jnp.uint32)
    data = data_from(no_key, y, y, design, order=order, dist=dist, nu=nu, initial=initial, **model)
    columns = data.exog.shape[1] - (weights is not None)
    return _density(_with_nu(params, columns, data, dist == "t" and nu is None), data)


@jax.jit
def _density(params: Array, data: Data) -> Array:
    process, rows = data.process, jnp.arange(len(data.lower))
    beta, own, (nu,) = jnp.split(params, [len(params) - len(process.names) - 1, len(params) - 1])
    theta, present = theta_at(process, own), rows < data.length
    present &= ~is_missing(data) | (not process.noisy)
    active, exog = (
        present & (rows >= process.conditioned),
        jnp.where(present[:, None], data.exog, 1),
    )
    errors = jnp.where(present, data.lower, 0)[:, None] - exog[:, : len(beta)] @ beta[:, None]
    if process.hidden:
        weighted = exog.shape[1] > len(beta)
        weights = exog[:, -1] if weighted else jnp.ones_like(data.lower)
        squares, log_det = process.gram(theta, weights * active, errors)
        found = -(squares[0, 0] + log_det + active.sum() * math.log(2 * math.pi)) / 2
        if weighted:
            found += jnp.sum(jax.scipy.stats.gamma.logpdf(weights, nu / 2, scale=2 / nu) * active)
    else:
        z, log_terms = process.signal.whiten(theta, active.astype(errors.dtype), errors)
        terms = log_kernel(z[:, 0], 1 / nu) + log_constant(1 / nu) - log_terms / 2
        found = jnp.sum(terms, where=active)
    possible = in_range(process, lax.stop_gradient(own)) & jnp.isfinite(theta.vector).all()
    return jnp.where(possible & (nu > 0), found, -jnp.inf)
