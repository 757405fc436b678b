"""The steps of the posterior sampler, and the whole sampler as one pure function."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from cartjax.core.arguments import data_from, standard_promotion
from cartjax.core.gibbs.sweep import has_long_runs
from cartjax.core.posterior import run
from cartjax.core.posterior.run import Goal, RunState, capacity_for, default_max_sweeps
from cartjax.core.problem import Data, Problem
from cartjax.core.status import is_running
from cartjax.core.tuning import POOL_ROUNDS


class PosteriorSteps(NamedTuple):
    """The sampler's counterpart of `FitSteps`. `begin` has already been given its capacity."""

    begin: Callable[[Data], tuple[Problem, RunState]]
    sample: Callable[[Problem, RunState, Goal, Array, Array], RunState] = run.sample
    decide: Callable[[Problem, RunState, Goal], RunState] = run.decide

    def start(self, data: Data, goal: Goal) -> tuple[Problem, RunState]:
        return self.begin(data)

    def advance(
        self, problem: Problem, state: RunState, goal: Goal, long_runs: Any, rounds: Any
    ) -> RunState:
        return self.act(problem, self.sample(problem, state, goal, long_runs, rounds), goal)

    def sample_together(
        self, problems: Problem, states: RunState, goals: Goal, long_runs: Any
    ) -> RunState:
        """One turn of a pool, for series on a first axis."""
        return run.sample_together(problems, states, goals, long_runs, jnp.int32(POOL_ROUNDS))

    def in_a_turn(self, turn: Callable[[RunState], RunState], states: RunState) -> RunState:
        """A pool's `turn` copies the states that it takes, so it is given few of their draws."""
        return jax.vmap(run.close_draws)(states, turn(jax.vmap(run.open_draws)(states)))

    def can_advance(self, status: Array) -> Array:
        return is_running(status)

    def is_due(self, state: RunState, goal: Goal) -> Array:
        return state.sweeps >= run.next_stop(state, goal)

    def act(self, problem: Problem, state: RunState, goal: Goal) -> RunState:
        return self.decide(problem, state, goal)


class Sample(NamedTuple):
    """What `core.sample` returns. The k parameters are in the order of `Posterior.params`.

    Attributes
    ----------
    draws : (chains, m, k) of which the first `length` of each chain are used, and the rest NaN
    length : () the draws of each chain
    ess : (k,) the bulk effective sample size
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


class SmoothSample(NamedTuple):
    """What `core.sample` returns with `smooth`: the fields of a `Sample`, and two more.

    Attributes
    ----------
    departures : (chains, m, 48) with each of the `draws`, the curve less its straight line
    knots : (48,) the times of those, with the record as [0, 1]
    """

    draws: Array
    length: Array
    ess: Array
    rhat: Array
    status: Array
    sweeps: Array
    departures: Array
    knots: Array


def steps_with(capacity: int, float32: bool = False) -> PosteriorSteps:
    return PosteriorSteps(partial(run.begin, capacity=capacity, float32=float32))


def result_of(problem: Problem, state: RunState, free_nu: bool) -> Sample | SmoothSample:
    own, kept = slice(None if free_nu else -1), state.kept
    used = jnp.arange(len(kept.params))[:, None] < kept.filled
    draws = jnp.where(used, kept.params.swapaxes(0, 1), jnp.nan)[..., own]
    found = Sample(draws, kept.filled, state.ess[own], state.rhat[own], state.status, state.sweeps)
    if kept.curves is None:
        return found
    process: Any = problem.process
    departures = (problem.scale * kept.curves[..., :-1].swapaxes(0, 1)).astype(jnp.float32)
    knots = process.positions[process.knots]
    return SmoothSample(*found, jnp.where(used, departures, jnp.nan), knots)


@partial(jax.jit, static_argnames=("capacity", "free_nu"))
def _run(data: Data, goal: Goal, *, capacity: int, free_nu: bool) -> Sample | SmoothSample:
    steps = steps_with(capacity)
    problem, state = steps.start(data, goal)
    long_runs = has_long_runs(problem.layout)
    state = lax.while_loop(
        lambda state: is_running(state.status),
        lambda state: steps.advance(problem, state, goal, long_runs, capacity),
        state,
    )
    return result_of(problem, state, free_nu)


def inputs_of(*, ess: int, max_sweeps: ArrayLike | None, **model: Any) -> tuple[Data, Goal]:
    """What a run begins from, given the arguments of `sample`."""
    data = data_from(initial="stationary", **model)
    rows, columns = data.exog.shape
    sizes = {"columns": columns, "groups": model["max_groups"] or rows}
    usual = default_max_sweeps(rows, ess, effects=data.process.effects, **sizes)
    cap = usual if max_sweeps is None else max_sweeps
    return data, Goal(jnp.asarray(ess, data.lower.dtype), jnp.asarray(cap, jnp.int32))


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
    seasonal: int | None = None,
    smooth: bool = False,
) -> Sample | SmoothSample:
    """Sample one series' posterior; pure, and usable under `jit` and `vmap`.

    Faults in the arrays' values are reported in `status`. It has no test for separation, and ends
    such a run at its cap.

    Parameters
    ----------
    key, lower, upper, exog, order, dist, nu, length, max_sweeps, times, noise : as for `core.fit`
    groups, exog_re, max_groups, seasonal : as for `core.fit`
    ess : the effective sample size wanted for each coefficient; static
    smooth : a trend that bends, as for `CensoredAR`; static. The result then also has the curve's
        `departures` from its line, (chains, m, 48), at the `knots`, with the record as [0, 1].

    Examples
    --------
    >>> import jax
    >>> out = cj.core.sample(jax.random.key(0), y.lower, y.upper, exog.to_numpy())
    >>> cj.Status(int(out.status)).name
    'CONVERGED'
    """
    inputs = inputs_of(
        key=key,
        lower=lower,
        upper=upper,
        exog=exog,
        order=order,
        dist=dist,
        nu=nu,
        ess=ess,
        length=length,
        max_sweeps=max_sweeps,
        times=times,
        noise=noise,
        groups=groups,
        exog_re=exog_re,
        max_groups=max_groups,
        seasonal=seasonal,
        smooth=smooth,
    )
    return _run(*inputs, capacity=capacity_for(ess), free_nu=dist == "t" and nu is None)
