"""The particle filter that integrates the latent errors out of the likelihood (equation 5).

It sees only the chain of innovations that involve a latent error. The others have a closed-form
density, and are left to the caller.

Before a latent row the particles are sorted by their prediction of it, resampled systematically
and moved with the points of a randomly shifted lattice, as in sequential quasi-Monte Carlo. The
mean weight is an unbiased estimate of the likelihood so far, but for the densities' constants.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import log_kernel
from cartjax.core.likelihood.lookahead import Guide, InnovationChain, advance, look_ahead
from cartjax.core.likelihood.proposal import draw

# Neighbouring Fibonacci numbers make the most even lattice.
PARTICLES, _LATTICE_STRIDE = 233, 144
FORWARD_SHARE = 0.25  # of the particles, for the prediction from the earlier rows
JUMP_SHARE = 0.2  # for all the jumps together


class Particles(NamedTuple):
    states: Array  # (p+1, m), as in `lookahead.py`
    log_weights: Array  # (m,)


class Plan(NamedTuple):
    """All that the filter needs, row by row."""

    chain: InnovationChain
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
    # The candidate that uses all rows picks parents in proportion to the density of the later rows.
    # The one that uses only earlier rows picks by that density to the power −(ν − 1)/(ν + 1): deep
    # under a limit, a particle that has jumped can fit badly for many rows and then matter most.
    powers = jnp.ones_like(shares).at[1].set((inv_nu - 1) / (inv_nu + 1))
    log_densities = log_kernel(jnp.vstack([misfit, misfit, jumps]), inv_nu)
    log_odds = log_weights + log_densities * powers[:, None]
    odds = jnp.exp(log_odds - log_odds.max(axis=1, keepdims=True))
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


class FilterState(NamedTuple):
    """What one run knows between two innovations."""

    particles: Particles  # with a mean weight of 1
    mean: Array  # (p+1,) of the state


class ParticleOutput(NamedTuple):
    """The filter's results for each innovation, given those before it."""

    log_densities: Array  # (n,) less `log_constant`; over a block, exp of the sum is unbiased
    state_means: Array  # (n, p+1)


def make_plan(chain: InnovationChain, inv_nu: Array, use_later: Array) -> Plan:
    """With `use_later` the particles aim at the later rows: best for the likelihood, but then
    the output has a meaning only when it is summed over a block."""
    guide = look_ahead(chain, inv_nu, use_later)
    # A jump that hardly reaches the later rows would have to be improbably large.
    reach = jnp.minimum(3 * jnp.sqrt(guide.precisions[:, 2:].clip(0)), 1)
    jumps = jnp.where(reach > 0.01, JUMP_SHARE / reach.shape[1] * reach, 0)
    # Normal errors have no jumps, so given the later rows they need only the first candidate.
    needs_others = (inv_nu > 0) | ~use_later
    others = needs_others * jnp.pad(jumps, [(0, 0), (1, 0)], constant_values=FORWARD_SHARE)
    return Plan(chain, guide, jnp.column_stack([1 - others.sum(axis=1), others]), inv_nu)


def run(
    state: FilterState, plan: Plan, steps: Array, count: Array, shifts: Array
) -> tuple[FilterState, ParticleOutput]:
    """Take in the innovations `steps[:count]`, each with a row of the uniform `shifts` (n, 2).

    `state` matters only if the first of them opens no block. The output is in their order.
    """
    chain = plan.chain
    missing = chain.latent & ~chain.bounded
    known = jnp.zeros_like(state.mean).at[-1].set(1)

    def take(
        done: Array, carry: tuple[FilterState, ParticleOutput]
    ) -> tuple[FilterState, ParticleOutput]:
        (particles, before), found, i = *carry, steps[done]
        before = jnp.where(chain.opens[i], known, before)
        states, log_weights = step(particles, plan, i, shifts[done])
        top = log_weights.max()
        weights = jnp.exp(log_weights - top)
        sums = jnp.sum(states * weights, axis=1)
        log_density = top + jnp.log(sums[-1] / weights.size)

        # A missing row has no information, so its mean is predicted, free of Monte Carlo error.
        prediction = -jnp.sum(chain.innovation[i, 1:] * before) / chain.innovation[i, 0]
        mean = jnp.where(missing[i], advance(jnp.append(prediction, before)), sums / sums[-1])
        found = ParticleOutput(
            found.log_densities.at[done].set(log_density), found.state_means.at[done].set(before)
        )
        return FilterState(Particles(states, log_weights - log_density), mean), found

    empty = ParticleOutput(jnp.zeros_like(chain.lower), jnp.zeros_like(chain.innovation[:, 1:]))
    return lax.fori_loop(0, count, take, (state, empty))
