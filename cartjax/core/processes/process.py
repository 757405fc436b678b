"""The seam between the engine and an error process. docs/architecture.md shows how to add one.

Given the latent rows and the weights u, every model here is linear and normal. A process says how
its errors become independent standard normals, and the engine derives the rest from that.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.filtering import convolve_rows, row_taps
from cartjax.core.theta import Theta


def static() -> Any:
    """Marks a field that is fixed when a program is compiled. The other fields are arrays."""
    return field(metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
class Process(ABC):
    """Errors whose innovations, t or normal, are a filter of each row and the p rows before it.

    A subclass is a frozen dataclass and a pytree. Its own parameters, the `structure` of a `Theta`,
    are in coordinates of its choice, in which a step of 1 should be a long one.
    """

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))

    @property
    @abstractmethod
    def lags(self) -> int:
        """p: how many earlier rows an innovation involves."""

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The parameters that users see between β and ν: one more than `structure` has."""

    @property
    def conditioned(self) -> int:
        """How many first rows the likelihood is conditional on."""
        return 0

    @abstractmethod
    def to_user(self, structure: Array, sigma2: Array) -> Array:
        """The values of `names`, from `structure` (m,) and the squared scale."""

    @abstractmethod
    def from_user(self, values: Array) -> tuple[Array, Array]:
        """The inverse of `to_user`."""

    @abstractmethod
    def filters(self, structure: Array) -> Array:
        """A (k, p+1) table F such that Σ_j F[t, j]·ξ_{t−j} is row t's innovation.

        Rows from k on use the table's last row. Every innovation has squared scale σ², and so row
        t's density carries the factor F[t, 0].
        """

    @abstractmethod
    def maximise(self, theta: Theta, moments: Array, nobs: Array, *, exact: bool) -> Array:
        """Step CM for `structure`: a value that raises the Q-function.

        `moments` (p+1, p+1, n) is E[u_t w_t w_t'] for w_t = (ξ_t … ξ_{t−p}). Unless it is to be
        `exact`, the step only starts Newton's method off, and a rough one will do.
        """

    def scaled_filters(self, theta: Theta) -> Array:
        """`filters` for innovations of unit scale."""
        return self.filters(theta.structure) * jnp.exp(-theta.log_sigma2 / 2)

    def whiten(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        """Σ^(−½)·`columns` (n, k), and each row's term (n,) of log|Σ|.

        Σ is the covariance of the errors given the `weights` (n,). A row of weight 0 is not in
        the likelihood, and is 0 in both.
        """
        counted = weights > 0
        roots = jnp.sqrt(jnp.where(counted, weights, 1))
        taps = row_taps(self.scaled_filters(theta), counted) * roots[:, None]
        return convolve_rows(taps, columns), -2 * jnp.log(jnp.where(counted, taps[:, 0], 1))
