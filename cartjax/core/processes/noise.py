"""A normal process plus independent measurement noise ε, which is t or normal."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.processes import kalman
from cartjax.core.processes.loops import apart
from cartjax.core.processes.process import (
    FilterProcess,
    HiddenProcess,
    Parameter,
    Range,
    Theta,
    least_share,
    over_lanes,
)

_MAX_ATANH = 7.0  # of a partial autocorrelation
_STARTING_SHARES = (0.05, 0.25, 0.5, 0.75, 0.93)


class Noisy(HiddenProcess):
    """Its structure is that of the `process`, which must start stationary, and then the noise's
    share of σ². Here σ² is the signal's variance plus the noise's squared scale.

    Observed rows at one time rule out a share of zero, so then it is held as its logarithm.
    """

    process: FilterProcess
    replicated: Array  # () bool: whether there are such rows

    @property
    def signal(self) -> FilterProcess:
        return self.process

    @property
    def lags(self) -> int:
        return self.signal.lags

    @property
    def names(self) -> list[str]:
        return [*self.signal.names, "sigma2.noise"]

    @property
    def noisy(self) -> bool:
        return True

    def describe(self, values: Any = None) -> list[Parameter]:
        *memory, scale = self.signal.describe(values)
        only_noise = "the data show no memory, and all the scatter is noise"
        scale = scale._replace(at_bound=only_noise, undefines=tuple(self.signal.names[:-1]))
        noise = Parameter("sigma2.noise", True, True, "the data show no noise", ("nu",))
        return [*memory, scale, noise]

    def share(self, structure: Array) -> Array:
        return jnp.where(self.replicated, jnp.exp(structure[-1]), structure[-1])

    def coordinate(self, share: Array) -> Array:
        """The inverse of `share`."""
        return jnp.where(self.replicated, jnp.log(share), share)

    def variance(self, structure: Array) -> float:
        return 1.0

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        memory, share = structure[:-1], self.share(structure)
        own = self.signal.to_user(memory, (1 - share) * sigma2 / self.signal.variance(memory))
        return jnp.append(own, share * sigma2)

    def from_user(self, values: Array) -> tuple[Array, Array]:
        memory, sigma2 = self.signal.from_user(values[:-1])
        total = sigma2 * self.signal.variance(memory) + values[-1]
        share = jnp.maximum(values[-1] / total, least_share(values.dtype) / 2)
        return jnp.append(memory, self.coordinate(share)), total

    def bounds(self, dtype: Any) -> dict[int, Range]:
        last, least = len(self.signal.names) - 1, jnp.asarray(least_share(dtype), dtype)
        ranges: dict[int, Range] = dict.fromkeys(range(last), (-_MAX_ATANH, _MAX_ATANH))
        share = self.coordinate(least), self.coordinate(1 - least)
        return ranges | self.signal.bounds(dtype) | {last: share}

    def at_bound(self, structure: Array, sides: Array) -> Array:
        return jnp.concatenate([sides[:-1] != 0, sides[-1:] > 0, sides[-1:] < 0])

    def unidentified(self, sides: Array) -> tuple[Array, Array]:
        """With no signal its correlations are not identified, and with no noise ν is not."""
        return jnp.full(sides.shape, sides[-1] > 0).at[-1].set(False), sides[-1] < 0

    def confounded(self, sides: Array) -> Array:
        """A normal process with no memory cannot be told from noise, unless rows share a time."""
        uncorrelated = self.signal.uneven & (sides[0] < 0) & ~self.replicated
        return jnp.zeros(sides.shape, bool).at[-1].set(uncorrelated)

    def noise_lost(self, structure: Array, steps: Array) -> Array:
        return jnp.where(self.replicated, 0, -steps[..., -1] / structure[-1])

    def first_guess(self, dtype: Any) -> Array:
        return jnp.append(self.signal.first_guess(dtype), self.coordinate(jnp.array(0.5, dtype)))

    def at_prior(self, logits: Array) -> Array:
        """The share is uniform on (0, 1)."""
        share = self.coordinate(jax.nn.sigmoid(logits[-1]))
        return jnp.append(self.signal.at_noisy_prior(logits[:-1]), share)

    def candidates(self, dtype: Any) -> Array:
        memories = self.signal.candidates(dtype)
        shares = self.coordinate(jnp.array(_STARTING_SHARES, dtype))
        return jnp.column_stack([memories.repeat(len(shares), 0), jnp.tile(shares, len(memories))])

    def prior_correction(self, logits: Array) -> Array | float:
        return self.signal.prior_correction(logits[:-1])

    def _parts(self, structure: Array) -> Array:
        """(2,): the squared scales of the signal's innovations and of the noise, over σ²."""
        share = self.share(structure)
        return jnp.stack([(1 - share) / self.signal.variance(structure[:-1]), share])

    def state_space(self, theta: Theta, rows: int) -> kalman.StateSpace:
        own, noise = self._parts(theta.structure) * jnp.exp(theta.log_sigma2)
        coefficients, variances = self.signal.transitions(theta.structure[:-1])
        form = self.signal.form_of(coefficients[..., None], variances[:, None], own, rows)
        return form._replace(noise=noise[None])

    def state_space_in_lanes(self, theta: Theta, rows: int, dtype: Any) -> kalman.StateSpace:
        parts = over_lanes(Noisy._parts, self, theta.structure) * jnp.exp(theta.log_sigma2)
        own, noise = apart(parts.astype(dtype))
        tables = self.signal.transitions_in_lanes(theta.structure[:-1], dtype)
        return self.signal.form_of(*tables, own, rows)._replace(noise=noise)
