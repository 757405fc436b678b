"""The standard Student-t density (equation 3) as a function of 1/ν; the normal is 1/ν = 0.

Each function works element by element.
"""

import math

import jax.numpy as jnp
from jax import Array

from cartjax.core.special import log1p, polynomial

NU_RANGE = (1.0, 200.0)  # of an estimated ν

# Asymptotic series of log Γ(x + ½) − log Γ(x) − ½ log x, in odd powers of 1/x.
_SERIES = (-1 / 8, 1 / 192, -1 / 640, 17 / 14336, -31 / 18432)
_SHIFT = 8  # steps of the gamma recurrence


def log_constant(inv_nu: Array) -> Array:
    """The log of the density at zero.

    The difference of two `lgamma`s cancels at large ν, and its derivatives are slow to compile.
    Shifting x = ν/2 by the gamma recurrence makes the series exact to rounding for ν ≥ 1.
    """
    inv_nu = jnp.asarray(inv_nu)
    product = math.prod(1 - (inv_nu / (1 + odd * inv_nu)) ** 2 for odd in range(1, 2 * _SHIFT, 2))
    inverse = 2 * inv_nu / (1 + 2 * _SHIFT * inv_nu)
    return polynomial(inverse**2, _SERIES) * inverse + jnp.log(product / (2 * math.pi)) / 2


def log_kernel(z: Array, inv_nu: Array) -> Array:
    """The log density less `log_constant`."""
    normal = inv_nu == 0
    safe = jnp.where(normal, 1, inv_nu)
    return jnp.where(normal, -(z**2) / 2, -(1 + safe) / (2 * safe) * log1p(safe * z**2))


def kernel_gradient(z: Array, inv_nu: Array) -> tuple[Array, Array]:
    """The derivatives of `log_kernel` by z and by 1/ν. The second is 0 for the normal."""
    normal = inv_nu == 0
    half_nu = jnp.where(normal, 0, 0.5 / jnp.where(normal, 1, inv_nu))
    by_z = -z * expected_weight(z, jnp.where(normal, 0, inv_nu))
    return by_z, half_nu * (2 * half_nu * log1p(inv_nu * z**2) + z * by_z)


def expected_weight(z: Array, inv_nu: Array) -> Array:
    """E[u | z] for the gamma weight u that makes the t a scale mixture of normals."""
    return (1 + inv_nu) / (1 + inv_nu * z**2)


def scale_and_tail_information(inv_nu: Array) -> Array:
    """One row's expected information (2, 2) on log σ² and 1/ν.

    The entry for 1/ν is a rational approximation, within 5% for ν ≥ 1. It only sets the length of
    steps, and so changes no estimate.
    """
    table = jnp.array([[0.5, 1.0], [1.0, 3.5]], inv_nu.dtype)
    return (table + jnp.array([[0.5, 0], [0, 0]], inv_nu.dtype) * inv_nu) / (
        (1 + inv_nu) * (1 + 3 * inv_nu)
    )
