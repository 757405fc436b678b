"""A fit's stopping rule, the state that it carries between compiled calls, and how it begins."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core import constraints, tuning
from cartjax.core.gibbs.target import Chains, confine, initial_chains
from cartjax.core.gibbs.variates import stream_from
from cartjax.core.information import filtered, hidden
from cartjax.core.information.louis import Scores
from cartjax.core.problem import Data, Problem, standardise
from cartjax.core.processes.process import Process
from cartjax.core.solver.newton import Solution
from cartjax.core.status import RUNNING, Status

TRACE_ROWS = 128


class StoppingRule(NamedTuple):
    tol: Array  # () the largest mcse / bse
    max_sweeps: Array  # ()
    hold: Array  # () bool: only measure the information at the current theta


def cost_of_effects(rows: int, groups: int, effects: int) -> float:
    """What random effects add to the cost of a row, in that of an AR(1)'s."""
    return tuning.CROSS_PRODUCT_COST * max(effects**2 - 1, 0) + effects**3 * groups / rows


def default_max_sweeps(
    rows: int,
    observed: int,
    tol: float,
    sweep_cost: int = 1,
    *,
    columns: int = 1,
    groups: int = 0,
    effects: int = 0,
) -> int:
    """About a minute's work at the default `tol`, and enough for an ordinary series however long
    or wide. Each of the `groups` has so many random `effects`."""
    more = max(columns - tuning.USUAL_COLUMNS, 0)
    row_cost = sweep_cost + more / tuning.SCORE_COLUMNS + (more / tuning.CURVATURE_COLUMNS) ** 2
    row_cost += cost_of_effects(rows, groups, effects)
    low, high = tuning.CAP_RANGE
    most = min(max(tuning.CAP_PER_OBSERVED_SQUARED * observed**2, low), high)
    scaling = max((tuning.REFERENCE_TOL / tol) ** 2, tuning.MIN_CAP_SCALING)
    sweeps = min(tuning.FIT_WORK / rows / row_cost, most / sweep_cost)
    return int(min(scaling * max(sweeps, tuning.MIN_CAP * sweep_cost**0.5), tuning.MAX_CAP))


def complete_data(process: Process) -> Any:
    """The module that differentiates the complete-data likelihood of this `process`. Each has
    `zero_totals`, a `scorer` that adds to those totals, and `complete_terms`, which reads them."""
    return hidden if process.hidden else filtered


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
    """The complete data's derivatives, summed over the sweeps at the current theta."""

    scores: Scores
    curvatures: filtered.FilterCurvature | hidden.HiddenCurvature


class Probes(NamedTuple):
    """The points about theta at which `differences.py` samples the score."""

    current: Array  # () the index of the one being sampled; before the first set, the last index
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
    start_given: Array  # () bool: whether the user gave starting values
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
    estimated = jnp.where(given, start.inv_nu, 1 / tuning.STARTING_NU)
    theta = start._replace(inv_nu=jnp.where(jnp.isnan(data.nu), estimated, 1 / data.nu)).vector
    return constraints.first_point(problem, problem.advance(theta, jnp.zeros_like(theta)))


def begin(data: Data, chains: int | None = None) -> tuple[Problem, State]:
    problem, given = standardise(data), ~jnp.isnan(data.start[0])
    theta = _starting_theta(problem, data, given)
    if problem.fixed is not None:
        problem = problem._replace(valid=problem.valid & jnp.isfinite(theta).all())
    d, chains = len(theta), chains or problem.process.chains
    totals = Totals(*complete_data(problem.process).zero_totals(problem, chains))

    def zeros(*shape: int) -> Array:
        return jnp.zeros(shape, theta.dtype)

    zero, no_count = zeros(), jnp.zeros((), jnp.int32)
    unknown = jnp.full_like(theta, jnp.nan)
    return problem, State(
        stream=stream_from(data.key),
        theta=theta,
        chains=initial_chains(problem.target(theta), chains),
        sweeps=no_count,
        status=jnp.where(problem.valid, RUNNING, Status.INVALID_INPUT).astype(jnp.int32),
        start_given=given,
        totals=totals,
        control=StepControl(
            burn_in=no_count,
            checkpoint=zero,
            moves=no_count,
            radius=zero + jnp.inf,
            last_step=zeros(d),
            last_slope=zero,
            scale_floor=zero - jnp.inf,
        ),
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
            positive=jnp.zeros((), bool),
            at_bound=jnp.zeros(d, bool),
            unidentified=jnp.zeros(d, bool),
            distance=unknown,
            bse_error=zero,
        ),
        trace=Trace(zeros(TRACE_ROWS, d), jnp.zeros(TRACE_ROWS, jnp.int32), no_count),
    )
