"""The multiplicative seasonal autoregression: (1 − φ_1 B − … − φ_p Bᵖ)(1 − Φ Bˢ) ξ_t = η_t."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.autoregression import Autoregression, with_stationary_start
from cartjax.core.processes.process import FilterProcess

_STARTING_SEASONAL = (0.0, 0.6)


class SeasonalAutoregression(FilterProcess):
    """Its structure is that of an `Autoregression` of this `order`, and then that of Φ as an
    autoregression of order 1. The product is stationary if both factors are."""

    order: int
    stationary: bool
    period: int

    @property
    def _factors(self) -> tuple[Autoregression, Autoregression]:
        return Autoregression(self.order, self.stationary), Autoregression(1, self.stationary)

    @property
    def lags(self) -> int:
        return self.order + self.period

    @property
    def names(self) -> list[str]:
        return [*self._factors[0].names[:-1], f"ar.S.L{self.period}", "sigma2"]

    @property
    def label(self) -> str:
        return f"AR({self.order}) times a seasonal AR(1) of period {self.period}"

    @property
    def conditioned(self) -> int:
        return 0 if self.stationary else self.lags

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        short, seasonal = self._factors
        phi = short.to_user(structure[:-1], sigma2)[:-1]
        return jnp.append(phi, seasonal.to_user(structure[-1:], sigma2))

    def from_user(self, values: Array) -> tuple[Array, Array]:
        short, seasonal = self._factors
        structure = jnp.append(short.from_user(values)[0], seasonal.from_user(values[-2:])[0])
        return structure, values[-1]

    def filters(self, structure: Array) -> Array:
        coefficients = self.to_user(structure, jnp.ones((), structure.dtype))
        short = jnp.pad(-coefficients[: self.order], (1, 0), constant_values=1)
        product = jnp.pad(short, (0, self.period))
        product -= coefficients[self.order] * jnp.pad(short, (self.period, 0))
        return with_stationary_start(product[None]) if self.stationary else product[None]

    def at_prior(self, logits: Array) -> Array:
        """Φ has the prior of a partial autocorrelation."""
        return self._factors[1].at_prior(logits)

    def at_noisy_prior(self, logits: Array) -> Array:
        return self._factors[1].at_noisy_prior(logits)

    def candidates(self, dtype: Any) -> Array:
        short = self._factors[0].candidates(dtype)[:: 2 if self.order else None]
        rows = [jnp.pad(short, [(0, 0), (0, 1)], constant_values=s) for s in _STARTING_SEASONAL]
        return jnp.vstack(rows)
