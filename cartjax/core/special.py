"""Special functions, written out so that they vectorise and have no branch."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

# Each of these is a minimax fit of a ratio of polynomials, good to 2e-7 of its value or better.
# |Φ⁻¹(p)| / x in x = √(−log p) − √(log 2), for all p up to ½.
_QUANTILE_RATIO = (
    (2.0869047, 3.40852452, 1.64675965, 0.268335978, 0.0121645498, 8.9687803e-05),
    (1.0, 1.86527853, 1.03392848, 0.182860303, 0.00854888677, 6.34188472e-05),
)
# Φ(−x)·exp(x²/2), for all x ≥ 0.
_TAIL_RATIO = (
    (0.500000021, 0.47455957, 0.211319952, 0.0504385373, 0.0056605731),
    (1.0, 1.74700633, 1.31652333, 0.543869367, 0.126430943, 0.014188952),
)
_LARGEST_END = 1e7  # its sixth power nearly overflows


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


class Product(NamedTuple):
    """A running product that cannot overflow. Its logarithm is a sum of logarithms, for a third of
    their cost. The factors are as for `log`."""

    exponent: Array  # int32
    mantissa: Array

    @classmethod
    def empty(cls, shape: tuple[int, ...], dtype: jnp.dtype) -> "Product":
        return cls(jnp.zeros(shape, jnp.int32), jnp.ones(shape, dtype))

    def times(self, factor: Array) -> "Product":
        exponent, mantissa = _split(self.mantissa * factor)
        return Product(self.exponent + exponent, mantissa)

    @property
    def log(self) -> Array:
        return _log_of(self.exponent, self.mantissa - 1)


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


def _quantile(negative: Array, log_tail: Array) -> Array:
    """Φ⁻¹, from its sign and the logarithm of the smaller tail."""
    x = jnp.sqrt(-log_tail) - math.sqrt(math.log(2))
    above, below = (polynomial(x, coefficients) for coefficients in _QUANTILE_RATIO)
    return jnp.where(negative, -x, x) * above / below


def _smaller_tail(share: Array) -> Array:
    return at_least(at_most(share, 1 - share), 2e-38)


def normal_quantile(share: Array) -> Array:
    """Φ⁻¹ to six digits, for a float32 `share` from 0 to 1. The ends give about ±13."""
    return _quantile(share < 0.5, log(_smaller_tail(share)))


def _tail_ratio(x: Array) -> Array:
    return polynomial(x, _TAIL_RATIO[0]) / polynomial(x, _TAIL_RATIO[1])


def quantile_between(uniform: Array, far: Array | None, near: Array) -> Array:
    """The `uniform` quantile of a standard normal on [far, near], where far ≤ −|near|. A `far` of
    None is −∞, and saves a quarter of the work.

    Φ(−x) is exp(−x²/2) times a slowly changing ratio, so it keeps its relative precision. In a
    tail that first factor stays a logarithm, and so cannot underflow.
    """
    inner, central = at_most(jnp.abs(near), _LARGEST_END), near > 0
    log_height, mixed = inner**2 * -0.5, jnp.where(central, -uniform, uniform) * _tail_ratio(inner)
    if far is not None:
        outer = at_most(jnp.abs(far), _LARGEST_END)
        mixed += (1 - uniform) * _tail_ratio(outer) * jnp.exp((inner - outer) * (inner + outer) / 2)
    share = jnp.where(central, jnp.exp(log_height) * mixed + uniform, mixed)
    log_tail = log(_smaller_tail(share)) + jnp.where(central, 0, log_height)
    return _quantile((share < 0.5) | ~central, log_tail)
