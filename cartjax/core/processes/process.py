"""The interface of an error process. docs/processes.md shows how to add one.

Given the latent rows and the weights u, every model here is linear and normal. A process gives
its state-space form and describes its parameters, and everything else is derived from those.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, dataclass_transform

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.linalg import solve_positive
from cartjax.core.processes import kalman
from cartjax.core.processes.filtering import convolve_rows, fold, row_taps
from cartjax.core.processes.kalman import StateSpace


class Theta(NamedTuple):
    """The paper's θ, in the coordinates in which it is fitted. Newton's method works on its
    `vector`, of length d = q + m + 2."""

    beta: Array  # (q,)
    structure: Array  # (m,) the process's own coordinates, such as φ
    log_sigma2: Array  # ()
    inv_nu: Array  # () 1/ν; 0 for the normal

    @property
    def vector(self) -> Array:
        return jnp.concatenate(
            [self.beta, self.structure, self.log_sigma2[None], self.inv_nu[None]]
        )

    @classmethod
    def from_vector(cls, vector: Array, columns: int) -> "Theta":
        return cls(vector[:columns], vector[columns:-2], vector[-2], vector[-1])


Range = tuple[Array | float, Array | float]

_STATIC_TYPES = (int, bool, str, "int", "bool", "str")
# The parts of a Gauss–Newton step that `FilterProcess.maximise` tries.
_STEP_LENGTHS = (0.0, 0.1, 0.3, 1.0)


def static() -> Any:
    """Marks a field that is fixed when a program is compiled, as any int, bool or str field is."""
    return field(metadata={"static": True})


def cross_products(columns: Array) -> Array:
    """X'X for `columns` (n, k). For one column a sum is quicker than a call to a library."""
    return columns.T @ columns if columns.shape[1] > 1 else jnp.sum(columns**2, keepdims=True)


def over_lanes(function: Callable[[Any, Any], Any], process: "Process", arrays: Any) -> Any:
    """`function` of one lane's `process` and `arrays` (k, lanes) or (k, candidates, lanes)."""
    mapped = jax.vmap(function, -1, -1)
    if arrays.ndim == 3:
        mapped = jax.vmap(mapped, (None, -2), -2)
    return mapped(process, arrays)


def least_share(dtype: Any) -> float:
    """The share of variance that stands for zero: negligible, but large enough to divide by."""
    return float(jnp.finfo(dtype).eps) ** 0.55


class Parameter(NamedTuple):
    """One of a process's parameters, as users see it."""

    name: str
    positive: bool = False  # if so, its intervals and draws are made for its logarithm
    may_vanish: bool = False  # whether a positive one may also be given as zero
    at_bound: str = "the process never forgets, as far as this record shows"  # what that means
    undefines: tuple[str, ...] = ()  # the parameters that have no meaning while it is at its bound


@dataclass_transform(frozen_default=True, field_specifiers=(static, field))
class Process(ABC):
    """A subclass is a frozen dataclass and a pytree.

    Its own parameters, the `structure` (m,) of a `Theta`, are in coordinates of its choice, in
    which a step of 1 should be a long one.
    """

    # Whether the errors have an unobserved part (noise or effects), which `gram` integrates out.
    hidden: ClassVar[bool]
    chains: ClassVar[int]  # the number of Gibbs chains that a fit runs
    sweep_cost: ClassVar[int]  # the rough cost of a sweep and its score, relative to an AR(1)

    def __init_subclass__(cls) -> None:
        own = fields(dataclass(frozen=True)(cls))  # type: ignore[arg-type]
        fixed = [f.name for f in own if f.metadata.get("static") or f.type in _STATIC_TYPES]
        jax.tree_util.register_dataclass(cls, [f.name for f in own if f.name not in fixed], fixed)

    @property
    @abstractmethod
    def lags(self) -> int:
        """p: how many earlier rows the process remembers."""

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """The parameters that users see between β and ν: one more than `structure` has."""

    @property
    @abstractmethod
    def signal(self) -> "FilterProcess":
        """The process of ξ alone, with no noise or random effects. Its `names` come first."""

    @property
    def without_effects(self) -> "Process":
        """The process within a group. Its `names` come first."""
        return self

    @property
    def conditioned(self) -> int:
        """How many first rows the likelihood is conditional on."""
        return 0

    @property
    def noisy(self) -> bool:
        """Whether rows have measurement noise. That then has the t tails, and a missing row is
        passed over rather than drawn."""
        return False

    @property
    def effects(self) -> int:
        """r: how many random coefficients each group has, or 0 for one series."""
        return 0

    @property
    def smooth(self) -> bool:
        """Whether the state begins with the slope and the value of a trend that bends."""
        return False

    @property
    def head(self) -> int:
        """k: how many elements of its state follow a general transition."""
        return self.effects + 1

    @property
    def difficulty(self) -> int:
        """How many times harder its structure is to sample than a single correlation."""
        return max(len(self.signal.names) - 1, 1)

    def holding(self, fixed: Array) -> "Process":
        """The same process, in coordinates that suit a fit with the `fixed` (m + 1,) values of its
        `names`. Those that are NaN are free."""
        return self

    def with_fixed(self, values: Array, fixed: Array) -> Array:
        """The `values` (m + 1,) of its `names`, replaced by those of `fixed` that are not NaN."""
        return jnp.where(jnp.isnan(fixed), values, fixed)

    @abstractmethod
    def describe(self, values: Any = None) -> list[Parameter]:
        """A description of each of `names`. Their `values` tell which bound each would be at."""

    @abstractmethod
    def to_user(self, structure: Array, sigma2: Array) -> Array:
        """The values of `names`, from `structure` and the squared scale."""

    @abstractmethod
    def from_user(self, values: Array) -> tuple[Array, Array]:
        """The inverse of `to_user`."""

    @abstractmethod
    def state_space(self, theta: Theta, rows: int) -> StateSpace:
        """The form of the first `rows` rows, with one lane."""

    @abstractmethod
    def gram(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        """`columns`'·Σ⁻¹·`columns` (k, k) for `columns` (n, k), and log|Σ|.

        Σ is the covariance of the errors given the `weights` (n,). A row of weight 0 is not in
        the likelihood.
        """

    def state_space_in_lanes(self, theta: Theta, rows: int, dtype: Any) -> StateSpace:
        """`state_space` as `dtype`, where the arrays of this process and of `theta` end in lanes.
        Those of `theta` may have an axis of candidates before that."""
        raise NotImplementedError(f"{type(self).__name__} is sampled one lane at a time.")

    def loadings(self, theta: Theta, exog_re: Array) -> Array:
        """The `loadings` of `state_space` (n, k − 1), for any rows that have this Z (n, r)."""
        return exog_re[:, :0]

    def within_groups(self, theta: Theta) -> Theta:
        """The part of `theta` that belongs to the process `without_effects`."""
        return theta

    def first_guess(self, dtype: Any) -> Array:
        """The structure (m,) under which the latent rows are first drawn."""
        return jnp.zeros(len(self.names) - 1, dtype)

    def at_prior(self, logits: Array) -> Array:
        """The structure (m,) at those quantiles of its prior whose logits are these (m,)."""
        raise NotImplementedError(f"{type(self).__name__} has no prior, and cannot be sampled.")

    def prior_correction(self, logits: Array) -> Array | float:
        """What to add to the log prior, where `at_prior` alone cannot express it."""
        return 0.0

    def bounds(self, dtype: Any) -> dict[int, Range]:
        """The range of each coordinate of `structure` that has one, by its index."""
        return {}

    def at_bound(self, structure: Array, sides: Array) -> Array:
        """Which of `names` are at a bound, from the `sides` (m,) at which the `structure` is:
        −1 for the lower, 1 for the upper and 0 for neither."""
        return jnp.append(sides != 0, False)

    def unidentified(self, sides: Array) -> tuple[Array, Array]:
        """Which coordinates (m,) are not identified at those `sides`, and whether ν is not."""
        return jnp.zeros(sides.shape, bool), jnp.zeros((), bool)

    def confounded(self, sides: Array) -> Array:
        """Which coordinates (m,) have no effect at these `sides` if the errors are normal.
        A fit then puts them at their upper bounds, so that they are reported as such."""
        return jnp.zeros(sides.shape, bool)

    def weakly_identified(self, sides: Array) -> Array:
        """Which coordinates (m,) may, at these `sides`, lie along a flat ridge of a proper
        maximum. They must be the last of the structure, and match the last of `names`."""
        return jnp.zeros(sides.shape, bool)

    def noise_lost(self, structure: Array, steps: Array) -> Array:
        """The part (…) of the measurement noise that each of `steps` (…, m) would take away."""
        return jnp.zeros_like(steps, shape=steps.shape[:-1])

    def candidates(self, dtype: Any) -> Array:
        """(k, m) structures that span the plausible ones, among which to look for a start."""
        return self.first_guess(dtype)[None]

    def search_grid(self, structure: Array) -> Array:
        """(k, m) structures among which to look for a better start than `structure`."""
        return self.candidates(structure.dtype)


class FilterProcess(Process):
    """Errors whose innovations, t or normal, are a filter of each row and the p rows before it.

    Subclass it for a process of your own, and give an instance to `CensoredAR` as `process`. A
    subclass is a frozen dataclass, and needs `lags`, `names` and `filters`. Fields of type int,
    bool or str are fixed when it is compiled, and any others are arrays.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> class SecondLag(cj.core.FilterProcess):
    ...     lags, names = 2, ("second", "sigma2")
    ...     def filters(self, structure):
    ...         return jnp.array([[1.0, 0.0, -structure[0]]])
    >>> cj.CensoredAR(y, exog, process=SecondLag()).param_names
    ['const', 'flow', 'second', 'sigma2', 'nu']
    """

    hidden: ClassVar[bool] = False
    chains: ClassVar[int] = 8
    sweep_cost: ClassVar[int] = 1
    uneven: ClassVar[bool] = False  # whether some neighbours are far more correlated than others

    # (n,) how many earlier rows each row's own series has, unless that is its row number
    places: Array | None = field(default=None, kw_only=True)

    @abstractmethod
    def filters(self, structure: Array) -> Array:
        """A (k, p+1) table F such that Σ_j F[t, j]·ξ_{t−j} is row t's innovation.

        Rows from k on use the table's last row. Every innovation has squared scale σ², and so row
        t's density carries the factor F[t, 0].
        """

    @property
    def signal(self) -> "FilterProcess":
        return self

    @property
    def conditioned(self) -> int:
        """The first p rows, unless a subclass whose `filters` has a start of its own says 0."""
        return self.lags

    @property
    def label(self) -> str:
        """What a summary calls it."""
        return type(self).__name__

    def describe(self, values: Any = None) -> list[Parameter]:
        return [*map(Parameter, self.names[:-1]), Parameter(self.names[-1], positive=True)]

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        return jnp.append(structure, sigma2)

    def from_user(self, values: Array) -> tuple[Array, Array]:
        return values[:-1], values[-1]

    def _placed_filters(self, structure: Array) -> Array:
        table = self.filters(structure)
        if self.places is None or len(table) == 1:
            return table
        own = jnp.minimum(self.places, len(table) - 1)
        if len(table) > self.lags + 1:
            return table[own]
        # The derivative of a product is much quicker than that of a gather.
        return (own[:, None] == jnp.arange(len(table))).astype(table.dtype) @ table

    def scaled_filters(self, theta: Theta) -> Array:
        """`filters` at each row's own place, for innovations of unit scale."""
        return self._placed_filters(theta.structure) * jnp.exp(-theta.log_sigma2 / 2)

    def transitions(self, structure: Array) -> tuple[Array, Array]:
        """`filters` as each row's coefficients (k, p) on earlier rows, and its variance (k,)."""
        table = self._placed_filters(structure)
        return -table[:, 1:] / table[:, :1], table[:, 0] ** -2

    def variance(self, structure: Array) -> Array:
        """The variance of the errors over σ², under a stationary start."""
        return self.filters(structure)[0, 0] ** -2

    def state_space(self, theta: Theta, rows: int) -> StateSpace:
        """The state is ξ and its lags, and has one element even where there are no lags."""
        coefficients, variances = self.transitions(theta.structure)
        return self.form_of(
            coefficients[..., None], variances[:, None], jnp.exp(theta.log_sigma2), rows
        )

    def transitions_in_lanes(self, structure: Array, dtype: Any) -> tuple[Array, Array]:
        """`transitions` as `dtype`, where this process, the `structure` and the results all end in
        lanes. The `structure` may have a further axis before those."""
        tables = over_lanes(type(self).transitions, self, structure)
        return tables[0].astype(dtype), tables[1].astype(dtype)

    def form_of(
        self, coefficients: Array, variances: Array, sigma2: Array, rows: int
    ) -> StateSpace:
        """The state-space form of `transitions` that end in lanes."""
        coefficients, variances = _by_row(coefficients, rows), _by_row(variances, rows)
        if not self.lags:
            coefficients = jnp.zeros_like(variances)[:, None]
        innovations = (variances * sigma2)[:, None, None]
        return StateSpace(coefficients[:, None], innovations, innovations[:, :0, 0], None)

    def gram(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        whitened, log_terms = self.whiten(theta, weights, columns)
        return cross_products(whitened), log_terms.sum()

    def whiten(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        """Σ^(−½)·`columns` (n, k), and each row's term (n,) of log|Σ|; 0 on a row of weight 0."""
        counted = weights > 0
        roots = jnp.sqrt(jnp.where(counted, weights, 1))
        taps = row_taps(self.scaled_filters(theta), counted) * roots[:, None]
        return convolve_rows(taps, columns), -2 * jnp.log(jnp.where(counted, taps[:, 0], 1))

    def at_noisy_prior(self, logits: Array) -> Array:
        """`at_prior` under noise, where a correlation ρ should have a density ∝ (1 − ρ²)^(−1/2)."""
        return self.at_prior(logits)

    def maximise(self, theta: Theta, moments: Array, nobs: Array, *, exact: bool) -> Array:
        """Step CM for `structure`: a value that raises the Q-function.

        `moments` (p+1, p+1, n) is E[u_t w_t w_t'] for w_t = (ξ_t … ξ_{t−p}). Unless it is to be
        `exact`, the step only starts Newton's method off, and a rough one will do. By default it
        is the best of the candidates and of a few parts of one Gauss–Newton step.
        """
        here, rows = theta.structure, moments.shape[-1]
        table, slopes = self.filters(here)[:rows], jax.jacfwd(self.filters)(here)[:rows]
        pulled = fold(moments.transpose(2, 0, 1), len(table)) @ slopes
        normal = (slopes.mT @ pulled).sum(0), (pulled * table[..., None]).sum((0, 1))
        step = -solve_positive(*normal)
        step /= jnp.maximum(jnp.abs(step).max(initial=0), 1)
        along = here + jnp.array(_STEP_LENGTHS, here.dtype)[:, None] * step
        return self.best_of(jnp.vstack([self.candidates(here.dtype), along]), moments, nobs)

    def best_of(self, choices: Array, moments: Array, nobs: Array) -> Array:
        """The structure among `choices` (k, m) with the highest Q-function, σ² being at its own
        best for each."""
        rows = jnp.arange(moments.shape[-1]) - self.conditioned
        counted = (rows >= 0) & (rows < nobs)

        def profile(structure: Array) -> Array:
            taps = _by_row(self.filters(structure), len(rows)).T
            squares = jnp.sum(taps[:, None] * moments * taps)
            return jnp.sum(counted * jnp.log(taps[0])) - nobs * jnp.log(jnp.abs(squares)) / 2

        return choices[jnp.nanargmax(jax.lax.map(profile, choices))]


class HiddenProcess(Process):
    """Errors with a part that is never observed by itself: noise, or random effects.

    The weights are then drawn, and are missing data to Louis' identity.
    """

    hidden: ClassVar[bool] = True
    # The score is one sum over the whole series, so its error is known from the chains alone.
    chains: ClassVar[int] = 16
    sweep_cost: ClassVar[int] = 8

    def gram(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        whitened, log_terms = self.whiten(theta, weights, columns)
        return cross_products(whitened), log_terms.sum()

    def whiten(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        """As a `FilterProcess`'s, by the Kalman filter."""
        space = self.state_space(theta, len(weights))
        given = space.given_weights(weights[:, None], weights > 0)
        whitened, log_terms = kalman.whiten(*given, columns)
        return whitened, log_terms[:, 0]


def _by_row(table: Array, rows: int) -> Array:
    """`table` cut to so many `rows`, or lengthened by repeating its last."""
    if len(table) >= rows:
        return table[:rows]
    return jnp.concatenate([table, table[-1:].repeat(rows - len(table), 0)])


def theta_at(process: Process, values: Array) -> Theta:
    """Theta with no β and normal tails, from the `values` of the process's names."""
    structure, sigma2 = process.from_user(values)
    return Theta(values[:0], structure, jnp.log(sigma2), jnp.zeros_like(sigma2))


def in_range(process: Process, values: Array) -> Array:
    """Whether the `values` of a process's names are possible. `from_user` moves a variance that
    is negative, or a covariance that is too large, to the nearest that is not."""
    described = process.describe()
    positive = jnp.array([part.positive for part in described])
    may_vanish = jnp.array([part.may_vanish for part in described])
    valid = jnp.all(~positive | (values > 0) | (may_vanish & (values == 0)))
    if not process.effects:
        return valid
    between = slice(len(process.without_effects.names), None)
    structure, sigma2 = process.from_user(values)
    moved = jnp.abs(process.to_user(structure, sigma2) - values)[between].max()
    return valid & (moved < 0.01 * (sigma2 + jnp.abs(values[between]).max()))
