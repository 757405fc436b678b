"""Normal priors on coefficients, in place of the flat one.

Such a prior does not scale with σ, so σ can no longer be integrated out. A move of the structure
or of the depths instead keeps σ's ratio to the residuals' root sum of squares, which under a flat
prior is independent of all else. Each move is then the flat prior's, weighed by `log_evidence`.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import small
from cartjax.core.gibbs.variates import normals, substream, truncated_normal, uniforms
from cartjax.core.posterior.lanes import Lanes
from cartjax.core.processes.loops import sum_over_rows

_NO_EFFECT = 1e-9  # of a direction on a row, over its largest on any


class PriorRows(NamedTuple):
    """A prior as rows of a regression for a change in β, whose errors are standard normal."""

    columns: Array  # (q, q + 1, lanes) the last being the response

    @classmethod
    def about(cls, lanes: Lanes, beta: Array) -> "PriorRows":
        assert lanes.prior is not None
        rows = lanes.prior.rows
        misses = lanes.prior.means - (rows * beta).sum(1)
        return cls(jnp.concatenate([rows, misses[:, None]], axis=1))

    def added_to(self, root: Array, sigma: Array) -> Array:
        """The Cholesky `root` (q + 1, q + 1, …, lanes) of the gram of the covariates and the
        errors, with these rows among the data's at a scale of `sigma` (…, lanes)."""
        own = (self.columns[:, :, None] * self.columns[:, None]).sum(0)
        own = jnp.expand_dims(own, range(2, root.ndim - 1))
        return small.cholesky((root[:, None] * root).sum(2) + sigma**2 * own)

    def log_evidence(self, root: Array, ratio: Array) -> Array:
        """The log of the prior's mean density under the flat prior's distribution of β, less a
        constant, where σ is `ratio` (lanes,) times the residuals' root sum of squares."""
        flat, sigma = small.diagonal(root), ratio * root[-1, -1]
        grown = small.diagonal(self.added_to(root, sigma)) / flat
        return -jnp.log(grown[:-1]).sum(0) - (grown[-1] ** 2 - 1) / (2 * ratio**2)

    def scale_and_shift(
        self, stream: Array, lanes: Lanes, root: Array, ratio: Array
    ) -> tuple[Array, Array]:
        """The change (q, lanes) in β given σ, and then σ given β."""
        rows, columns, width = lanes.exog.shape
        sigma = ratio * root[-1, -1]
        joint = self.added_to(root, sigma)
        noise = jnp.where(lanes.used, normals(substream(stream, 0), (columns, width)), 0)
        shift = small.solve_upper(joint[:-1, :-1].swapaxes(0, 1), joint[-1, :-1] + sigma * noise)
        misfit = root[-1, :-1] - (root[:-1, :-1] * shift[:, None]).sum(0)
        squares = normals(substream(stream, 1), (rows, width)).astype(root.dtype) ** 2
        chi_squared = sum_over_rows(jnp.where(jnp.arange(rows)[:, None] < lanes.nobs, squares, 0))
        return jnp.sqrt((root[-1, -1] ** 2 + (misfit**2).sum(0)) / chi_squared), shift


def slide(stream: Array, lanes: Lanes, beta: Array, errors: Array) -> Array:
    """β (q, lanes) after a draw along a direction that no observed row sees, with the errors held.

    Where a whole category is censored, its coefficient and its rows' values otherwise follow each
    other in small steps, and take thousands of sweeps to cross a wide prior.
    """
    assert lanes.prior is not None
    directions, (for_choice, for_step) = lanes.prior.unseen, uniforms(stream, (2, beta.shape[1]))
    chosen = (for_choice * (directions != 0).any(1).sum(0)).astype(jnp.int32)
    direction = jnp.take_along_axis(directions, chosen[None, None], 0)[0]
    effects, values = lanes.fitted(direction), errors + lanes.fitted(beta)
    moved = (jnp.abs(effects) > _NO_EFFECT * jnp.abs(effects).max(0)) & (lanes.lower != lanes.upper)
    ends = (jnp.stack([lanes.lower, lanes.upper]) - values) / jnp.where(moved, effects, 1)
    least = ends.min(0).max(0, initial=-jnp.inf, where=moved).clip(max=0)
    most = ends.max(0).min(0, initial=jnp.inf, where=moved).clip(min=0)

    columns = PriorRows.about(lanes, beta).columns
    slopes = (columns[:, :-1] * direction).sum(1)
    precision = (slopes**2).sum(0)
    sd = lax.rsqrt(jnp.where(precision > 0, precision, 1))
    centre = (slopes * columns[:, -1]).sum(0) * sd**2
    z = truncated_normal(for_step.astype(sd.dtype), (least - centre) / sd, (most - centre) / sd)
    return beta + jnp.where(precision > 0, centre + sd * z, 0) * direction
