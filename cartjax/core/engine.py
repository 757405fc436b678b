"""The steps of a fit, and the whole fit as one pure function."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from cartjax.core import tuning
from cartjax.core.arguments import data_from, standard_promotion
from cartjax.core.gibbs.sweep import has_long_runs
from cartjax.core.pool import one_or_vmap
from cartjax.core.problem import Data, Problem
from cartjax.core.solver import decisions, differences, saem, sampling, state
from cartjax.core.solver.state import State, StoppingRule, default_max_sweeps
from cartjax.core.status import RUNNING, Status, is_running


class FitSteps(NamedTuple):
    """A fit is `start`, and then `advance` for as long as it `is_running`. The steps are pure
    functions by default, and the host's loop replaces each with a compiled one."""

    begin: Callable[[Data], tuple[Problem, State]] = state.begin
    warm_up: Callable[[Problem, State, StoppingRule], State] = saem.warm_up
    sample: Callable[[Problem, State, StoppingRule, Array, Array], State] = sampling.sample
    decide: Callable[[Problem, State, StoppingRule], State] = decisions.decide
    probe: Callable[[Problem, State, StoppingRule], State] = differences.probe
    probing: bool = True  # whether these steps can advance a fit that is DIFFERENCING

    def start(self, data: Data, rule: StoppingRule) -> tuple[Problem, State]:
        problem, begun = self.begin(data)
        return problem, self.warm_up(problem, begun, rule)

    def advance(
        self, problem: Problem, state: State, rule: StoppingRule, long_runs: Any, rounds: Any
    ) -> State:
        """Sample to the next checkpoint, or for `rounds` rounds, and act on it."""
        return self.act(problem, self.sample(problem, state, rule, long_runs, rounds), rule)

    def sample_together(
        self, problems: Problem, states: State, rules: StoppingRule, long_runs: Any
    ) -> State:
        """One turn of a pool, for series on a first axis."""
        width = len(states.status)
        rounds = jnp.int32(1 if width > 1 else tuning.ROUNDS_ALONE)

        def sample(problem: Problem, state: State, rule: StoppingRule) -> State:
            return self.sample(problem, state, rule, long_runs, rounds)

        after = one_or_vmap(sample, width)(problems, states, rules)
        # The pool copies back only what is new.
        return after._replace(probes=states.probes, solution=states.solution, trace=states.trace)

    def can_advance(self, status: Array) -> Array:
        return is_running(status) if self.probing else status == RUNNING

    def is_due(self, state: State, rule: StoppingRule) -> Array:
        return sampling.is_due(state, rule)

    def act(self, problem: Problem, state: State, rule: StoppingRule) -> State:
        """Only one of `decide` and `probe` acts, as the status says."""
        return self.probe(problem, self.decide(problem, state, rule), rule)


def fit_steps(probing: bool, float32: bool = False) -> FitSteps:
    """Without `probing` they compile sooner, and leave a fit waiting once it is DIFFERENCING."""
    steps = FitSteps(
        warm_up=partial(saem.warm_up, float32=float32),
        sample=partial(sampling.sample, may_probe=probing, float32=float32),
    )
    return steps if probing else steps._replace(probe=lambda _, state, rule: state, probing=False)


class Fit(NamedTuple):
    """What `core.fit` returns. The k parameters are in the order of `CensoredARResults.params`.

    Attributes
    ----------
    params : (k,) the estimates
    cov : (k, k) their covariance; NaN where there is no standard error, as at a bound
    status : () the code of a `Status`
    mcse : (k,) the Monte Carlo error of each estimate
    nu_at_bound : () whether ν was estimated at 1 or 200
    sweeps : () the Gibbs sweeps that the fit took

    Examples
    --------
    >>> import jax
    >>> out = cj.core.fit(jax.random.key(0), y.lower, y.upper, exog.to_numpy())
    >>> out.params.shape, out.cov.shape
    ((5,), (5, 5))
    """

    params: Array
    cov: Array
    status: Array
    mcse: Array
    nu_at_bound: Array
    sweeps: Array


def guarded(state: State, data: Data, max_latent: Array) -> State:
    """The `state`, ended if its series has more than `max_latent` latent rows."""
    latent = jnp.sum((data.lower != data.upper) & (jnp.arange(len(data.lower)) < data.length))
    too_many = (latent > max_latent) & (state.status == RUNNING)
    return state._replace(
        status=jnp.where(too_many, jnp.int32(Status.TOO_MANY_LATENT), state.status)
    )


def result_of(state: State, free_nu: bool) -> Fit:
    kept, solution = slice(None if free_nu else -1), state.solution
    return Fit(
        params=solution.params[kept],
        cov=solution.cov[kept, kept],
        status=state.status,
        mcse=solution.mcse[kept],
        nu_at_bound=solution.at_bound[-1],
        sweeps=state.sweeps,
    )


@partial(jax.jit, static_argnames="free_nu")
def solve(data: Data, rule: StoppingRule, max_latent: Array, *, free_nu: bool) -> Fit:
    """`fit` for any process."""
    steps = FitSteps()
    problem, state = steps.start(data, rule)
    long_runs = has_long_runs(problem.layout)
    state = lax.while_loop(
        lambda state: is_running(state.status),
        lambda state: steps.advance(problem, state, rule, long_runs, rule.max_sweeps),
        guarded(state, data, max_latent),
    )
    return result_of(state, free_nu)


def inputs_of(
    *, tol: ArrayLike, max_latent: ArrayLike | None, max_sweeps: ArrayLike | None, **model: Any
) -> tuple[Data, StoppingRule, Array]:
    """What `solve` takes, from the arguments of `fit`."""
    data = data_from(**model)
    rows, dtype = len(data.lower), data.lower.dtype
    if max_sweeps is None:
        known_tol = tol if isinstance(tol, int | float) else tuning.REFERENCE_TOL
        max_sweeps = default_max_sweeps(
            rows,
            rows,
            known_tol,
            data.process.sweep_cost,
            columns=data.exog.shape[1],
            groups=model["max_groups"] or rows,
            effects=data.process.effects,
        )
    rule = StoppingRule(
        jnp.asarray(tol, dtype), jnp.asarray(max_sweeps, jnp.int32), jnp.zeros((), bool)
    )
    return data, rule, jnp.asarray(rows if max_latent is None else max_latent)


@standard_promotion()
def fit(
    key: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    order: int = 1,
    dist: str = "t",
    nu: ArrayLike | None = None,
    initial: str = "auto",
    tol: ArrayLike = 0.05,
    length: ArrayLike | None = None,
    max_latent: int | None = None,
    max_sweeps: ArrayLike | None = None,
    times: ArrayLike | None = None,
    noise: bool = False,
    groups: ArrayLike | None = None,
    exog_re: ArrayLike | None = None,
    max_groups: int | None = None,
    seasonal: int | None = None,
) -> Fit:
    """Fit one series by maximum likelihood; pure, and usable under `jit` and `vmap`.

    Faults in the arrays' values are reported in `status`, never raised. It has no test for
    separation, and ends such a fit at its cap or with no positive information. Under `vmap` every
    series runs as long as the slowest, which `core.fit_many` avoids.

    Parameters
    ----------
    key : a JAX random key
    lower, upper : (n,) the bounds of each row; the fit runs in their floating-point type
    exog : (n, q) the covariates, with no constant added
    order : p; static
    dist : "t" or "normal"; static
    nu : fixes ν, which is otherwise estimated
    initial : "conditional", "stationary" or "auto"; static. "auto" takes the first for a series
        whose first p rows are observed (p + s with `seasonal`), and otherwise the second.
    tol : the largest Monte Carlo error, in standard errors
    length : rows from here on are padding
    max_latent : a guard: a series with more censored or missing rows than this ends after its
        warm-up, as `TOO_MANY_LATENT`, and so does not hold up a batch. It sizes no array, and
        changes neither the result nor the cost of any other series.
    max_sweeps : a cap on the work
    times : (n,) numbers in any order, for continuous time; the order is then 1, or 0 to ignore them
    noise : whether to add measurement noise; static. With it, `times` or `groups`, the start is
        stationary whatever `initial` says.
    groups : (n,) a number for each row's group, in any order
    exog_re : (n, r) the covariates whose coefficients vary by group; by default a constant
    max_groups : room for this many groups; static. The default, n, always suffices, but is slower.
    seasonal : the period of a seasonal autoregression; static

    Examples
    --------
    >>> import jax
    >>> out = cj.core.fit(jax.random.key(0), y.lower, y.upper, exog.to_numpy())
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
        initial=initial,
        tol=tol,
        length=length,
        max_latent=max_latent,
        max_sweeps=max_sweeps,
        times=times,
        noise=noise,
        groups=groups,
        exog_re=exog_re,
        max_groups=max_groups,
        seasonal=seasonal,
    )
    return solve(*inputs, free_nu=dist == "t" and nu is None)
