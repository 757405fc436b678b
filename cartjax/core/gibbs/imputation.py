"""The latent values and weights given the data, at fixed parameters."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import expected_weight
from cartjax.core.gibbs.layout import Layout, lay_out
from cartjax.core.gibbs.streams import stream_from, substream
from cartjax.core.gibbs.sweep import Chains, Target, has_long_runs, initial_chains, sweep
from cartjax.core.processes.autoregression import filters, row_taps, whiten


class Sampler(NamedTuple):
    stream: Array
    target: Target
    layout: Layout
    chains: Chains
    sweeps: Array  # ()


class Averages(NamedTuple):
    error: Array  # (n,) E[ξ_t]
    square: Array  # (n,) E[ξ_t²]
    weight: Array  # (n,) E[u_t]


def prepare(
    key: Array,
    lower: Array,
    upper: Array,
    length: Array,
    phi: Array,
    inv_nu: Array,
    *,
    stationary: bool,
    chains: int,
) -> Sampler:
    """A sampler for errors of unit innovation scale that lie between `lower` and `upper`."""
    layout = lay_out(lower != upper, length, len(phi), 0 if stationary else len(phi))
    taps = row_taps(filters(phi, stationary=stationary), layout.active)
    target = Target(lower, upper, taps, inv_nu)
    return Sampler(stream_from(key), target, layout, initial_chains(target, chains), jnp.int32(0))


def run(sampler: Sampler, sweeps: Array) -> tuple[Sampler, Averages]:
    """Move the chains on, and average over these sweeps."""
    stream, target, layout, chains, done = sampler

    def step(number: Array, carry: tuple[Chains, Averages]) -> tuple[Chains, Averages]:
        chains = sweep(substream(stream, number), carry[0], target, layout, has_long_runs(layout))
        weights = expected_weight(whiten(target.taps, chains.errors), target.inv_nu)
        seen = Averages(chains.errors, chains.errors**2, weights)
        return chains, jax.tree.map(jnp.add, carry[1], seen)

    zeros = jnp.zeros_like(chains.errors)
    chains, totals = lax.fori_loop(done, done + sweeps, step, (chains, Averages(*[zeros] * 3)))
    averages = jax.tree.map(lambda total: total.mean(1) / sweeps, totals)
    return sampler._replace(chains=chains, sweeps=done + sweeps), averages
