"""Truncated distributions with a closed-form quantile function, from which particles are drawn.

JAX has no t distribution function, so the main component is a near-t: x such that
z = ±√((ν − ½)·log(1 + x²/ν)) is standard normal. Its tails are a little heavier than the t's, and
for ν = ∞ it is the normal. The other components are double Pareto, 1 / (2(1 + |x|)²).
"""

import math

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.variates import truncated_normal

ROOT_TWO_PI = math.sqrt(2 * math.pi)


def log_normal_mass(lower: Array, upper: Array) -> Array:
    """log(Φ(upper) − Φ(lower)), also where Φ underflows."""
    near, far = jnp.minimum(upper, -lower), jnp.minimum(lower, -upper)
    deep = near < (-30.0 if near.dtype == jnp.float64 else -10.0)

    def tail(x: Array) -> Array:
        """Φ(x), divided by exp(−near²/2) if `deep`."""
        mills = (1 - (1 - 3 / x**2) / x**2) / (-x * ROOT_TWO_PI)
        scaled = mills * jnp.exp((near - x) * (near + x) / 2)
        return jnp.where(deep, scaled, lax.erfc(-x / math.sqrt(2)) / 2)

    mass = jnp.maximum(tail(near) - tail(far), jnp.finfo(near.dtype).tiny)
    return jnp.log(mass) - jnp.where(deep, near**2 / 2, 0)


def _shrinkage(inv_nu: Array) -> Array:
    return jnp.maximum(1 - inv_nu / 2, 0.5)


def _to_normal(x: Array, inv_nu: Array) -> Array:
    return jnp.sign(x) * jnp.sqrt(_shrinkage(inv_nu) * jnp.log1p(inv_nu * x**2) / inv_nu)


def _from_normal(z: Array, inv_nu: Array) -> Array:
    return jnp.sign(z) * jnp.sqrt(jnp.expm1(inv_nu * z**2 / _shrinkage(inv_nu)) / inv_nu)


def _near_t_density(x: Array, log_mass: Array, inv_nu: Array) -> Array:
    z, shrinkage = _to_normal(x, inv_nu), _shrinkage(inv_nu)
    ratio = jnp.where(z == 0, shrinkage**-0.5, x / z)
    slope = shrinkage * ratio / (1 + inv_nu * x**2)
    return jnp.exp(-(z**2) / 2 - log_mass) * slope / ROOT_TWO_PI


def _pareto_tails(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """The sign that turns an interval towards the lower tail, and the CDF at its two ends there."""
    sign = jnp.where(lower > 0, -1, 1).astype(lower.dtype)

    def cdf(x: Array) -> Array:
        tail = 0.5 / (1 + jnp.abs(x))
        return jnp.where(x > 0, 1 - tail, tail)

    return sign, cdf(sign * lower), cdf(sign * upper)


def draw(
    uniform: Array,
    centres: Array,
    scales: Array,
    shares: Array,
    lower: Array,
    upper: Array,
    inv_nu: Array,
) -> tuple[Array, Array]:
    """One draw a particle from a mixture truncated to [lower, upper], and its density there.

    `uniform` is (m,), `centres` (k, m), `scales` and `shares` (k,). The first component is the
    near-t. The uniform both picks the component and is inverted through it, so that evenly spread
    uniforms give evenly spread draws.
    """
    limits = jnp.finfo(uniform.dtype)
    inv_nu = jnp.maximum(inv_nu, limits.eps**2)
    scales = scales[:, None]
    low, high = (lower - centres) / scales, (upper - centres) / scales

    starts = jnp.sum(jnp.tri(shares.size, k=-1, dtype=bool) * shares, axis=1)[:, None]
    chosen = jnp.sum(uniform >= starts[1:], axis=0)
    # Folded, each component ends where the next begins, which makes the weight continuous.
    within = jnp.abs(2 * (uniform - starts) / shares[:, None] - 1).clip(limits.eps, 1 - limits.eps)

    ends = _to_normal(jnp.stack([low[0], high[0]]), inv_nu)
    near_t = _from_normal(truncated_normal(within[0], *ends), inv_nu)
    sign, first, last = _pareto_tails(low[1:], high[1:])
    level = first + within[1:] * (last - first)
    pareto = sign * jnp.where(level > 0.5, 0.5 / (1 - level) - 1, 1 - 0.5 / level)
    values = centres + scales * jnp.concatenate([near_t[None], pareto])
    value = jnp.take_along_axis(values, chosen[None], axis=0)[0].clip(lower, upper)

    x = (value - centres) / scales
    densities = jnp.concatenate(
        [
            _near_t_density(x[0], log_normal_mass(*ends), inv_nu)[None],
            0.5 / (1 + jnp.abs(x[1:])) ** 2 / jnp.abs(last - first).clip(limits.tiny),
        ]
    )
    return value, jnp.sum(shares[:, None] / scales * densities, axis=0)
