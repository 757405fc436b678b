"""A joint draw of what a process hides: the groups' effects, and ξ under noise."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.effects import coefficients, draw_effects, level_of
from cartjax.core.gibbs.layout import Layout, lay_out
from cartjax.core.gibbs.noise import draw_signal
from cartjax.core.gibbs.streams import stream_from, substream
from cartjax.core.gibbs.target import Chains, Target, target_at
from cartjax.core.processes.process import Process, theta_at


class Hidden(NamedTuple):
    signal: Array  # (n, chains) the errors less any noise: Z·b + ξ
    effects: Array  # (groups, r, chains) b; empty for one series
    residuals: Array  # (n, chains) what has the model's tails, at unit scale


def reveal(stream: Array, chains: Chains, target: Target, layout: Layout) -> Hidden:
    effects = jnp.zeros_like(chains.errors, shape=(0, 0, chains.errors.shape[1]))
    if (groups := target.groups) is not None:
        drawn = draw_effects(substream(stream, 2), chains, groups, layout)
        effects, target = (
            coefficients(drawn, groups),
            target._replace(level=level_of(drawn, groups)),
        )
    if target.space is None:
        return Hidden(chains.errors, effects, target.innovations(chains.errors))
    within = chains._replace(errors=target.within(chains.errors))
    process = draw_signal(stream, within, target.space, layout)
    signal = process if target.level is None else process + target.level
    return Hidden(signal, effects, (within.errors - process) / jnp.sqrt(target.space.noise))


def reveal_each(
    key: Array, process: Process, lower: Array, upper: Array, length: Array, *scenarios: Array
) -> tuple[Array, Array]:
    """The signal (m, n) and the effects (m, groups, r), under m `scenarios`: the values of the
    process's names, the errors and the weights."""
    layout = lay_out(lower, upper, length, process)

    def one(number: Array, values: Array, errors: Array, weights: Array) -> tuple[Array, Array]:
        target = target_at(process, theta_at(process, values), layout, lower, upper)
        chains = Chains(errors[:, None], weights[:, None])
        hidden = reveal(substream(stream_from(key), number), chains, target, layout)
        return hidden.signal[:, 0], hidden.effects[..., 0]

    return jax.vmap(one)(jnp.arange(len(scenarios[0])), *scenarios)
