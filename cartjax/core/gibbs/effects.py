"""A panel's random effects, given the completed series and the weights, with ξ integrated out."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.rows import draw_shift, shift_limits
from cartjax.core.gibbs.target import Chains, GroupModel, RowLayout, Target, each_chain
from cartjax.core.gibbs.variates import normals, substream


class EffectMoments(NamedTuple):
    """The first two moments of each group's b, on the user's design."""

    mean: Array  # (groups, r, chains)
    square: Array  # (groups, r, chains)


def _solved(
    chains: Chains, groups: GroupModel, layout: RowLayout, added: Array, kept: Array
) -> Array:
    """(groups, r, k, chains): U⁻¹(`kept`·means + `added`), with the U and the means of a
    `Conditional`. `kept` is (k,) and `added` (r, k, groups, chains)."""

    def of_chain(errors: Array, weights: Array, added: Array) -> Array:
        given = groups.process.conditional(groups.theta, weights * layout.active, errors[:, None])
        return given.solve(kept[:, None] * given.means + added).transpose(2, 0, 1)

    return jnp.moveaxis(each_chain(of_chain, groups.process, *chains, added), 0, -1)


def draw_effects(stream: Array, chains: Chains, groups: GroupModel, layout: RowLayout) -> Array:
    """(groups, r, chains): the effects a = Λ⁻¹b, which are standard normal before the data."""
    shape = groups.process.effects, 1, groups.process.capacity, chains.errors.shape[1]
    return _solved(chains, groups, layout, normals(stream, shape), jnp.ones(1, bool))[:, :, 0]


def _loadings(groups: GroupModel) -> Array:
    return groups.process.design @ groups.process.root(groups.theta)


def level_of(effects: Array, groups: GroupModel) -> Array:
    """Z·b (n, chains), from the `effects` a."""
    loadings, codes = _loadings(groups), groups.process.codes
    return sum(loading[:, None] * effects[:, j][codes] for j, loading in enumerate(loadings.T))  # type: ignore[return-value]


def coefficients(effects: Array, groups: GroupModel) -> Array:
    """b on the user's design, from the `effects` a (groups, r, …)."""
    root = groups.process.on_users_design(groups.process.root(groups.theta))
    return jnp.einsum("ij,gj...->gi...", root, effects)


def draw_coefficients(stream: Array, chains: Chains, target: Target, layout: RowLayout) -> Array:
    """A draw (groups, r, chains) of b given the chains; empty for one series."""
    if target.groups is None:
        return jnp.zeros_like(chains.errors, shape=(0, 0, chains.errors.shape[1]))
    return coefficients(draw_effects(stream, chains, target.groups, layout), target.groups)


def expected_effects(
    chains: Chains, groups: GroupModel, layout: RowLayout
) -> tuple[Array, EffectMoments]:
    """The mean of Z·b (n, chains), and the moments of b."""
    size, shape = groups.process.effects, (groups.process.capacity, chains.errors.shape[1])
    units = jnp.eye(size, size + 1, 1, dtype=chains.errors.dtype)[..., None, None]
    added = jnp.broadcast_to(units, (size, size + 1, *shape))
    parts = _solved(chains, groups, layout, added, jnp.arange(size + 1) == 0)
    found = coefficients(parts, groups)
    return level_of(parts[:, :, 0], groups), EffectMoments(found[:, :, 0], (found**2).sum(2))


def hold_effects(
    stream: Array, chains: Chains, target: Target, layout: RowLayout
) -> tuple[Chains, Target]:
    """Draw the effects, on which the rest of the sweep is then conditional.

    In a group with nothing observed, the effects and the latent rows would then mix very slowly.
    So there they are also moved together, along a random direction.
    """
    assert target.groups is not None
    groups, process = target.groups, target.groups.process
    effects = draw_effects(substream(stream, 0), chains, groups, layout)

    def together() -> tuple[Array, Array]:
        direction = normals(substream(stream, 1), (process.effects,)).astype(effects.dtype)
        direction /= jnp.linalg.norm(direction)
        reach = (_loadings(groups) @ direction)[:, None]
        low, high = shift_limits(chains.errors, target, reach, process.codes, process.capacity)
        slope = (effects * direction[:, None]).sum(1)
        shift = draw_shift(substream(stream, 2), jnp.ones_like(slope), slope, low, high)
        moved = jnp.where(layout.latent[:, None], reach * shift[process.codes], 0)
        return chains.errors + moved, effects + direction[:, None] * shift[:, None]

    observed, latent = process.totals(
        jnp.stack([layout.active & ~layout.latent, layout.latent], 1) * 1
    ).T
    wanted = ((observed == 0) & (latent > 0)).any()
    errors, effects = lax.cond(wanted, together, lambda: (chains.errors, effects))
    return chains._replace(errors=errors), target._replace(level=level_of(effects, groups))
