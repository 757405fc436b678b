"""The gamma weights as nearly normal scores, which can be held fixed while ν changes.

Given the weights themselves, ν is all but known, and would take hundreds of sweeps to cross its
posterior. A weight's score is the signed root of its gamma deviance, centred; its exact density
enters the odds, so that how nearly normal it is affects only the speed. float32 is ample.
"""

import math

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import apart, elementwise
from cartjax.core.special import log, polynomial

_LEAST_LOG = -80.0  # a weight of 0 would leave its row out
_INVERSE_SERIES = (1, -1 / 6, 1 / 36, -1 / 270, 1 / 4320, 1 / 17010, -139 / 5443200)
_NEWTON_STEPS = 2
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680)


def scores_of(weights: Array, inv_nu: Array) -> Array:
    logs, root = log(weights.astype(jnp.float32)), _root_shape(inv_nu)
    logs = jnp.maximum(logs, _LEAST_LOG)
    series = 1 + logs * (1 / 3 + logs * (1 / 12 + logs * (1 / 60 + logs / 360)))
    ratio = jnp.where(jnp.abs(logs) < 0.25, series, 2 * (jnp.exp(logs) - 1 - logs) / logs**2)
    return root * logs * jnp.sqrt(ratio) + 1 / (3 * root)


def weights_at(scores: Array, inv_nu: Array) -> tuple[Array, Array]:
    """The weights that have these `scores`, and each score's log density, less the normal's and
    plus `stirling_error`."""
    return elementwise(_weights_at, scores, apart(1 / _root_shape(inv_nu)))


def _weights_at(scores: Array, inverse_root: Array) -> tuple[Array, Array]:
    shift = inverse_root / 3
    signed = (scores - shift) * inverse_root
    over_signed = polynomial(signed, _INVERSE_SERIES)
    small = jnp.abs(signed) < 1.1
    logs = jnp.where(small, signed * over_signed, _solve(jnp.where(small, 1, signed)))
    weights = jnp.exp(jnp.maximum(logs, _LEAST_LOG))
    # The slope of λ in r is r/(e^λ − 1), and e^λ − 1 is λ + r²/2.
    inverse_slope = jnp.where(small, over_signed + signed / 2, (weights - 1) / signed)
    return weights, shift * (scores - shift / 2) - log(inverse_slope)


def _root_shape(inv_nu: Array) -> Array:
    return apart(jnp.sqrt(0.5 / inv_nu).astype(jnp.float32))


def _solve(signed: Array) -> Array:
    """The λ at which e^λ − 1 − λ is half the square of `signed`, and which has its sign."""
    level = 1 + signed**2 / 2
    above = log(level + log(level + 0.8 * jnp.abs(signed)))
    logs = jnp.where(signed > 0, above, jnp.exp(-level) - level)
    for _ in range(_NEWTON_STEPS):
        grown = jnp.exp(logs)
        logs -= (grown - logs - level) / (grown - 1)
    return logs


def stirling_error(inv_nu: Array) -> Array:
    """Of log Γ(ν/2)."""
    a = 0.5 / inv_nu
    # Four steps of the gamma recurrence make the series good to eight digits.
    b = jnp.where(a > 4, a, a + 4)
    steps = (a - 0.5) * jnp.log(b / a) + jnp.log(b**4 / math.prod(a + k for k in range(4))) - 4
    return polynomial(1 / b**2, _STIRLING_SERIES) / b + jnp.where(a > 4, 0, steps)
