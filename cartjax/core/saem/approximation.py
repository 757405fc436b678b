"""Step E-2: the sufficient statistics of the paper's Q-function, and their stochastic average."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.densities import expected_weight
from cartjax.core.gibbs.target import Target
from cartjax.core.processes.filtering import convolve_rows, windows


class Statistics(NamedTuple):
    """By row, with v_t = (y_t, y_{t−1}, … y_{t−p}); zero on rows outside the likelihood."""

    weight: Array  # (n,) E[u_t]
    first: Array  # (p+1, n) E[u_t v_t]
    second: Array  # (p+1, p+1, n) E[u_t v_t v_t']


def statistics(errors: Array, mean: Array, target: Target, row_weights: Array) -> Statistics:
    """Averages over the chains of `errors` (n, chains); `mean` and `row_weights` are (n,).

    E[u | y] stands in for the drawn weight, which removes Monte Carlo error.
    """
    weights = expected_weight(convolve_rows(target.taps, errors), target.inv_nu)
    weights *= row_weights[:, None] / errors.shape[1]
    lagged = windows(errors + mean[:, None], target.taps.shape[1] - 1)
    weighted = weights * lagged
    return Statistics(weights.sum(-1), weighted.sum(-1), (weighted[:, None] * lagged).sum(-1))


def step_size(iteration: Array, memoryless: Array) -> Array:
    """The paper's δ_k, for k = iteration + 1 and cW = `memoryless`."""
    return 1 / jnp.maximum(iteration + 1 - memoryless, 1)


def approximate(average: Statistics, fresh: Statistics, delta: Array | float) -> Statistics:
    return jax.tree.map(lambda old, new: old + delta * (new - old), average, fresh)
