"""The score at given parameters, by Fisher's identity: the mean of the complete data's score."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.gibbs.sweep import has_long_runs
from cartjax.core.linalg import inverse
from cartjax.core.problem import Problem
from cartjax.core.solver import newton, sampling
from cartjax.core.solver.state import State, StoppingRule
from cartjax.core.status import RUNNING, Status

_BURN_IN, _FIRST_CHECKPOINT = 16, 32
_MARGIN, _GROWTH = 1.2, (1.5, 16)  # on the sweeps that seem to be needed, over those so far
_RESTART_GROWTH = 6  # before a run so much longer, the sweeps so far are given up as a burn-in


def score(problem: Problem, state: State, rule: StoppingRule) -> Array:
    """(d,) by the parameters of `Problem.to_user`, at the theta of a `state` that has just begun.

    It is sampled until each element's Monte Carlo error, times its parameter's standard error, is
    under `rule.tol`, or to the cap.
    """
    named, long_runs = problem.named(state.theta), has_long_runs(problem.layout)
    finite_nu = named._replace(
        inv_nu=jnp.maximum(named.inv_nu, jnp.finfo(rule.tol.dtype).eps ** 0.25)
    )
    jacobian = jax.jacfwd(problem.to_user)(finite_nu.vector)
    by_user = inverse(jacobian)

    def look(carry: tuple[State, Array]) -> tuple[State, Array]:
        state = sampling.sample(problem, carry[0], rule, long_runs, rule.max_sweeps, False)
        found = sampling.derivatives_so_far(problem, state)
        covariance = newton.newton_step(problem, state.theta, found).inverse
        variances = jnp.diag(jacobian @ covariance @ jacobian.T)
        needed = jnp.max(variances * jnp.diag(by_user.T @ found.score_cov @ by_user)) / rule.tol**2
        growth, count = jnp.clip(_MARGIN * needed, *_GROWTH), state.totals.scores.sweeps
        restart = (growth >= _RESTART_GROWTH) & (2 * state.sweeps < rule.max_sweeps)
        going_on = (needed > 1) & (state.sweeps < rule.max_sweeps)
        state = state._replace(
            totals=jax.tree.map(lambda total: jnp.where(restart, 0, total), state.totals),
            control=state.control._replace(checkpoint=growth * count),
            status=jnp.where(going_on, state.status, jnp.int32(Status.CONVERGED)),
        )
        return state, found.score @ by_user

    control = state.control._replace(
        burn_in=jnp.where(problem.exact, 0, _BURN_IN).astype(jnp.int32),
        checkpoint=jnp.where(problem.exact, 1, _FIRST_CHECKPOINT).astype(rule.tol.dtype),
    )
    start = state._replace(control=control), jnp.full_like(state.theta, jnp.nan)
    return lax.while_loop(lambda carry: carry[0].status == RUNNING, look, start)[1]
