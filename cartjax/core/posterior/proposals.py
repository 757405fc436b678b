"""Several proposals at once, from a t distribution that is fitted to the draws so far.

A Kalman pass costs little more for four candidates than for one. The moves are Crank–Nicolson
ones, which leave that t unchanged, so each candidate is chosen in proportion to the posterior
over the t, however long the step (Tjelmeland, 2004).
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.streams import normals, substream, uniforms
from cartjax.core.linalg import cholesky, inverse

CANDIDATES = 4
_DEGREES = 4
_PRIOR_SCALE = 1.5
_INERTIA = 8  # draws


class Reference(NamedTuple):
    mean: Array  # (k,)
    root: Array  # (k, k) lower triangular
    unroot: Array  # (k, k) its inverse


def like_the_prior(like: Array) -> Reference:
    identity = jnp.eye(len(like), dtype=like.dtype)
    return Reference(jnp.zeros_like(like), _PRIOR_SCALE * identity, identity / _PRIOR_SCALE)


def refit(old: Reference, positions: Array, used: Array) -> Reference:
    """The reference of the `positions` (draws, k) that are `used` (draws,)."""
    count, kept = used.sum().astype(positions.dtype), used[:, None]
    mean = jnp.where(kept, positions, 0).sum(0) / count
    centred = jnp.where(kept, positions - mean, 0)
    # A little of the old one keeps a short window from collapsing it.
    inertia = _INERTIA * len(mean)
    root = cholesky((centred.T @ centred + inertia * old.root @ old.root.T / 4) / (count + inertia))
    return Reference(mean, root, inverse(root))


def propose(
    stream: Array, position: Array, reference: Reference, least: Array
) -> tuple[Array, Array]:
    """Candidates (CANDIDATES, k), the first being `position`, and the log of the t at each.

    A step is from `least` to 1, which forgets `position`. That of ν, first, is drawn apart.
    """
    k, dtype = len(position), position.dtype
    noise = normals(substream(stream, 0), (CANDIDATES + 1, k + _DEGREES)).astype(dtype)
    for_nu, for_rest = uniforms(substream(stream, 1), (2,)).astype(dtype)
    step = least ** jnp.where(jnp.arange(k) == 0, for_nu, jnp.maximum(2 * for_rest - 1, 0))
    here = (reference.unroot * (position - reference.mean)).sum(1)
    spread = step * jnp.sqrt((_DEGREES + jnp.sum(here**2)) / jnp.sum(noise[-1] ** 2))
    kept = jnp.sqrt(1 - step**2)
    others = kept * (kept * here + spread * noise[0, :k]) + spread * noise[1:-1, :k]
    squares = jnp.sum(jnp.vstack([here, others]) ** 2, axis=1)
    moved = reference.mean + (reference.root * others[:, None]).sum(2)
    return jnp.vstack([position, moved]), -(_DEGREES + k) / 2 * jnp.log1p(squares / _DEGREES)
