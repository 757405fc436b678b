"""The seam between the engine and an error process. docs/architecture.md shows how to add one.

Given the latent rows and the weights u, every model here is linear and normal. A process says how
its errors become independent standard normals, and the engine derives the rest from their products.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.filtering import convolve_rows, row_taps
from cartjax.core.theta import Theta

Range = tuple[Array | float, Array | float]


def static() -> Any:
    """Marks a field that is fixed when a program is compiled. The other fields are arrays."""
    return field(metadata={"static": True})


def cross_products(columns: Array) -> Array:
    """Of `columns` (n, k). One is summed, since a product of matrices is a call to a library."""
    return columns.T @ columns if columns.shape[1] > 1 else jnp.sum(columns**2, keepdims=True)


def least_share(dtype: Any) -> float:
    """What stands for no variance: too small to change a figure, and large enough to divide by."""
    return float(jnp.finfo(dtype).eps) ** 0.55


@dataclass_transform(frozen_default=True, field_specifiers=(static, field))
class Process(ABC):
    """A subclass is a frozen dataclass and a pytree.

    Its own parameters, the `structure` (m,) of a `Theta`, are in coordinates of its choice, in
    which a step of 1 should be a long one.
    """

    chains: ClassVar[int] = 8
    sweep_cost: ClassVar[int] = 1  # of a sweep and its score, roughly, in those of an AR(1)

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_dataclass(dataclass(frozen=True)(cls))

    @property
    @abstractmethod
    def lags(self) -> int:
        """p: how many earlier rows the process remembers."""

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The parameters that users see between β and ν: one more than `structure` has."""

    @property
    def conditioned(self) -> int:
        """How many first rows the likelihood is conditional on."""
        return 0

    @property
    def skips_missing(self) -> bool:
        """Whether it passes over a missing row, which then need not be drawn."""
        return False

    @property
    def breadth(self) -> int:
        """How many times harder than one correlation its structure is to sample."""
        return max(self.lags, 1)

    @abstractmethod
    def to_user(self, structure: Array, sigma2: Array) -> Array:
        """The values of `names`, from `structure` and the squared scale."""

    @abstractmethod
    def from_user(self, values: Array) -> tuple[Array, Array]:
        """The inverse of `to_user`."""

    @abstractmethod
    def gram(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        """`columns`'·Σ⁻¹·`columns` (k, k) for `columns` (n, k), and log|Σ|.

        Σ is the covariance of the errors given the `weights` (n,). A row of weight 0 is not in
        the likelihood.
        """

    def first_guess(self, dtype: Any) -> Array:
        """The structure (m,) under which the latent rows are first drawn."""
        return jnp.zeros(len(self.names) - 1, dtype)

    def at_prior(self, logits: Array) -> Array:
        """The structure (m,) at those quantiles of its prior whose logits are these (m,)."""
        raise NotImplementedError(f"{type(self).__name__} has no prior, and cannot be sampled.")

    def prior_tilt(self, logits: Array) -> Array | float:
        """What to add to the log prior, where `at_prior` alone cannot express it."""
        return 0.0

    def bounds(self, dtype: Any) -> dict[int, Range]:
        """The range of each coordinate of `structure` that has one, by its place."""
        return {}

    def at_bound(self, structure: Array, sides: Array) -> Array:
        """Which of `names` are at a bound, from the `sides` (m,) at which the `structure` is:
        −1 for the lower, 1 for the upper and 0 for neither."""
        return jnp.append(sides != 0, False)

    def idle(self, sides: Array) -> tuple[Array, Array]:
        """Which of the structure (m,), and whether ν, has no meaning at those `sides`."""
        return jnp.zeros(sides.shape, bool), jnp.zeros((), bool)


class FilterProcess(Process):
    """Errors whose innovations, t or normal, are a filter of each row and the p rows before it.

    The engine can then integrate the weights out, and redraw many latent rows at once.
    """

    uneven: ClassVar[bool] = False  # whether some rows are tied far closer than others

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

    def transitions(self, structure: Array) -> tuple[Array, Array]:
        """`filters` as each row's coefficients (k, p) on earlier rows, and its variance (k,)."""
        table = self.filters(structure)
        return -table[:, 1:] / table[:, :1], table[:, 0] ** -2

    def candidates(self, dtype: Any) -> Array:
        """(k, m) structures that span the plausible ones, among which to look for a start."""
        return jnp.zeros((1, len(self.names) - 1), dtype)

    def at_noisy_prior(self, logits: Array) -> Array:
        """`at_prior` under noise, where a correlation ρ has a density ∝ (1 − ρ²)^(−1/2)."""
        raise NotImplementedError(f"{type(self).__name__} has no prior under noise.")

    def scaled_filters(self, theta: Theta) -> Array:
        """`filters` for innovations of unit scale."""
        return self.filters(theta.structure) * jnp.exp(-theta.log_sigma2 / 2)

    def variance(self, structure: Array) -> Array:
        """That of the errors over σ², under a stationary start."""
        return self.transitions(structure)[1][0]

    def gram(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        whitened, log_terms = self.whiten(theta, weights, columns)
        return cross_products(whitened), log_terms.sum()

    def whiten(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        """Σ^(−½)·`columns` (n, k), and each row's term (n,) of log|Σ|; 0 on a row of weight 0."""
        counted = weights > 0
        roots = jnp.sqrt(jnp.where(counted, weights, 1))
        taps = row_taps(self.scaled_filters(theta), counted) * roots[:, None]
        return convolve_rows(taps, columns), -2 * jnp.log(jnp.where(counted, taps[:, 0], 1))


class HiddenProcess(Process):
    """Errors with a part that no row shows by itself, which `gram` integrates out.

    The weights are then drawn, and are missing data to Louis' identity.
    """

    # The score is one sum over the whole series, so its error is known from the chains alone.
    chains: ClassVar[int] = 16
    sweep_cost: ClassVar[int] = 8

    @abstractmethod
    def choices(self, structure: Array) -> Array:
        """(k, m) structures among which to look for a better start than `structure`."""

    @abstractmethod
    def confounded(self, sides: Array) -> Array:
        """Which of the structure (m,) has no effect at these `sides` if the errors are normal.
        Its upper bound is then the way to say so."""

    @abstractmethod
    def noise_lost(self, structure: Array, steps: Array) -> Array:
        """The part (…) of the measurement noise that each of `steps` (…, m) would take away."""

    def loose(self, sides: Array) -> Array:
        """Which of the structure (m,) may, at these `sides`, lie along a flat valley of a sound
        maximum. They are its last ones, and those of its last `names`."""
        return jnp.zeros(sides.shape, bool)


def theta_at(process: Process, values: Array) -> Theta:
    """Theta with no β and normal tails, from the `values` of the process's names."""
    structure, sigma2 = process.from_user(values)
    return Theta(values[:0], structure, jnp.log(sigma2), jnp.zeros_like(sigma2))
