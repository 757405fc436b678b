"""The paper's SAEM algorithm (section 3.2), which warms up every fit and runs a `Schedule`."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core import constraints, tuning
from cartjax.core.densities import (
    expected_weight,
    kernel_gradient,
    log_constant,
    scale_and_tail_information,
)
from cartjax.core.gibbs.sweep import has_long_runs, sweep
from cartjax.core.gibbs.target import Chains, Target
from cartjax.core.gibbs.variates import substream
from cartjax.core.linalg import solve_positive
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import convolve_rows, row_taps, windows
from cartjax.core.processes.loops import apart, in_order, sum_of, sum_over_rows
from cartjax.core.processes.process import Theta
from cartjax.core.solver.state import State, StoppingRule, moved_to, record
from cartjax.core.status import RUNNING


class Statistics(NamedTuple):
    """Step E-2's sufficient statistics, with v_t = (y_t, y_{t−1}, … y_{t−p}). They are zero on
    rows outside the likelihood."""

    weight: Array  # (n,) E[u_t]
    first: Array  # (p+1, n) E[u_t v_t]
    second: Array  # (p+1, p+1, n) E[u_t v_t v_t']


def _lagged_and_innovations(errors: Array, target: Target) -> tuple[Array, Array]:
    """For `errors` (n, chains), their lags (chains, p+1, n) and innovations (chains, n). With the
    rows last, the sums over chains and lags vectorise."""
    size, span = target.taps.shape
    padded = apart(jnp.pad(in_order(errors.T), [(0, 0), (span - 1, 0)]))
    lagged = [padded[:, span - 1 - lag :][:, :size] for lag in range(span)]
    terms = (tap * values for tap, values in zip(in_order(target.taps.T), lagged, strict=True))
    return apart((jnp.stack(apart(lagged), axis=1), reduce(jnp.add, terms)))


def statistics(errors: Array, mean: Array, target: Target, row_weights: Array) -> Statistics:
    """Averages over the chains of `errors` (n, chains); `mean` and `row_weights` are (n,).

    E[u | y] stands in for the drawn weight, which removes Monte Carlo error.
    """
    lagged, innovations = _lagged_and_innovations(errors, target)
    weights = expected_weight(innovations, target.inv_nu) * apart(row_weights / errors.shape[1])
    means = in_order(windows(mean, lagged.shape[1] - 1))

    def of_chain(chain: tuple[Array, Array]) -> Statistics:
        weight, values = chain[0], chain[1] + means
        return Statistics(weight, weight * values, (weight * values)[:, None] * values)

    return sum_of(of_chain, (weights, lagged))


def step_size(iteration: Array, memoryless: Array) -> Array:
    """The paper's δ_k, for k = iteration + 1 and cW = `memoryless`."""
    return 1 / jnp.maximum(iteration + 1 - memoryless, 1)


def approximate(average: Statistics, fresh: Statistics, delta: Array | float) -> Statistics:
    """The stochastic approximation: move the `average` a share `delta` towards `fresh`."""
    return jax.tree.map(lambda old, new: old + delta * (new - old), average, fresh)


def error_moments(stats: Statistics, mean: Array) -> Array:
    """(p+1, p+1, n): E[u_t w_t w_t'] for w_t = (ξ_t … ξ_{t−p}), where ξ = y − `mean`."""
    lagged = apart(windows(mean, len(stats.first) - 1))
    centred = stats.first - stats.weight * lagged
    return stats.second - stats.first[:, None] * lagged - lagged[:, None] * centred


def update_sigma2(taps: Array, moments: Array, stats: Statistics) -> Array:
    """Equation 7 for `taps` (n, p+1), divided by Σû rather than n (parameter expansion).

    At a fixed point of either, Σû = n; this one gets there in far fewer iterations.
    """
    squares = jnp.sum(taps.T[:, None] * moments * taps.T)
    # The sum cancels on an explosive series, and must not fall below its own rounding error.
    rounding = jnp.finfo(taps.dtype).eps * moments[0, 0].sum()
    return jnp.maximum(squares, rounding) / stats.weight.sum()


def update_beta(taps: Array, exog: Array, stats: Statistics) -> Array:
    """Equation 8: weighted least squares on the filtered covariates α, from `exog` (n, q)."""
    alpha = convolve_rows(taps, exog)
    response = (taps.T * stats.first).sum(0)
    return solve_positive((alpha.T * stats.weight) @ alpha, alpha.T @ response)


def tail_step(innovations: Array, inv_nu: Array, nobs: Array) -> Array:
    """For equation 9, a scoring step in 1/ν on the t likelihood of `innovations` (chains, n).

    Its mean is zero exactly where the paper's update for ν has a fixed point. But the weights are
    integrated out, so it needs tens of iterations where the paper's needs many hundreds.
    """
    by_tail = sum_over_rows(apart(kernel_gradient(innovations, inv_nu)[1])).sum()
    score = jax.jacfwd(log_constant)(inv_nu) + by_tail / (nobs * len(innovations))
    step = score / scale_and_tail_information(inv_nu)[1, 1]
    return jnp.clip(step, -tuning.MAX_INV_NU_STEP, tuning.MAX_INV_NU_STEP)


def maximise(
    problem: Problem, theta: Array, stats: Statistics, nu_step: Array, *, exact: bool
) -> Array:
    """Step CM (equations 6 to 9): the next theta (d,). `exact` goes to `FilterProcess.maximise`."""
    old, process = problem.named(theta), problem.process.signal
    moments = error_moments(stats, problem.exog @ old.beta)
    structure = process.maximise(old, moments, problem.nobs, exact=exact)
    taps = row_taps(process.filters(structure), problem.layout.active)
    log_sigma2 = jnp.maximum(jnp.log(update_sigma2(taps, moments, stats)), problem.resolution)
    new = Theta(update_beta(taps, problem.exog, stats), structure, log_sigma2, old.inv_nu + nu_step)
    return problem.advance(theta, new.vector - theta)


def _grid_search(
    problem: Problem, theta: Array, grid: Array, errors: Array, weights: Array
) -> Array:
    """Step CM for a `HiddenProcess`, which has no closed form: the theta (d,) of highest likelihood
    for one completed series, with `errors` and `weights` (n,). Its structure is the best of the
    `grid` (k, m), β and σ² are equations 8 and 7, and ν is kept. Each is judged with any fixed
    values in their places, since the best structure without them may be a poor one with them."""
    old, columns = problem.named(theta), jnp.column_stack([problem.exog, errors])

    def regress(structure: Array) -> tuple[Theta, Array, Array]:
        unit = old._replace(structure=structure, log_sigma2=jnp.zeros_like(old.log_sigma2))
        gram, log_det = problem.process.gram(unit, weights * problem.layout.active, columns)
        step = solve_positive(gram[:-1, :-1], gram[:-1, -1])
        squares = jnp.abs(gram[-1, -1] - gram[-1, :-1] @ step)
        return unit._replace(beta=old.beta + step), squares, log_det

    def profile(structure: Array) -> tuple[Array, Array]:
        unit, squares, log_det = regress(structure)
        log_sigma2 = jnp.maximum(jnp.log(squares / problem.nobs), problem.resolution)
        best = unit._replace(log_sigma2=log_sigma2).vector
        if problem.fixed is None:
            return problem.nobs * log_sigma2 + log_det, best
        held = problem.named(constraints.imposed(problem, best, theta))
        unit, squares, log_det = regress(held.structure)
        deviance = problem.nobs * held.log_sigma2 + log_det + squares * jnp.exp(-held.log_sigma2)
        return deviance, held._replace(beta=unit.beta).vector

    together = len(grid) * columns.size <= tuning.MAX_GRID_CELLS
    deviances, thetas = lax.map(profile, grid, batch_size=len(grid) if together else None)
    return thetas[jnp.nanargmin(deviances)]


def _row_weights(problem: Problem, state: State) -> Array:
    """(n,): 1 on rows in the likelihood; at first, less on a row that follows an outlier."""
    lags = windows(state.chains.errors[:, 0], problem.process.lags)[1:]
    leverage = jnp.max(jnp.abs(lags), axis=0, initial=tuning.OUTLYING_LAG) / tuning.OUTLYING_LAG
    heavy_tails = problem.named(state.theta).inv_nu > 0
    discount = ~state.start_given & heavy_tails & (state.sweeps < tuning.ROBUST_ITERATIONS)
    return problem.layout.active / jnp.where(discount, leverage**tuning.LEVERAGE_POWER, 1)


def _iterate(
    problem: Problem,
    state: State,
    average: Statistics | None,
    delta: Array | float,
    float32: bool = False,
) -> tuple[State, Statistics]:
    """One iteration: sample, average, maximise. With no `average` it is a memoryless one, which is
    built to compile quickly."""
    theta, target = state.theta, problem.target(state.theta)
    long_runs = None if average is None else has_long_runs(problem.layout)
    stream = substream(state.stream, state.sweeps)
    chains = sweep(stream, state.chains, target, problem.layout, long_runs, float32=float32)

    mean = problem.exog @ problem.named(theta).beta
    stats = statistics(chains.errors, mean, target, _row_weights(problem, state))
    innovations = _lagged_and_innovations(chains.errors, target)[1]
    nu_step = delta * tail_step(innovations, target.inv_nu, problem.nobs)
    if average is None:
        nu_step = jnp.where(problem.latent_share > tuning.MOSTLY_LATENT, 0, nu_step)
    else:
        stats = approximate(average, stats, delta)
    theta = maximise(problem, theta, stats, nu_step, exact=average is not None)
    return _end_iteration(problem, state, theta, chains), stats


def _end_iteration(problem: Problem, state: State, theta: Array, chains: Chains) -> State:
    theta = constraints.imposed(problem, theta, state.theta)
    state = moved_to(problem, state._replace(chains=chains, sweeps=state.sweeps + 1), theta)
    return state._replace(trace=record(state.trace, problem.to_user(theta), state.sweeps))


def _memoryless(problem: Problem, state: State, float32: bool) -> State:
    if not problem.process.hidden:
        return _iterate(problem, state, None, 1.0, float32)[0]
    stream, target = substream(state.stream, state.sweeps), problem.target(state.theta)
    chains = sweep(stream, state.chains, target, problem.layout, None)
    current = problem.named(state.theta).structure
    grid = jnp.where(state.start_given, current, problem.process.search_grid(current))
    theta = _grid_search(problem, state.theta, grid, chains.errors[:, 0], chains.weights[:, 0])
    return _end_iteration(problem, state, theta, chains)


def warm_up(problem: Problem, state: State, rule: StoppingRule, float32: bool = False) -> State:
    """Memoryless iterations, until σ² has settled. They are safe far from a maximum."""
    fewest, most = tuning.WARM_UP_RANGE
    slowdown = (1 - problem.latent_share) ** tuning.WARM_UP_POWER
    planned = jnp.clip(tuning.WARM_UP_FACTOR * fewest / slowdown, fewest, most)
    allowed = rule.max_sweeps // tuning.WARM_UP_CAP_DIVISOR

    def unsettled(carry: tuple[State, Array]) -> Array:
        state, change = carry
        wanted = jnp.where(change > tuning.SETTLED_SCALE, most, planned)
        return (state.status == RUNNING) & (state.sweeps < jnp.minimum(wanted, allowed))

    def step(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = _memoryless(problem, carry[0], float32)
        return state, jnp.abs(problem.named(state.theta - carry[0].theta).log_sigma2)

    return lax.while_loop(unsettled, step, (state, jnp.zeros((), state.theta.dtype)))[0]


def follow_schedule(
    problem: Problem, state: State, average: Statistics, memoryless: Array, until: Array
) -> tuple[State, Statistics]:
    """The paper's scheme up to iteration `until`; the trace holds this call's iterations."""

    def step(carry: tuple[State, Statistics]) -> tuple[State, Statistics]:
        state, average = carry
        # With nothing latent there is no error to average away, and memory only slows EM down.
        delta = jnp.where(problem.exact, 1, step_size(state.sweeps, memoryless))
        return _iterate(problem, state, average, delta.astype(state.theta.dtype))

    state = state._replace(trace=state.trace._replace(filled=jnp.zeros_like(state.trace.filled)))
    return lax.while_loop(lambda carry: carry[0].sweeps < until, step, (state, average))
