"""The autoregression of order 1 in continuous time, for rows on their own dates.

ξ_i = a_i ξ_{i−1} + η_i, where a_i = exp(−Δ_i / timescale) and η_i has squared scale σ²(1 − a_i²).
"""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import apart
from cartjax.core.processes.process import FilterProcess, Parameter, Range, Theta
from cartjax.core.special import polynomial

INFINITE_GAP = 1e30  # the gap before a first row
_MAX_DECAY = 60.0  # timescales, after which no correlation is left
_LEAST_CORRELATION = 1e-6  # across the shortest gap: what stands for no memory
_LONGEST_MEMORY = 1000.0  # the largest timescale, in lengths of the whole record
_CANDIDATES = 16


class ContinuousAR(FilterProcess):
    """Its structure is the atanh of the correlation across the shortest gap.

    The likelihood is linear in that near no memory, so a Newton step can end there, and it is half
    the log of the timescale where the memory is long.
    """

    uneven: ClassVar[bool] = True

    gaps: Array  # (n,) since the row before, in `unit`s; INFINITE_GAP on a first row and on padding
    unit: Array  # () the shortest gap above zero, in the units of the times
    median: Array  # () of the gaps above zero, in `unit`s
    span: Array  # () of the record, or of a panel's longest, in `unit`s

    @property
    def lags(self) -> int:
        return 1

    @property
    def names(self) -> list[str]:
        return ["timescale", "sigma2"]

    @property
    def conditioned(self) -> int:
        return 0

    @property
    def label(self) -> str:
        return "AR(1) in continuous time"

    def describe(self, values: Any = None) -> list[Parameter]:
        timescale = Parameter("timescale", positive=True)
        if values is not None and values[0] < self.unit * self.span:
            meaning = "the data show no memory, even between the nearest samples"
            timescale = timescale._replace(at_bound=meaning)
        return [timescale, *super().describe()[1:]]

    def variance(self, structure: Array) -> Array:
        return jnp.ones((), structure.dtype)

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        return jnp.append(self.unit / _involution(2 * structure), sigma2)

    def from_user(self, values: Array) -> tuple[Array, Array]:
        return _involution(jnp.minimum(self.unit / values[:1], _MAX_DECAY)) / 2, values[1]

    def bounds(self, dtype: Any) -> dict[int, Range]:
        return {0: (_LEAST_CORRELATION, _involution(1 / (_LONGEST_MEMORY * (self.span + 1))) / 2)}

    def transitions(self, structure: Array) -> tuple[Array, Array]:
        return _across(self.gaps, _involution(2 * structure))

    def transitions_in_lanes(self, structure: Array, dtype: Any) -> tuple[Array, Array]:
        rates = apart(_involution(2 * structure[0]).astype(dtype))
        return _across(jnp.expand_dims(self.gaps.astype(dtype), range(1, rates.ndim)), rates)

    def filters(self, structure: Array) -> Array:
        correlations, variances = self.transitions(structure)
        taps = jnp.pad(-correlations, [(0, 0), (1, 0)], constant_values=1)
        return taps * variances[:, None] ** -0.5

    def first_guess(self, dtype: Any) -> Array:
        """A timescale of the median gap. With no memory, two latent rows a second apart would get
        very different draws, which would then hold the timescale under a second."""
        return self._at_decay(jnp.ones(1, dtype))

    def _at_decay(self, across_median: Array) -> Array:
        return _involution(across_median / self.median) / 2

    def at_prior(self, logits: Array) -> Array:
        """The correlation across the median gap is uniform on (0, 1)."""
        return self._at_decay(jax.nn.softplus(-logits))

    def at_noisy_prior(self, logits: Array) -> Array:
        return self._at_decay(jnp.log1p(jnp.tan(jnp.pi / 2 * jax.nn.sigmoid(-logits)) ** 2) / 2)

    def candidates(self, dtype: Any) -> Array:
        """Timescales from a third of the shortest gap to a third of the record."""
        shares = jnp.linspace(0, 1, _CANDIDATES, dtype=dtype)[:, None]
        return _involution(3 / (self.span + 1) ** shares) / 2

    def maximise(self, theta: Theta, moments: Array, nobs: Array, *, exact: bool) -> Array:
        choices = jnp.vstack([self.candidates(moments.dtype), theta.structure])
        return self.best_of(choices, moments, nobs)


def _across(gaps: Array, rate: Array) -> tuple[Array, Array]:
    """The `transitions` across `gaps`, at this `rate` of decay in a unit."""
    decays = jnp.minimum(gaps * rate, _MAX_DECAY)
    kept = jnp.where(gaps < INFINITE_GAP, jnp.exp(-decays), 0)
    if decays.dtype != jnp.float32:
        return kept[:, None], -jnp.expm1(-2 * decays)
    # In float32 this series is as accurate as `expm1`, and several times as fast.
    x = 2 * decays
    series = x * polynomial(-x, (1, 1 / 2, 1 / 6, 1 / 24, 1 / 120, 1 / 720))
    return kept[:, None], jnp.where(x < 0.25, series, 1 - kept**2)


def _involution(x: Array) -> Array:
    """−log tanh(x/2), its own inverse: from twice the structure to the decay in a unit, or back."""
    return jnp.log1p(2 / jnp.expm1(x))
