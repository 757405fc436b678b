"""Special functions in float32, written out so that they vectorise and have no branch."""

import math

import jax.numpy as jnp
from jax import Array, lax

# Wichura's PPND7 (Applied Statistics 37, 1988): a ratio of cubics in each of three ranges.
_CENTRAL = (
    (3.3871327179, 50.434271938, 159.29113202, 59.109374720),
    (1.0, 17.895169469, 78.757757664, 67.187563600),
)
_NEAR_TAIL = (
    (1.4234372777, 2.7568153900, 1.3067284816, 0.17023821103),
    (1.0, 0.73700164250, 0.12021132975, 0.0),
)
_FAR_TAIL = (
    (6.6579051150, 3.0812263860, 0.42868294337, 0.017337203997),
    (1.0, 0.24197894225, 0.012258202635, 0.0),
)
_FRACTION_BITS, _BITS_OF_ROOT_HALF = 23, 0x3F3504F3


def polynomial(x: Array, coefficients: tuple) -> Array:
    """By Horner's rule; the constant comes first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def log(x: Array) -> Array:
    """For finite x > 0. In float32 it saves time by making no check for any other value."""
    if x.dtype != jnp.float32:
        return jnp.log(x)
    bits = lax.bitcast_convert_type(x, jnp.int32)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    mantissa = lax.bitcast_convert_type(bits - (exponent << _FRACTION_BITS), x.dtype)
    # log m is 2·atanh((m − 1)/(m + 1)), and that ratio is under 0.18 here.
    ratio = (mantissa - 1) / (mantissa + 1)
    series = polynomial(ratio**2, (2, 2 / 3, 2 / 5, 2 / 7, 2 / 9))
    return exponent.astype(x.dtype) * math.log(2) + ratio * series


def normal_quantile(share: Array) -> Array:
    """Φ⁻¹ to seven digits, for a float32 `share` from 0 to 1. The ends give about ±13."""
    offset = share - 0.5
    depth = jnp.sqrt(-log(jnp.maximum(jnp.minimum(share, 1 - share), 2e-38)))
    central, near = jnp.abs(offset) <= 0.425, depth <= 5
    x = jnp.where(
        central, 0.425**2 - offset**2, depth - jnp.where(near, 1.6, 5.0).astype(depth.dtype)
    )
    above, below = (
        jnp.where(central, polynomial(x, a), jnp.where(near, polynomial(x, b), polynomial(x, c)))
        for a, b, c in zip(_CENTRAL, _NEAR_TAIL, _FAR_TAIL, strict=True)
    )
    return jnp.where(central, offset, jnp.sign(offset)) * above / below
