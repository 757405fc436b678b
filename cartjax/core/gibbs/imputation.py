"""The latent rows and the weights given the data, at fixed parameters (equation 12)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import expected_weight
from cartjax.core.gibbs.layout import Layout, lay_out
from cartjax.core.gibbs.noise import draw_signal, smooth
from cartjax.core.gibbs.streams import stream_from, substream
from cartjax.core.gibbs.sweep import has_long_runs, sweep
from cartjax.core.gibbs.target import Chains, Target, initial_chains, target_at
from cartjax.core.processes.filtering import convolve_rows
from cartjax.core.processes.process import Process
from cartjax.core.theta import Theta


class Sampler(NamedTuple):
    stream: Array  # (1,)
    target: Target
    layout: Layout
    chains: Chains
    sweeps: Array  # ()


class Averages(NamedTuple):
    error: Array  # (n,) E[y_t − x_t'β]
    weight: Array  # (n,) E[u_t]
    signal: Array  # (n,) E[ξ_t], which is the error less any noise


def prepare(
    key: Array,
    lower: Array,
    upper: Array,
    length: Array,
    process: Process,
    theta: Theta,
) -> Sampler:
    """A sampler for errors that lie between `lower` and `upper`, each (n,)."""
    layout = lay_out(lower, upper, length, process)
    target = target_at(process, theta, layout, lower, upper)
    chains = initial_chains(target, process.chains)
    return Sampler(stream_from(key), target, layout, chains, jnp.int32(0))


def _expected(chains: Chains, target: Target, layout: Layout) -> Averages:
    """Each of the averages given one sweep's draws, (n, chains)."""
    if target.space is None:
        weights = expected_weight(convolve_rows(target.taps, chains.errors), target.inv_nu)
        return Averages(chains.errors, weights, chains.errors)
    signal = smooth(chains, target.space, layout).mean
    return Averages(
        jnp.where(layout.active[:, None], chains.errors, signal), chains.weights, signal
    )


def signal(sampler: Sampler) -> Array:
    """A joint draw (n, chains) of ξ under noise, to go with the chains as they stand."""
    assert sampler.target.space is not None
    stream = substream(substream(sampler.stream, sampler.sweeps), 3)
    return draw_signal(stream, sampler.chains, sampler.target.space, sampler.layout)


def run(sampler: Sampler, sweeps: Array) -> tuple[Sampler, Averages]:
    """Move the chains on, and average over these sweeps."""
    stream, target, layout, chains, done = sampler

    def step(number: Array, carry: tuple[Chains, Averages]) -> tuple[Chains, Averages]:
        chains = sweep(substream(stream, number), carry[0], target, layout, has_long_runs(layout))
        return chains, jax.tree.map(jnp.add, carry[1], _expected(chains, target, layout))

    zeros = jnp.zeros_like(chains.errors)
    chains, totals = lax.fori_loop(done, done + sweeps, step, (chains, Averages(*[zeros] * 3)))
    averages = jax.tree.map(lambda total: total.mean(1) / sweeps, totals)
    return sampler._replace(chains=chains, sweeps=done + sweeps), averages
