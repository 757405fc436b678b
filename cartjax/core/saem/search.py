"""Step CM for a `HiddenProcess`, which has no closed form in its structure: the best of a grid."""

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.linalg import solve_positive
from cartjax.core.problem import Problem

_CELLS_AT_ONCE = 2**19


def best_of(problem: Problem, theta: Array, choices: Array, errors: Array, weights: Array) -> Array:
    """The theta (d,) of highest likelihood for one completed series, with `errors` and `weights`
    (n,). Its structure is among `choices` (k, m), β and σ² are equations 8 and 7, and ν is kept."""
    old, columns = problem.named(theta), jnp.column_stack([problem.exog, errors])

    def profile(structure: Array) -> tuple[Array, Array]:
        unit = old._replace(structure=structure, log_sigma2=jnp.zeros_like(old.log_sigma2))
        gram, log_det = problem.process.gram(unit, weights * problem.layout.active, columns)
        step = solve_positive(gram[:-1, :-1], gram[:-1, -1])
        squares = jnp.abs(gram[-1, -1] - gram[-1, :-1] @ step)
        log_sigma2 = jnp.maximum(jnp.log(squares / problem.nobs), problem.resolution)
        new = unit._replace(beta=old.beta + step, log_sigma2=log_sigma2)
        return problem.nobs * log_sigma2 + log_det, new.vector

    together = len(choices) * columns.size <= _CELLS_AT_ONCE
    deviances, thetas = lax.map(profile, choices, batch_size=len(choices) if together else None)
    return thetas[jnp.nanargmin(deviances)]
