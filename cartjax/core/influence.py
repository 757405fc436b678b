"""Local influence (Cook, 1986), with the Q-function in place of the likelihood (Zhu and Lee, 2001).

Each row t has a perturbation ω_t, zero for the data as they are. With Δ = ∂²Q/∂θ∂ω', the
influence of row t is the t-th diagonal element of Δ'(−Q'')⁻¹Δ. Q separates into a part in ν
and a part in the rest, and no perturbation reaches the first, so ν has no place here.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from cartjax.core.processes.filtering import row_taps, windows
from cartjax.core.processes.process import Process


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
    precision: Array  # () the innovation's squared scale is divided by 1 + precision·ω_t


def row_influence(
    process: Process,
    beta: Array,
    values: Array,
    exog: Array,
    expectations: Expectations,
    perturbation: Perturbation,
    of_interest: Array,
) -> Array:
    """The diagonal (n,) of Δ'(−Q'')⁻¹Δ, for the parameters marked in `of_interest` (d−1,).

    `beta` (q,) and the `values` of the process's names are for errors of unit scale. The result is
    NaN where −Q'' is not positive definite.
    """

    def q_function(point: Array, omega: Array) -> Array:
        new_beta, (structure, sigma2) = point[: len(beta)], process.from_user(point[len(beta) :])
        taps = row_taps(process.filters(structure), jnp.ones(len(exog), bool))
        shift = exog @ (beta - new_beta)
        shift += omega * (perturbation.response - perturbation.exog @ new_beta)
        offset = jnp.sum(taps * windows(shift, process.lags).T, axis=1)
        squares = (
            jnp.einsum("ti,tij,tj->t", taps, expectations.second, taps)
            + 2 * offset * jnp.sum(taps * expectations.first, axis=1)
            + offset**2 * expectations.weight
        )
        precision = (1 + perturbation.precision * omega) / sigma2
        log_scale = jnp.log(taps[:, 0]) + jnp.log(precision) / 2
        return jnp.sum(expectations.counted * log_scale - precision * squares / 2)

    estimate = jnp.concatenate([beta, values])
    gradients = jax.grad(q_function, argnums=(0, 1))
    hessian, delta = jax.jacfwd(gradients)(estimate, jnp.zeros(exog.shape[0], beta.dtype))

    # With the other parameters first, the leading rows of L⁻¹Δ are exactly the term that
    # Cook's formula for a subset subtracts.
    ranked = jnp.argsort(of_interest, stable=True)
    factor = jnp.linalg.cholesky(-hessian[ranked][:, ranked])
    whitened = solve_triangular(factor, delta.T[ranked], lower=True)
    return jnp.sum(of_interest[ranked, None] * whitened**2, axis=0)
