"""The gamma weights as nearly normal scores, which can be held fixed while ν changes.

Given the weights themselves, ν is all but known, and would take hundreds of sweeps to cross its
posterior. A weight's score is the signed root of its gamma deviance, centred; its exact density
enters the odds, so that how nearly normal it is affects only the speed. float32 is ample.
"""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import apart, elementwise, sum_of_logs, sum_over_rows
from cartjax.core.special import at_least, clip, log, polynomial

_LEAST_LOG = -80.0  # a weight of 0 would leave its row out
# For a signed root r of the deviance, let λ have its sign and e^λ − 1 − λ = r²/2. This is a minimax
# fit of (e^λ − 1)/r, good to 1e-6 of its value for |r| up to that at which λ is below `_LEAST_LOG`.
# fmt: off
_INVERSE_SLOPE = (
    (1.0, 0.907733614, 0.43097599, 0.125638586, 0.0250311283, 3.44971316e-3, 3.35585068e-4,
     2.23332503e-5, 9.78836188e-7, 2.5290253e-8, 2.92604022e-10),
    (1.0, 0.574400713, 0.211729895, 0.0428082856, 6.77676279e-3, 5.94875174e-4, 5.027052e-5,
     1.44336898e-6, 7.34127168e-8, 1.42746669e-10),
)
# fmt: on
_LARGEST_ROOT = 13.0
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def scores_of(weights: Array, inv_nu: Array) -> Array:
    logs, root = log(weights.astype(jnp.float32)), _root_shape(inv_nu)
    logs = jnp.maximum(logs, _LEAST_LOG)
    series = 1 + logs * (1 / 3 + logs * (1 / 12 + logs * (1 / 60 + logs / 360)))
    ratio = jnp.where(jnp.abs(logs) < 0.25, series, 2 * (jnp.exp(logs) - 1 - logs) / logs**2)
    return root * logs * jnp.sqrt(ratio) + 1 / (3 * root)


def weights_at(scores: Array, inv_nus: Array, counted: Array, dtype: Any) -> tuple[Array, Array]:
    """The weights (n, c, lanes) that have these `scores` (n, lanes), at each of `inv_nus`
    (c, lanes); and the log density of the scores that are `counted` (n, lanes), less the normal's.
    Sums over the rows are in the `dtype`."""
    inverse_root, count = apart(1 / _root_shape(inv_nus)), sum_over_rows(counted.astype(dtype))
    weights, inverse_slopes = elementwise(_weights_at, scores[:, None], inverse_root)

    def inverse_slope(row: tuple[Array, Array]) -> Array:
        return jnp.where(row[0], row[1], 1).astype(dtype)

    shift, total = inverse_root / 3, sum_over_rows(jnp.where(counted, scores, 0).astype(dtype))
    density = shift * (total - count * shift / 2) - count * _stirling_error(inv_nus)
    return weights.astype(dtype), density - sum_of_logs(inverse_slope, (counted, inverse_slopes))


def _weights_at(scores: Array, inverse_root: Array) -> tuple[Array, Array]:
    """The weights e^λ, and 1 over the slope of λ in r."""
    signed = clip((scores - inverse_root / 3) * inverse_root, -_LARGEST_ROOT, _LARGEST_ROOT)
    above, below = (polynomial(signed, coefficients) for coefficients in _INVERSE_SLOPE)
    inverse_slope = above / below
    return jnp.exp(at_least(signed * (inverse_slope - signed / 2), _LEAST_LOG)), inverse_slope


def _root_shape(inv_nu: Array) -> Array:
    return apart(jnp.sqrt(0.5 / inv_nu).astype(jnp.float32))


def _stirling_error(inv_nu: Array) -> Array:
    """Of log Γ(ν/2)."""
    a = 0.5 / inv_nu
    # Four steps of the gamma recurrence make the series good to eight digits.
    b = jnp.where(a > 4, a, a + 4)
    steps = (a - 0.5) * jnp.log(b / a) + jnp.log(b**4 / math.prod(a + k for k in range(4))) - 4
    return polynomial(1 / b**2, _STIRLING_SERIES) / b + jnp.where(a > 4, 0, steps)
