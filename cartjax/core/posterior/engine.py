"""The whole sampler as one pure function."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from cartjax.core.arguments import PanelArguments, data_from
from cartjax.core.gibbs.sweep import has_long_runs
from cartjax.core.posterior.steps import Goal, Steps, begin, capacity_for, default_max_sweeps
from cartjax.core.problem import Data
from cartjax.core.promotion import standard_promotion
from cartjax.core.solver.steps import is_running


class Sample(NamedTuple):
    """What `core.sample` returns. The k parameters are in the order of `Posterior.params`.

    Attributes
    ----------
    draws : (chains, m, k) of which the first `length` of each chain are used, and the rest NaN
    length : () the draws of each chain
    ess : (k,) the bulk effective size
    rhat : (k,) rank-normalised split R-hat
    status : () the code of a `Status`
    sweeps : () of each chain, with its warm-up

    Examples
    --------
    >>> import jax
    >>> out = cj.core.sample(jax.random.key(0), y.lower, y.upper, exog.to_numpy())
    >>> np.nanmedian(out.draws, axis=(0, 1)).shape
    (5,)
    """

    draws: Array
    length: Array
    ess: Array
    rhat: Array
    status: Array
    sweeps: Array


@partial(jax.jit, static_argnames=("capacity", "free_nu"))
def _run(data: Data, goal: Goal, *, capacity: int, free_nu: bool) -> Sample:
    steps = Steps(partial(begin, capacity=capacity))
    problem, walk = steps.start(data, goal)
    long_runs = has_long_runs(problem.layout)
    walk = lax.while_loop(
        lambda walk: is_running(walk.status),
        lambda walk: steps.advance(problem, walk, goal, long_runs, capacity),
        walk,
    )
    own, (params, _, filled, *_) = slice(None if free_nu else -1), walk.kept
    draws = jnp.where(jnp.arange(capacity)[:, None] < filled, params.swapaxes(0, 1), jnp.nan)
    return Sample(draws[..., own], filled, walk.ess[own], walk.rhat[own], walk.status, walk.sweeps)


@standard_promotion()
def sample(
    key: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    order: int = 1,
    dist: str = "t",
    nu: ArrayLike | None = None,
    ess: int = 1000,
    length: ArrayLike | None = None,
    max_sweeps: ArrayLike | None = None,
    times: ArrayLike | None = None,
    noise: bool = False,
    groups: ArrayLike | None = None,
    exog_re: ArrayLike | None = None,
    max_groups: int | None = None,
) -> Sample:
    """Sample one series' posterior; pure, and usable under `jit` and `vmap`.

    Faults in the arrays' values are reported in `status`. It has no test for separation, and ends
    such a run at its cap.

    Parameters
    ----------
    key, lower, upper, exog, order, dist, nu, length, max_sweeps, times, noise : as for `core.fit`
    groups, exog_re, max_groups : as for `core.fit`
    ess : the effective size wanted for each coefficient; static

    Examples
    --------
    >>> import jax
    >>> out = cj.core.sample(jax.random.key(0), y.lower, y.upper, exog.to_numpy())
    >>> cj.Status(int(out.status)).name
    'CONVERGED'
    """
    panel = PanelArguments(groups, exog_re, max_groups)
    data = data_from(
        key, lower, upper, exog, order, dist, nu, "stationary", length, times, noise, panel
    )
    cap = default_max_sweeps(len(data.lower), ess) if max_sweeps is None else max_sweeps
    goal = Goal(jnp.asarray(ess, data.lower.dtype), jnp.asarray(cap, jnp.int32))
    return _run(data, goal, capacity=capacity_for(ess), free_nu=dist == "t" and nu is None)
