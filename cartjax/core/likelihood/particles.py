"""One step of a quasi-Monte Carlo particle filter over the latent errors.

Before a latent row the particles are sorted by their prediction of it, resampled systematically
and moved with the points of a randomly shifted lattice, in the manner of sequential quasi-Monte
Carlo. The mean weight is an unbiased estimate of the likelihood so far, but for the densities'
constants.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import log_kernel
from cartjax.core.likelihood.lookahead import Chain, Guide, advance
from cartjax.core.likelihood.proposal import draw

# Neighbouring Fibonacci numbers make the most even lattice.
PARTICLES, _LATTICE_STRIDE = 233, 144


class Particles(NamedTuple):
    states: Array  # (p+1, m), as in `lookahead.py`
    log_weights: Array  # (m,)


class Plan(NamedTuple):
    """All that the filter needs, row by row."""

    chain: Chain
    guide: Guide
    shares: Array  # (n, k) of the particles, for each of the guide's candidates
    inv_nu: Array  # ()


def _apply(forms: Array, states: Array) -> Array:
    """`forms @ states`, spelt for the usual orders so that it fuses with what follows."""
    if len(states) > 8:
        return forms @ states
    return sum(forms[..., lag, None] * state for lag, state in enumerate(states))  # type: ignore


def _ranking(values: Array) -> Array:
    """Nearly `argsort`, four times as fast: one integer holds a coarse value and its position."""
    offset = values - values[PARTICLES // 2]
    level = offset / (1 + jnp.abs(offset)) * (2**30 // PARTICLES)
    packed = level.astype(jnp.int32) * PARTICLES + jnp.arange(PARTICLES, dtype=jnp.int32)
    return lax.sort(packed, is_stable=False) % PARTICLES


def _resample(
    particles: Particles, guide: Guide, shares: Array, inv_nu: Array, shift: Array
) -> Particles:
    """Let each candidate pick its share of the parents, by how well they suit it."""
    states, log_weights = particles
    centres = _apply(guide.centres, states)
    misfit = jnp.sqrt(jnp.sum(_apply(guide.misfit, states) ** 2, axis=0))
    spreads = jnp.sqrt(1 / guide.precisions[2:].clip(0) + 1 / guide.precisions[1])
    jumps = (centres[2:] - centres[1]) / spreads[:, None]
    # The second candidate prefers what the first shuns. Deep under a limit, a particle that has
    # jumped looks hopeless for many rows, and then turns out to carry much of the likelihood.
    contrary = jnp.ones_like(shares).at[1].set((inv_nu - 1) / (inv_nu + 1))
    merit = (
        log_weights + log_kernel(jnp.vstack([misfit, misfit, jumps]), inv_nu) * contrary[:, None]
    )
    odds = jnp.exp(merit - merit.max(axis=1, keepdims=True))
    chances = _apply(shares / odds.sum(axis=1), odds)

    ranking = _ranking(centres[1])
    cumulative = jnp.cumsum(chances[ranking])
    points = (jnp.arange(PARTICLES, dtype=shift.dtype) + shift) / PARTICLES * cumulative[-1]
    parents = ranking[jnp.searchsorted(cumulative, points, method="compare_all")]
    log_weights = log_weights[parents] - jnp.log(PARTICLES * chances[parents])
    return Particles(states[:, parents], log_weights)


def step(particles: Particles, plan: Plan, i: Array, shifts: Array) -> Particles:
    """Take in the chain's `i`-th innovation. `shifts` are two uniform draws."""
    chain, inv_nu, dtype = plan.chain, plan.inv_nu, particles.states.dtype

    def afresh() -> Particles:
        states = jnp.zeros_like(particles.states).at[-1].set(1)
        return Particles(states, jnp.zeros_like(particles.log_weights))

    def move() -> tuple[Array, ...]:
        guide, shares = Guide(*(field[i] for field in plan.guide)), plan.shares[i]
        states, log_weights = lax.cond(
            chain.opens[i], afresh, lambda: _resample(particles, guide, shares, inv_nu, shifts[0])
        )
        lattice = jnp.arange(PARTICLES, dtype=dtype) * (_LATTICE_STRIDE / PARTICLES) + shifts[1]
        scales = lax.rsqrt(guide.precisions.clip(jnp.finfo(dtype).eps ** 2))
        centres, bounds = _apply(guide.centres, states), (chain.lower[i], chain.upper[i])
        uniform = lattice - jnp.floor(lattice)
        errors, density = draw(uniform, centres, scales, shares, *bounds, inv_nu)
        return errors, states, log_weights - jnp.log(density)

    def stay() -> tuple[Array, ...]:
        return jnp.zeros_like(particles.log_weights), *particles

    errors, states, log_weights = lax.cond(chain.latent[i], move, stay)
    window = jnp.concatenate([errors[None], states])
    innovations = _apply(chain.innovation[i], window)
    return Particles(advance(window), log_weights + log_kernel(innovations, inv_nu))
