"""The latent rows and the weights given the data, at fixed parameters (equation 12)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import expected_weight
from cartjax.core.gibbs.effects import EffectMoments, draw_coefficients, expected_effects
from cartjax.core.gibbs.sweep import expected_signal, has_long_runs, sweep
from cartjax.core.gibbs.target import (
    Chains,
    RowLayout,
    Target,
    initial_chains,
    lay_out,
    target_at,
)
from cartjax.core.gibbs.variates import stream_from, substream
from cartjax.core.processes.process import Process, Theta


class Sampler(NamedTuple):
    stream: Array  # (1,)
    target: Target
    layout: RowLayout
    chains: Chains
    sweeps: Array  # ()


class Averages(NamedTuple):
    error: Array  # (n,) E[y_t − x_t'β]
    weight: Array  # (n,) E[u_t]
    signal: Array  # (n,) E[ξ_t], which is the error less any noise
    effects: EffectMoments  # empty for one series


def prepare(
    key: Array, lower: Array, upper: Array, length: Array, process: Process, theta: Theta
) -> Sampler:
    """A sampler for errors that lie between `lower` and `upper`, each (n,)."""
    layout = lay_out(lower, upper, length, process)
    target = target_at(process, theta, layout, lower, upper)
    chains = initial_chains(target, process.chains)
    return Sampler(stream_from(key), target, layout, chains, jnp.int32(0))


def _expected(chains: Chains, target: Target, layout: RowLayout) -> Averages:
    """Each of the averages given one sweep's draws, with the chains on a last axis."""
    errors, weights = chains
    moments = EffectMoments(*[jnp.zeros_like(errors, shape=(0, 0, errors.shape[1]))] * 2)
    if target.groups is not None:
        level, moments = expected_effects(chains, target.groups, layout)
        target = target._replace(level=level)
    if target.space is not None:
        within = target.within(errors)
        signal = expected_signal(Chains(within, weights), target.space, layout) + (errors - within)
        return Averages(jnp.where(layout.active[:, None], errors, signal), weights, signal, moments)
    if target.groups is None:
        weights = expected_weight(target.innovations(errors), target.inv_nu)
    return Averages(errors, weights, errors, moments)


def effects(sampler: Sampler) -> Array:
    """A draw (groups, r, chains) of b, to go with the chains as they stand."""
    stream = substream(substream(sampler.stream, sampler.sweeps), 3)
    return draw_coefficients(stream, sampler.chains, sampler.target, sampler.layout)


def run(sampler: Sampler, sweeps: Array, long_run_move: bool = True) -> tuple[Sampler, Averages]:
    """Move the chains on, and average over these sweeps. `long_run_move` compiles `shift_runs`."""
    stream, target, layout, chains, done = sampler
    long_runs = has_long_runs(layout) if long_run_move else None

    def step(number: Array, carry: tuple[Chains, Averages]) -> tuple[Chains, Averages]:
        chains = sweep(substream(stream, number), carry[0], target, layout, long_runs)
        return chains, jax.tree.map(jnp.add, carry[1], _expected(chains, target, layout))

    zeros = jax.tree.map(jnp.zeros_like, jax.eval_shape(_expected, chains, target, layout))
    chains, totals = lax.fori_loop(done, done + sweeps, step, (chains, zeros))
    averages = jax.tree.map(lambda total: total.mean(-1) / sweeps, totals)
    return sampler._replace(chains=chains, sweeps=done + sweeps), averages
