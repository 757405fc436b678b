"""What a fit carries from one compiled call to the next, and how it begins."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.target import Chains, confine, initial_chains
from cartjax.core.gibbs.variates import stream_from
from cartjax.core.information import filtered, hidden
from cartjax.core.information.louis import Scores
from cartjax.core.problem import Data, Problem, standardise
from cartjax.core.processes.process import Process
from cartjax.core.solver.newton import Solution
from cartjax.core.status import RUNNING, Status


class StoppingRule(NamedTuple):
    tol: Array  # () the largest mcse / bse
    max_sweeps: Array  # ()
    hold: Array  # () bool: only measure the information at the current theta


def default_max_sweeps(rows: int, observed: int, tol: float, sweep_cost: int = 1) -> int:
    """About half a minute's work at the default `tol`, and enough for an ordinary long series.

    A series with a handful of observed values gets less: if it is slow, it seldom has a maximum.
    """
    most = min(max(300 * observed**2, 30_000), 300_000)
    tightness = max((0.05 / tol) ** 2, 0.5)
    work = min(5e7 / rows, most) / sweep_cost
    return int(min(tightness * max(work, 1000 * sweep_cost**0.5), 1e9))


Curvatures = filtered.FilterCurvature | hidden.HiddenCurvature


def complete_data(process: Process) -> Any:
    """Each has `no_totals`, an `scorer` that adds to them, and their `complete_terms`."""
    return hidden if process.hidden else filtered


TRACE_ROWS = 128
_STARTING_NU = 4.0


class Trace(NamedTuple):
    """The parameters after each move. Once it is full, its last row is overwritten."""

    params: Array  # (TRACE_ROWS, d) on the data's scale
    sweeps: Array  # (TRACE_ROWS,)
    filled: Array  # ()


class StepControl(NamedTuple):
    """How long the current Newton iteration samples, and how far its step may go."""

    burn_in: Array  # () sweeps still to discard
    checkpoint: Array  # () the number of sweeps at which the derivatives are next looked at
    moves: Array  # () Newton steps so far
    radius: Array  # () the longest step, per row, in the complete-data metric
    last_step: Array  # (d,)
    last_slope: Array  # () the score along `last_step` before it was taken
    scale_floor: Array  # () the log σ² that counts as a collapse


class Totals(NamedTuple):
    """Over the sweeps at the current theta."""

    scores: Scores
    curvatures: Curvatures


class Probes(NamedTuple):
    """The points about theta at which `differences.py` samples the score."""

    current: Array  # () the place of the one being sampled; the last, before the first set
    length: Array  # () sweeps kept at each; 0 before the first set
    centre: Array  # (d,)
    points: Array  # (2d, d) a pair for each axis
    scores: Array  # (2d, chains, d)
    by_stretch: Array  # (chains, d, stretches) totals over the points


class State(NamedTuple):
    stream: Array  # (1,)
    theta: Array  # (d,)
    chains: Chains
    sweeps: Array  # ()
    status: Array  # () RUNNING, DIFFERENCING or a Status
    given: Array  # () bool: the user gave the start
    totals: Totals
    control: StepControl
    probes: Probes
    solution: Solution
    trace: Trace


def record(trace: Trace, params: Array, sweeps: Array) -> Trace:
    row = jnp.minimum(trace.filled, TRACE_ROWS - 1)
    return Trace(trace.params.at[row].set(params), trace.sweeps.at[row].set(sweeps), row + 1)


def moved_to(problem: Problem, state: State, theta: Array) -> State:
    """The state at another `theta` (d,). The completed series stays as it is while β changes."""
    change = problem.exog @ problem.named(theta - state.theta).beta
    errors = confine(state.chains.errors - change[:, None], problem.target(theta))
    return state._replace(theta=theta, chains=state.chains._replace(errors=errors))


def _starting_theta(problem: Problem, data: Data, given: Array) -> Array:
    start = problem.named(jnp.where(given, problem.from_user(data.start), 0))
    guess = problem.process.first_guess(start.beta.dtype)
    start = start._replace(structure=jnp.where(given, start.structure, guess))
    estimated = jnp.where(given, start.inv_nu, 1 / _STARTING_NU)
    theta = start._replace(inv_nu=jnp.where(jnp.isnan(data.nu), estimated, 1 / data.nu)).vector
    return problem.advance(theta, jnp.zeros_like(theta))


def begin(data: Data, chains: int | None = None) -> tuple[Problem, State]:
    problem, given = standardise(data), ~jnp.isnan(data.start[0])
    theta = _starting_theta(problem, data, given)
    d, chains = len(theta), chains or problem.process.chains
    totals = Totals(*complete_data(problem.process).no_totals(problem, chains))

    def zeros(*shape: int) -> Array:
        return jnp.zeros(shape, theta.dtype)

    zero, nothing, no = zeros(), jnp.zeros((), jnp.int32), jnp.zeros((), bool)
    unknown = jnp.full_like(theta, jnp.nan)
    return problem, State(
        stream=stream_from(data.key),
        theta=theta,
        chains=initial_chains(problem.target(theta), chains),
        sweeps=nothing,
        status=jnp.where(problem.valid, RUNNING, Status.INVALID_INPUT).astype(jnp.int32),
        given=given,
        totals=totals,
        control=StepControl(nothing, zero, nothing, zero + jnp.inf, zeros(d), zero, zero - jnp.inf),
        probes=Probes(
            current=jnp.int32(2 * d - 1),
            length=zero,
            centre=zeros(d),
            points=zeros(2 * d, d),
            scores=zeros(2 * d, chains, d),
            by_stretch=totals.scores.by_stretch[:, :d],
        ),
        solution=Solution(
            params=unknown,
            cov=jnp.outer(unknown, unknown),
            mcse=unknown,
            score_mcse=unknown,
            positive=no,
            at_bound=jnp.zeros(d, bool),
            idle=jnp.zeros(d, bool),
            distance=unknown,
            bse_error=zero,
        ),
        trace=Trace(zeros(TRACE_ROWS, d), jnp.zeros(TRACE_ROWS, jnp.int32), nothing),
    )
