"""A move of the censored rows all together, without which a mostly censored series mixes slowly.

Row by row, those values follow the level and the scale, and the level and the scale follow them.
So each sweep also multiplies their depths beyond their limits by one factor, drawn with β and the
scale integrated out: a generalised Gibbs step (Liu and Sabatti, 2000). Some sweeps take only the
rows of a part of the record, which frees a slope or a curve in the same way.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import tuning
from cartjax.core.gibbs.variates import uniforms
from cartjax.core.posterior.choices import opposite, pick, shares_of
from cartjax.core.posterior.lanes import Lanes
from cartjax.core.processes.loops import apart, sum_over_rows
from cartjax.core.special import log


class Depths(NamedTuple):
    values: Array  # (n, lanes) each moved row's value less its limit, and 0 on the others
    rows: Array  # (lanes,) how many are moved


def depths_of(stream: Array, lanes: Lanes, beta: Array, errors: Array) -> Depths:
    """Of the rows that are censored on one side, in a random part of the record."""
    rows, odds = len(errors), tuning.WHOLE_RECORD_ODDS
    first, second = uniforms(stream, (2, len(lanes.nobs))) * (1 + odds)
    first, second = first - odds, jnp.where(second < 1, second, 1 + odds)
    length = lanes.length.astype(first.dtype)
    start, stop = apart((jnp.minimum(first, second) * length, jnp.maximum(first, second) * length))
    places = jnp.arange(rows, dtype=start.dtype)[:, None]
    # A limit that is far beyond the series says nothing of its row, and would only hold the factor.
    left = (lanes.lower == -jnp.inf) & (lanes.upper < tuning.FAR_LIMIT)
    right = (lanes.upper == jnp.inf) & (lanes.lower > -tuning.FAR_LIMIT)
    moved = (left | right) & (places >= start) & (places < stop)
    values = errors + lanes.fitted(beta) - jnp.where(left, lanes.upper, lanes.lower)
    count = sum_over_rows(apart(moved.astype(errors.dtype)))
    return Depths(apart(jnp.where(moved, values, 0)), count.astype(lanes.nobs.dtype))


def rescale(stream: Array, lanes: Lanes, count: Array, root: Array) -> tuple[Array, Array]:
    """The factor less 1, and the `root` of the covariates and the errors once they have moved.

    `root` (q + 2, q + 2, lanes) is the Cholesky root of the gram of the covariates, the errors and
    the depths. The factor's logarithm is chosen on a grid in which 0 has a random place.
    """
    errors, depths = root[-2, :-1], root[-1, :-1]
    # The depths have no root of their own if they are all 0.
    unexplained, degrees = jnp.nan_to_num(root[-1, -1]), lanes.nobs - lanes.columns
    for_place, for_spacing, for_choice = uniforms(stream, (3, len(count)))
    own = (for_place * tuning.DEPTH_CANDIDATES).astype(jnp.int32)
    steps = jnp.arange(tuning.DEPTH_CANDIDATES, dtype=jnp.int32)[:, None] - own
    spread = jnp.sqrt(0.5 / jnp.maximum(count, 1) + 0.5 / jnp.maximum(degrees - count, 1))
    logs = apart(steps * (0.5 + for_spacing) * tuning.DEPTH_SPACING * spread)
    changes = jnp.where(steps == 0, 0, jnp.exp(logs.astype(jnp.float32)) - 1).astype(logs.dtype)
    ratios = (1 + changes * depths[-1] / errors[-1]) ** 2 + (
        changes * unexplained / errors[-1]
    ) ** 2
    log_odds = count * logs - degrees / 2 * log(apart(ratios).astype(jnp.float32))
    chosen = jnp.where(count > 0, opposite(for_choice, shares_of(log_odds), own), own)
    change, ratio = pick(changes, chosen), pick(ratios, chosen)
    last = (errors + change * depths).at[-1].set(errors[-1] * lax.sqrt(ratio))
    return change, root[:-1, :-1].at[-1].set(jnp.where(chosen == own, errors, last))
