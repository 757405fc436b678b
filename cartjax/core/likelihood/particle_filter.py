"""The particle filter that integrates the latent errors out of the likelihood (equation 5).

It sees only the chain of innovations that involve a latent error. The others have a closed-form
density, and are left to the caller.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.likelihood.lookahead import Chain, advance, look_ahead
from cartjax.core.likelihood.particles import Particles, Plan, step

FORWARD_SHARE = 0.25  # of the particles, for the prediction from the earlier rows
JUMP_SHARE = 0.2  # for all the jumps together


class Filter(NamedTuple):
    """What one run knows between two innovations."""

    particles: Particles  # with a mean weight of 1
    mean: Array  # (p+1,) of the state


class Findings(NamedTuple):
    """Of each innovation, given those before it."""

    log_densities: Array  # (n,) less `log_constant`; over a block, exp of the sum is unbiased
    state_means: Array  # (n, p+1)


def make_plan(chain: Chain, inv_nu: Array, foresight: Array) -> Plan:
    """With `foresight` the particles aim at the later rows: best for the likelihood, but then
    `Findings` mean something only as sums over a block."""
    guide = look_ahead(chain, inv_nu, foresight)
    # A jump that hardly reaches the later rows would have to be improbably large.
    reach = jnp.minimum(3 * jnp.sqrt(guide.precisions[:, 2:].clip(0)), 1)
    jumps = jnp.where(reach > 0.01, JUMP_SHARE / reach.shape[1] * reach, 0)
    # The normal cannot jump, and with foresight its best guess needs no hedge.
    hedge = (inv_nu > 0) | ~foresight
    others = hedge * jnp.pad(jumps, [(0, 0), (1, 0)], constant_values=FORWARD_SHARE)
    return Plan(chain, guide, jnp.column_stack([1 - others.sum(axis=1), others]), inv_nu)


def run(
    state: Filter, plan: Plan, steps: Array, count: Array, shifts: Array
) -> tuple[Filter, Findings]:
    """Take in the innovations `steps[:count]`, each with a row of the uniform `shifts` (n, 2).

    `state` matters only if the first of them opens no block. `Findings` follow `steps`' order.
    """
    chain = plan.chain
    missing = chain.latent & ~chain.bounded
    known = jnp.zeros_like(state.mean).at[-1].set(1)

    def take(done: Array, carry: tuple[Filter, Findings]) -> tuple[Filter, Findings]:
        (particles, before), found, i = *carry, steps[done]
        before = jnp.where(chain.opens[i], known, before)
        states, log_weights = step(particles, plan, i, shifts[done])
        top = log_weights.max()
        weights = jnp.exp(log_weights - top)
        sums = jnp.sum(states * weights, axis=1)
        log_density = top + jnp.log(sums[-1] / weights.size)

        # A missing row teaches nothing, so the mean moves on without the particles' error.
        prediction = -jnp.sum(chain.innovation[i, 1:] * before) / chain.innovation[i, 0]
        mean = jnp.where(missing[i], advance(jnp.append(prediction, before)), sums / sums[-1])
        found = Findings(
            found.log_densities.at[done].set(log_density), found.state_means.at[done].set(before)
        )
        return Filter(Particles(states, log_weights - log_density), mean), found

    nothing = Findings(jnp.zeros_like(chain.lower), jnp.zeros_like(chain.innovation[:, 1:]))
    return lax.fori_loop(0, count, take, (state, nothing))
