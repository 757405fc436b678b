"""The choice between a conditional and a stationary start, made from data that may be traced."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.process import FilterProcess, Theta


class EitherStart(FilterProcess):
    """One process with two starts: `conditional` if the first p rows are `observed`, and otherwise
    `stationary`. Its structure is that of the one in use.

    Only their small tables of filters differ, so one program serves both. A branch between two
    whole fits would take twice as long to compile, and under `vmap` would run both.
    """

    conditional: FilterProcess
    stationary: FilterProcess
    observed: Array  # () bool

    @property
    def lags(self) -> int:
        return self.conditional.lags

    @property
    def names(self) -> Sequence[str]:
        return self.conditional.names

    @property
    def conditioned(self) -> Any:
        return jnp.where(self.observed, self.lags, 0)

    def _if_stationary(self, structure: Array) -> Array:
        """Zero if the start is conditional, whose explosive φ could give NaN in a derivative."""
        return jnp.where(self.observed, 0, structure)

    def filters(self, structure: Array) -> Array:
        stationary = self.stationary.filters(self._if_stationary(structure))
        return jnp.where(self.observed, self.conditional.filters(structure), stationary)

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        stationary = self.stationary.to_user(self._if_stationary(structure), sigma2)
        return jnp.where(self.observed, self.conditional.to_user(structure, sigma2), stationary)

    def from_user(self, values: Array) -> tuple[Array, Array]:
        structure, sigma2 = self.conditional.from_user(values)
        return jnp.where(self.observed, structure, self.stationary.from_user(values)[0]), sigma2

    def maximise(self, theta: Theta, moments: Array, nobs: Array, *, exact: bool) -> Array:
        conditional = self.conditional.maximise(theta, moments, nobs, exact=exact)
        stationary = self.stationary.maximise(theta, moments, nobs, exact=exact)
        return jnp.where(self.observed, conditional, stationary)
