"""What a fit carries from one compiled call to the next, and how it begins."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.streams import stream_from
from cartjax.core.gibbs.sweep import Chains, confine, initial_chains
from cartjax.core.information.louis import Sums, empty_sums
from cartjax.core.problem import Problem, standardise
from cartjax.core.solver.newton import Estimate
from cartjax.core.status import RUNNING, Status

TRACE_ROWS = 128
_STARTING_NU = 4.0


class Series(NamedTuple):
    """One fit's input, on the data's scale."""

    key: Array
    lower: Array  # (n,)
    upper: Array  # (n,)
    exog: Array  # (n, q)
    length: Array  # ()
    nu: Array  # (); NaN to estimate it, infinite for the normal
    start: Array  # (d,) starting values (β, φ, σ², ν); NaN for the default


class Trace(NamedTuple):
    """The parameters after each move. Once it is full, its last row is overwritten."""

    params: Array  # (TRACE_ROWS, d) on the data's scale
    sweeps: Array  # (TRACE_ROWS,)
    filled: Array  # ()


class Pace(NamedTuple):
    """How long the current stage runs, and how far the next step may go."""

    burn_in: Array  # () sweeps still to discard
    checkpoint: Array  # () the stage's length at which its evidence is next weighed
    moves: Array  # () Newton steps so far
    radius: Array  # () the longest step, per row, in the complete-data metric
    last_step: Array  # (d,)
    last_slope: Array  # () the score along `last_step` before it was taken
    scale_floor: Array  # () the log σ² that counts as a collapse


class State(NamedTuple):
    stream: Array
    theta: Array  # (d,)
    chains: Chains
    sweeps: Array  # ()
    status: Array  # () RUNNING or a Status
    robust: Array  # () bool: the first iterations discount rows that follow an outlier
    sums: Sums
    pace: Pace
    estimate: Estimate
    trace: Trace


def record(trace: Trace, params: Array, sweeps: Array) -> Trace:
    row = jnp.minimum(trace.filled, TRACE_ROWS - 1)
    return Trace(trace.params.at[row].set(params), trace.sweeps.at[row].set(sweeps), row + 1)


def shift_chains(problem: Problem, chains: Chains, old: Array, new: Array) -> Chains:
    """Keep the completed series as it is while β, and with it the errors, changes."""
    change = problem.exog @ problem.split(new - old)[0]
    return chains._replace(errors=confine(chains.errors - change[:, None], problem.target(new)))


def begin(series: Series, *, order: int, stationary: bool, chains: int) -> tuple[Problem, State]:
    free_nu = jnp.isnan(series.nu)
    problem = standardise(
        series.lower,
        series.upper,
        series.exog,
        series.length,
        free_nu,
        order=order,
        stationary=stationary,
    )
    given = problem.from_user(series.start)
    started = ~jnp.isnan(series.start[-2])
    theta = jnp.where(started, given, 0)
    inv_nu = jnp.where(started, given[-1], 1 / _STARTING_NU)
    theta = theta.at[-1].set(jnp.where(free_nu, inv_nu, 1 / series.nu))

    d, zero, nothing = len(theta), jnp.zeros((), theta.dtype), jnp.zeros((), jnp.int32)
    vector, no = jnp.full_like(theta, jnp.nan), jnp.zeros((), bool)
    valid = problem.valid & ~(series.nu < 1)
    return problem, State(
        stream=stream_from(series.key),
        theta=theta,
        chains=initial_chains(problem.target(theta), chains),
        sweeps=nothing,
        status=jnp.where(valid, RUNNING, Status.INVALID_INPUT).astype(jnp.int32),
        robust=~started & (theta[-1] > 0),
        sums=empty_sums(problem, chains),
        pace=Pace(nothing, zero, nothing, zero + jnp.inf, 0 * theta, zero, zero - jnp.inf),
        estimate=Estimate(vector, jnp.outer(vector, vector), vector, vector, no, no, vector, zero),
        trace=Trace(
            jnp.zeros((TRACE_ROWS, d), theta.dtype), jnp.zeros(TRACE_ROWS, jnp.int32), nothing
        ),
    )
