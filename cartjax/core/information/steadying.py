"""A term of mean zero that takes the heavy tail off a `FilterProcess`'s score.

Far under a limit, a latent row can make an excursion of any size. Held still while φ changes, that
excursion says φ almost exactly, and the score has no variance when ν ≤ 2. So here a deep row moves
with φ, so as to keep its innovation, and a row at its limit stays. Any such motion leaves the mean
of the score as it is, once its divergence is added (Stein's identity).
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.target import Target

_DEEP = 2.0  # scales of the process


def _freedom(errors: Array, target: Target) -> Array:
    """How far each row follows: 0 at a limit and at ordinary sizes, and 1 far from both."""
    own = target.taps[:, 0]
    deep = _DEEP / jnp.min(own, initial=1, where=own > 0)
    distances = errors - target.lower[:, None], target.upper[:, None] - errors, errors
    below, above, out = (1 - 1 / (1 + jnp.clip(d / deep, -1e6, 1e6) ** 2) for d in distances)
    return below * above * out


def steadying(errors: Array, pulls: Array, target: Target) -> tuple[Array, Array]:
    """What each row adds to the score, (n, chains) each: for a unit of change in its innovation,
    whose log density has the slope `pulls`, and for one in its own tap."""
    freedom, slope = jax.jvp(lambda at: _freedom(at, target), (errors,), (jnp.ones_like(errors),))
    own = jnp.where(target.taps[:, :1] > 0, target.taps[:, :1], jnp.inf)

    def step(later: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        direct, follows, taps = row
        effect = direct - follows * later[0]
        return jnp.vstack([later[1:], jnp.zeros_like(later[:1])]) + taps[:, None] * effect, effect

    rows = (1 - freedom) * pulls - slope / own, freedom / own, target.taps[:, 1:]
    nothing = jnp.zeros_like(errors, shape=(target.taps.shape[1] - 1, errors.shape[1]))
    return lax.scan(step, nothing, rows, reverse=True)[1] - pulls, -freedom / own
