"""The whole fit as one pure function."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from cartjax.core.gibbs.sweep import CHAINS, has_long_runs
from cartjax.core.saem.iteration import warm_up
from cartjax.core.solver import differences as survey
from cartjax.core.solver.decisions import Goal, decide, default_max_sweeps, sample
from cartjax.core.solver.state import Series, State, begin
from cartjax.core.status import RUNNING, Status


class Fit(NamedTuple):
    """The parameters are β, φ, σ², and ν when it is estimated."""

    params: Array  # (k,)
    cov: Array  # (k, k); NaN where there is no standard error
    status: Array  # () a Status code
    mcse: Array  # (k,)
    nu_at_bound: Array  # () bool
    sweeps: Array  # ()


@partial(jax.jit, static_argnames=("order", "stationary", "free_nu"))
def _fit(
    series: Series, goal: Goal, max_latent: Array, *, order: int, stationary: bool, free_nu: bool
) -> Fit:
    problem, state = begin(series, order=order, stationary=stationary, chains=CHAINS)
    state = warm_up(problem, state, goal.max_sweeps)
    rows = jnp.arange(len(series.lower))
    latent = jnp.sum((series.lower != series.upper) & (rows < series.length))
    overfull = (latent > max_latent) & (state.status == RUNNING)
    state = state._replace(
        status=jnp.where(overfull, jnp.int32(Status.TOO_MANY_LATENT), state.status)
    )

    def stage(carry: tuple[State, survey.Survey]) -> tuple[State, survey.Survey]:
        state = sample(problem, carry[0], goal, has_long_runs(problem.layout), goal.max_sweeps)
        return survey.decide(problem, decide(problem, state, goal), goal, carry[1])

    start = state, survey.blank(state.theta)
    state = lax.while_loop(lambda carry: carry[0].status < 0, stage, start)[0]
    kept = slice(None if free_nu else -1)
    estimate = state.estimate
    return Fit(
        params=estimate.params[kept],
        cov=estimate.cov[kept, kept],
        status=state.status,
        mcse=estimate.mcse[kept],
        nu_at_bound=estimate.at_bound,
        sweeps=state.sweeps,
    )


def fit(
    key: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    order: int = 1,
    dist: str = "t",
    nu: ArrayLike | None = None,
    initial: str = "conditional",
    tol: ArrayLike = 0.05,
    length: ArrayLike | None = None,
    max_latent: int | None = None,
    max_sweeps: ArrayLike | None = None,
) -> Fit:
    """Fit one series by maximum likelihood; pure, and usable under `jit` and `vmap`.

    `lower` and `upper` are (n,) and `exog` is (n, q); the fit runs in their floating-point type.
    Rows from `length` on are padding. `order`, `dist` and `initial` ("conditional" or
    "stationary") must be static. Faults in the arrays' values, and more than `max_latent`
    censored or missing rows, are reported in `status`, never raised.
    """
    if dist not in ("t", "normal") or (dist == "normal" and nu is not None):
        raise ValueError(f"dist must be 't', or 'normal' with no nu; found {dist!r} with nu={nu}.")
    if initial not in ("conditional", "stationary"):
        raise ValueError(
            f"initial must be 'conditional' or 'stationary', found {initial!r}: the core cannot "
            "choose from traced data. CensoredAR takes 'auto'."
        )
    if order < 0:
        raise ValueError(f"order must be 0 or more, found {order}.")
    arrays = [jnp.asarray(array) for array in (lower, upper, exog)]
    dtype = jnp.promote_types(jnp.result_type(*arrays, float), jnp.float32)
    low, high, design = (array.astype(dtype) for array in arrays)
    if design.ndim != 2 or not low.shape == high.shape == design.shape[:1]:
        raise ValueError(
            f"lower and upper must be (n,) and exog (n, q); found {low.shape}, {high.shape} and "
            f"{design.shape}. Use jax.vmap for several series."
        )
    rows, columns = design.shape
    free_nu = dist == "t" and nu is None
    if nu is None:
        nu = jnp.nan if free_nu else jnp.inf
    series = Series(
        key=key,
        lower=low,
        upper=high,
        exog=design,
        length=jnp.asarray(rows if length is None else length, jnp.int32),
        nu=jnp.asarray(nu, dtype),
        start=jnp.full(columns + order + 2, jnp.nan, dtype),
    )
    if max_sweeps is None:
        max_sweeps = default_max_sweeps(rows, rows, tol if isinstance(tol, int | float) else 0.05)
    goal = Goal(jnp.asarray(tol, dtype), jnp.asarray(max_sweeps, jnp.int32), jnp.zeros((), bool))
    capacity = rows if max_latent is None else max_latent
    stationary = initial == "stationary" and order > 0
    return _fit(series, goal, capacity, order=order, stationary=stationary, free_nu=free_nu)
