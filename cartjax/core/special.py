"""Special functions, written out so that they vectorise and have no branch."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

# Each of these is a minimax fit of a ratio of polynomials, good to 2e-7 of its value or better.
# |Φ⁻¹(p)| / x in x = √(−log p) − √(log 2), for p from ½ down to the least float32.
_QUANTILE_RATIO = (
    (2.0869045, 3.11457196, 1.25449159, 0.129241967),
    (1.0, 1.72441732, 0.813329356, 0.0913498144),
)
# Φ(−x)·exp(x²/2), for all x ≥ 0.
_TAIL_RATIO = (
    (0.500000021, 0.47455957, 0.211319952, 0.0504385373, 0.0056605731),
    (1.0, 1.74700633, 1.31652333, 0.543869367, 0.126430943, 0.014188952),
)
_DEEP, _LARGEST_END = 10.0, 1e7


def polynomial(x: Array, coefficients: tuple) -> Array:
    """By Horner's rule; the constant comes first."""
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = total * x + coefficient
    return total


def _split(x: Array) -> tuple[Array, Array]:
    """The exponent of x > 0, and its mantissa between √½ and √2."""
    fraction, integer = jnp.finfo(x.dtype).nmant, f"int{jnp.finfo(x.dtype).bits}"
    bits, root_half = (lax.bitcast_convert_type(v, integer) for v in (x, x.dtype.type(0.5**0.5)))
    exponent = (bits - root_half) >> fraction
    mantissa = lax.bitcast_convert_type(bits - (exponent << fraction), x.dtype)
    return exponent.astype(jnp.int32), mantissa


def _log_of(exponent: Array, excess: Array) -> Array:
    # log(1 + e) is 2·atanh(e / (2 + e)), and that ratio is under 0.18 here.
    ratio, terms = excess / (2 + excess), 5 if excess.dtype == jnp.float32 else 10
    series = polynomial(ratio**2, tuple(2 / (2 * term + 1) for term in range(terms)))
    return exponent.astype(excess.dtype) * math.log(2) + ratio * series


def log(x: Array) -> Array:
    """For finite x > 0. It saves time by making no check for any other value."""
    exponent, mantissa = _split(x)
    return _log_of(exponent, mantissa - 1)


@jax.custom_jvp
def log1p(x: Array) -> Array:
    """For x ≥ 0. In float64, XLA's own calls the C library for each element."""
    exponent, mantissa = _split(1 + x)
    found = _log_of(exponent, jnp.where(exponent == 0, x, mantissa - 1))
    return jnp.where(x < jnp.inf, found, x)


log1p.defjvps(lambda tangent, _, x: tangent / (1 + x))


def clip(x: Array, low: Array | float, high: Array | float) -> Array:
    """`jnp.clip`, in half the instructions, since a bound that is NaN is ignored."""
    return at_most(at_least(x, low), high)


def at_least(x: Array, low: Array | float) -> Array:
    return jnp.where(x < low, low, x)


def at_most(x: Array, high: Array | float) -> Array:
    return jnp.where(x > high, high, x)


def _quantile(share: Array, depth: Array) -> Array:
    """Φ⁻¹, given also the `depth` √(−log) of the smaller tail."""
    x = depth - math.sqrt(math.log(2))
    above, below = (polynomial(x, coefficients) for coefficients in _QUANTILE_RATIO)
    return jnp.where(share < 0.5, -x, x) * above / below


def _smaller_tail(share: Array) -> Array:
    return at_least(at_most(share, 1 - share), 2e-38)


def normal_quantile(share: Array) -> Array:
    """Φ⁻¹ to six digits, for a float32 `share` from 0 to 1. The ends give about ±13."""
    return _quantile(share, jnp.sqrt(-log(_smaller_tail(share))))


def quantile_between(uniform: Array, far: Array, near: Array) -> Array:
    """The `uniform` quantile of a standard normal on [far, near], where far ≤ −|near|.

    Φ(−x) is exp(−x²/2) times a slowly changing ratio, so it keeps its relative precision. Past
    `_DEEP`, where it would underflow, log Φ is nearly linear in x², and is inverted as such.
    """
    inner, outer = (at_most(jnp.abs(end), _LARGEST_END) for end in (near, far))
    above, below = _TAIL_RATIO
    at_inner, at_outer = (polynomial(x, above) / polynomial(x, below) for x in (inner, outer))
    height = jnp.exp(at_most(inner, _DEEP) ** 2 * -0.5)
    excluded = (1 - uniform) * at_outer * jnp.exp((inner - outer) * (inner + outer) / 2)
    mixed = excluded + jnp.where(near > 0, -uniform, uniform) * at_inner
    share, deep = height * mixed + jnp.where(near > 0, uniform, 0), near < -_DEEP
    logs = log(jnp.where(deep, mixed / at_inner, _smaller_tail(share)))
    slope = 2 * math.sqrt(2 * math.pi) * inner * at_inner
    root = jnp.sqrt(jnp.where(deep, inner**2 - slope * logs, -logs))
    return jnp.where(deep, -root, _quantile(share, root))
