"""The standard Student-t density (equation 3) as a function of 1/ν; the normal is 1/ν = 0.

Each function works element by element.
"""

import math

import jax.numpy as jnp
from jax import Array

# Asymptotic series of log Γ(x + ½) − log Γ(x) − ½ log x, in odd powers of 1/x.
_SERIES = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432)
_SHIFT = 8


def log_constant(inv_nu: Array) -> Array:
    """The log of the density at zero.

    The difference of two `lgamma`s cancels at large ν, and its derivatives are slow to compile.
    Shifting x = ν/2 by the gamma recurrence makes the series exact to rounding for ν ≥ 1.
    """
    inv_nu = jnp.asarray(inv_nu)
    odd = jnp.arange(1, 2 * _SHIFT, 2, dtype=inv_nu.dtype)
    ratios = inv_nu[..., None] / (1 + odd * inv_nu[..., None])
    inverse = 2 * inv_nu / (1 + 2 * _SHIFT * inv_nu)
    series = jnp.zeros_like(inverse)
    for coefficient in reversed(_SERIES):
        series = series * inverse**2 + coefficient
    return series * inverse + (jnp.log1p(-(ratios**2)).sum(-1) - math.log(2 * math.pi)) / 2


def log_kernel(z: Array, inv_nu: Array) -> Array:
    """The log density less `log_constant`."""
    normal = inv_nu == 0
    safe = jnp.where(normal, 1, inv_nu)
    return jnp.where(normal, -(z**2) / 2, -(1 + safe) / (2 * safe) * jnp.log1p(safe * z**2))


def expected_weight(z: Array, inv_nu: Array) -> Array:
    """E[u | z] for the gamma weight u that makes the t a scale mixture of normals."""
    return (1 + inv_nu) / (1 + inv_nu * z**2)


def scale_and_tail_information(inv_nu: Array) -> Array:
    """One row's expected information (2, 2) on log σ² and 1/ν.

    The corner for 1/ν is a rational fit, within 5% for ν ≥ 1. It only sizes steps, and so moves
    no fixed point.
    """
    table = jnp.array([[0.5, 1.0], [1.0, 3.5]], inv_nu.dtype)
    return (table + jnp.array([[0.5, 0], [0, 0]], inv_nu.dtype) * inv_nu) / (
        (1 + inv_nu) * (1 + 3 * inv_nu)
    )
