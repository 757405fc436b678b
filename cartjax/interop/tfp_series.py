"""Regressions with autoregressive errors as TensorFlow Probability distributions."""

from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array, random
from tensorflow_probability.substrates import jax as tfp

from cartjax.core.processes import kalman
from cartjax.core.processes.filtering import convolve_rows, recur

tfd = tfp.distributions


class _Regression(tfd.AutoCompositeTensorDistribution):  # type: ignore[name-defined]
    """Series about `loc` (n,), whose rows follow each other in time as `order` (n,) lists them.

    `df` is None for the normal.
    """

    _ranks: ClassVar[dict[str, int]] = {}

    def __init__(self, loc: Any, order: Any, df: Any, name: str, **arrays: Any) -> None:
        self.loc, self.order = jnp.asarray(loc), jnp.asarray(order)
        self.df = None if df is None else jnp.asarray(df, self.loc.dtype)
        for key, array in arrays.items():
            setattr(self, key, jnp.asarray(array, self.loc.dtype))
        super().__init__(
            dtype=self.loc.dtype,
            reparameterization_type=tfd.FULLY_REPARAMETERIZED,
            validate_args=False,
            allow_nan_stats=True,
            parameters={"loc": loc, "order": order, **arrays, "df": df, "name": name},
            name=name,
        )

    @classmethod
    def _parameter_properties(cls, dtype: Any, num_classes: Any = None) -> dict[str, Any]:
        ranks = {"loc": 1, "order": 1, "df": 0, **cls._ranks}
        return {key: tfp.util.ParameterProperties(event_ndims=rank) for key, rank in ranks.items()}

    def _event_shape(self) -> tuple[int, ...]:
        return self.loc.shape

    def _event_shape_tensor(self) -> tuple[int, ...]:
        return self.loc.shape

    def _default_event_space_bijector(self) -> Any:
        return tfp.bijectors.Identity()

    def _errors(self, series: Array) -> Array:
        """(n, k) in the order of time, from `series` (…, n)."""
        if series.shape[-1:] != self.loc.shape:
            raise ValueError(
                f"A series must have all {self.loc.size} rows on its last axis, but the shape is "
                f"{series.shape}."
            )
        return (series - self.loc).reshape(-1, self.loc.size).T[self.order]

    def _series(self, errors: Array) -> Array:
        return errors[jnp.argsort(self.order)].T + self.loc

    def _standard(self, seed: Array, shape: tuple[int, int]) -> Array:
        # TFP's own sampler of the t warns wherever float64 is off.
        if self.df is None:
            return random.normal(seed, shape, self.dtype)
        return random.t(seed, self.df, shape, self.dtype)


class ARRegression(_Regression):
    """`taps` (n, p+1) turn its errors into standard t or normal innovations. `first_rows` are the
    values that are conditioned on, if any."""

    _ranks: ClassVar[dict[str, int]] = {"taps": 2, "first_rows": 1}

    def __init__(
        self,
        loc: Any,
        order: Any,
        taps: Any,
        first_rows: Any,
        df: Any = None,
        name: str = "ARRegression",
    ) -> None:
        super().__init__(loc, order, df, name, taps=taps, first_rows=first_rows)

    def _log_prob(self, series: Array) -> Array:
        zero = jnp.zeros((), self.dtype)
        standard = tfd.Normal(zero, 1) if self.df is None else tfd.StudentT(self.df, zero, 1)
        innovations = convolve_rows(self.taps, self._errors(series))
        terms = standard.log_prob(innovations) + jnp.log(self.taps[:, :1])
        return terms[self.first_rows.size :].sum(axis=0).reshape(series.shape[:-1])

    def _sample_n(self, n: int, seed: Array) -> Array:
        given, lags = self.first_rows.size, self.taps.shape[1] - 1
        first = jnp.tile((self.first_rows - self.loc[:given])[:, None], n)
        recent = jnp.pad(first[::-1], [(0, lags - given), (0, 0)])
        innovations = self._standard(seed, (self.loc.size - given, n))
        return self._series(
            jnp.vstack([first, recur(self.taps[given:, :, None], recent, innovations)])
        )


class NoisyRegression(_Regression):
    """Its errors are a normal process plus noise, as in `kalman.StateSpace`."""

    _ranks: ClassVar[dict[str, int]] = {"coefficients": 2, "variances": 1, "noise": 0}

    def __init__(
        self,
        loc: Any,
        order: Any,
        coefficients: Any,
        variances: Any,
        noise: Any,
        df: Any = None,
        name: str = "NoisyRegression",
    ) -> None:
        arrays = {"coefficients": coefficients, "variances": variances, "noise": noise}
        super().__init__(loc, order, df, name, **arrays)

    @property
    def _space(self) -> kalman.StateSpace:
        return kalman.StateSpace(self.coefficients, self.variances, self.noise)

    def _log_prob(self, series: Array) -> Array:
        if self.df is not None:
            raise NotImplementedError(
                "A process plus t noise has no density in closed form. CensoredAR.loglike "
                "integrates it; with dist='normal', log_prob is exact."
            )
        errors = self._errors(series)
        precisions = jnp.full((len(errors), 1), 1 / self.noise)
        mean, _, inverse = kalman.forward(self._space, precisions, errors)[1]
        return (
            tfd.Normal(mean, inverse**-0.5).log_prob(errors).sum(axis=0).reshape(series.shape[:-1])
        )

    def _sample_n(self, n: int, seed: Array) -> Array:
        (for_signal, for_noise), shape = random.split(seed), (self.loc.size, n)
        signal = kalman.simulate(self._space, random.normal(for_signal, shape, self.dtype))
        return self._series(signal + jnp.sqrt(self.noise) * self._standard(for_noise, shape))
