"""Local influence (Cook, 1986), with the Q-function in place of the likelihood (Zhu and Lee, 2001).

Each row t has a perturbation ω_t, zero for the data as they are. With Δ = ∂²Q/∂θ∂ω', the
influence of row t is the t-th diagonal element of Δ'(−Q'')⁻¹Δ. Q separates into a part in ν
and a part in the rest, and no perturbation reaches the first, so ν has no place here.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.target import Chains
from cartjax.core.processes.filtering import row_taps, windows
from cartjax.core.processes.process import FilterProcess, Process, theta_at


class Expectations(NamedTuple):
    """The E-step, row by row: w_t = (ξ_t, … ξ_{t−p})' and u_t is the weight.

    Errors are in units of the estimated σ. All are zero on rows outside the likelihood.
    """

    counted: Array  # (n,) 1 on rows in the likelihood
    weight: Array  # (n,) E[u_t]
    first: Array  # (n, p+1) E[u_t w_t]
    second: Array  # (n, p+1, p+1) E[u_t w_t w_t']


class Perturbation(NamedTuple):
    """What a unit of ω_t does to row t."""

    response: Array  # () is added to y_t
    exog: Array  # (q,) is added to x_t
    precision: Array  # () the row's weight is multiplied by 1 + precision·ω_t


class Slopes(NamedTuple):
    """Second derivatives of the Q-function, in β and the process's `names`."""

    hessian: Array  # (k, k) Q''
    delta: Array  # (n, k) Δ'


def _slopes(q_function: Callable[[Array, Array], Array], estimate: Array, rows: int) -> Slopes:
    gradients = jax.grad(q_function, argnums=(0, 1))
    return Slopes(*jax.jacfwd(gradients)(estimate, jnp.zeros(rows, estimate.dtype)))


def _shift(beta: Array, new_beta: Array, exog: Array, omega: Array, change: Perturbation) -> Array:
    """(n,): what another β and the perturbation add to each error."""
    return exog @ (beta - new_beta) + omega * (change.response - change.exog @ new_beta)


def filter_slopes(
    process: FilterProcess,
    beta: Array,
    values: Array,
    exog: Array,
    perturbation: Perturbation,
    expectations: Expectations,
) -> Slopes:
    """`beta` (q,), the `values` of the process's names and `exog` (n, q) are for a unit scale."""

    def q_function(point: Array, omega: Array) -> Array:
        structure, sigma2 = process.from_user(point[len(beta) :])
        taps = row_taps(process.filters(structure), jnp.ones(len(exog), bool))
        shift = _shift(beta, point[: len(beta)], exog, omega, perturbation)
        offset = jnp.sum(taps * windows(shift, process.lags).T, axis=1)
        squares = (
            jnp.einsum("ti,tij,tj->t", taps, expectations.second, taps)
            + 2 * offset * jnp.sum(taps * expectations.first, axis=1)
            + offset**2 * expectations.weight
        )
        precision = (1 + perturbation.precision * omega) / sigma2
        log_scale = jnp.log(taps[:, 0]) + jnp.log(precision) / 2
        return jnp.sum(expectations.counted * log_scale - precision * squares / 2)

    return _slopes(q_function, jnp.concatenate([beta, values]), len(exog))


def hidden_slopes(
    process: Process,
    beta: Array,
    values: Array,
    exog: Array,
    perturbation: Perturbation,
    draws: Chains,
) -> Slopes:
    """`filter_slopes` for any process, summed over `draws` of the errors and the weights."""

    def q_function(point: Array, omega: Array) -> Array:
        theta = theta_at(process, point[len(beta) :])
        shift = _shift(beta, point[: len(beta)], exog, omega, perturbation)

        def deviance(errors: Array, weights: Array) -> Array:
            weights *= 1 + perturbation.precision * omega
            squares, log_det = process.gram(theta, weights, (errors + shift)[:, None])
            return squares[0, 0] + log_det

        return -jax.vmap(deviance, 1)(*draws).sum() / 2

    return _slopes(q_function, jnp.concatenate([beta, values]), len(exog))
