"""Regressions with autoregressive errors as TensorFlow Probability distributions."""

from typing import Any

import jax.numpy as jnp
from jax import Array, ops, random
from tensorflow_probability.substrates import jax as tfp

from cartjax.core.processes import kalman
from cartjax.core.processes.filtering import convolve_rows, recur
from cartjax.exceptions import InputError

tfd = tfp.distributions


def _properties(**own: int) -> dict[str, Any]:
    """For the shared parameters and a subclass's `own`, each given with its number of axes.

    TFP lets no subclass that has its own `__init__` inherit `_parameter_properties`.
    """
    ranks = {"loc": 1, "order": 1, **own, "df": 0, "codes": 1, "design": 2}
    return {key: tfp.util.ParameterProperties(event_ndims=rank) for key, rank in ranks.items()}


class _Regression(tfd.AutoCompositeTensorDistribution):  # type: ignore[name-defined]
    """Series about `loc` (n,), whose rows follow each other in time as `order` (n,) lists them.

    `df` is None for the normal. In that order, a panel's rows have `codes` (n,), and add
    `design` (n, r) times their group's standard normal effects.
    """

    def __init__(self, loc: Any, order: Any, codes: Any, name: str, **arrays: Any) -> None:
        self.loc, self.order = jnp.asarray(loc), jnp.asarray(order)
        self.codes: Any = None if codes is None else jnp.asarray(codes)
        for key, array in arrays.items():
            setattr(self, key, None if array is None else jnp.asarray(array, self.loc.dtype))
        super().__init__(
            dtype=self.loc.dtype,
            reparameterization_type=tfd.FULLY_REPARAMETERIZED,
            validate_args=False,
            allow_nan_stats=True,
            parameters={"loc": loc, "order": order, **arrays, "codes": codes, "name": name},
            name=name,
        )

    def _event_shape(self) -> tuple[int, ...]:
        return self.loc.shape

    def _event_shape_tensor(self) -> tuple[int, ...]:
        return self.loc.shape

    def _default_event_space_bijector(self) -> Any:
        return tfp.bijectors.Identity()

    def _errors(self, series: Array) -> Array:
        """(n, k) in the order of time, from `series` (…, n)."""
        if series.shape[-1:] != self.loc.shape:
            raise InputError(
                f"A series must have all {self.loc.size} rows on its last axis, but the shape is "
                f"{series.shape}."
            )
        return (series - self.loc).reshape(-1, self.loc.size).T[self.order]

    def _sample_n(self, n: int, seed: Array) -> Array:
        errors = self._draw(n, seed)
        if self.codes is not None:
            effects = random.normal(random.fold_in(seed, 2), (*self.design.shape, n), self.dtype)
            errors += (self.design[..., None] * effects[self.codes]).sum(axis=1)
        return errors[jnp.argsort(self.order)].T + self.loc

    def _log_prob(self, series: Array) -> Array:
        if self.df is not None and (self.codes is not None or "noise" in self.parameters):
            raise NotImplementedError(
                "With t errors, noise or groups leave no density in closed form. "
                "CensoredAR.loglike integrates it; with dist='normal', log_prob is exact."
            )
        zero = jnp.zeros((), self.dtype)
        standard = tfd.Normal(zero, 1) if self.df is None else tfd.StudentT(self.df, zero, 1)
        innovations, log_scales = self._whiten(self._errors(series))
        total = (standard.log_prob(innovations) - log_scales).sum(axis=0)
        if self.codes is not None:
            total += self._between(innovations)
        return total.reshape(series.shape[:-1])

    def _between(self, innovations: Array) -> Array:
        """What integrating the effects out adds to the log density."""
        design, rows = self._whiten(self.design)[0][..., None], len(innovations)
        precisions = ops.segment_sum(design * design.mT, self.codes, rows)
        precisions += jnp.eye(design.shape[1], dtype=self.dtype)
        pulls = ops.segment_sum(design * innovations[:, None], self.codes, rows)
        explained = (pulls * jnp.linalg.solve(precisions, pulls)).sum(axis=(0, 1))
        return (explained - jnp.linalg.slogdet(precisions)[1].sum()) / 2

    def _standard(self, seed: Array, shape: tuple[int, int]) -> Array:
        # TFP's own sampler of the t warns wherever float64 is off.
        if self.df is None:
            return random.normal(seed, shape, self.dtype)
        return random.t(seed, self.df, shape, self.dtype)


class ARRegression(_Regression):
    """`taps` (n, p+1) turn its errors into standard t or normal innovations. `first_rows` are the
    values that are conditioned on, if any."""

    @classmethod
    def _parameter_properties(cls, dtype: Any, num_classes: Any = None) -> dict[str, Any]:
        return _properties(taps=2, first_rows=1)

    def __init__(
        self,
        loc: Any,
        order: Any,
        taps: Any,
        first_rows: Any,
        df: Any = None,
        codes: Any = None,
        design: Any = None,
        name: str = "ARRegression",
    ) -> None:
        arrays = {"taps": taps, "first_rows": first_rows}
        super().__init__(loc, order, codes, name, df=df, design=design, **arrays)

    def _whiten(self, errors: Array) -> tuple[Array, Array]:
        given = self.first_rows.size
        return convolve_rows(self.taps, errors)[given:], -jnp.log(self.taps[given:, :1])

    def _draw(self, n: int, seed: Array) -> Array:
        given, lags = self.first_rows.size, self.taps.shape[1] - 1
        first = jnp.tile((self.first_rows - self.loc[:given])[:, None], n)
        recent = jnp.pad(first[::-1], [(0, lags - given), (0, 0)])
        innovations = self._standard(seed, (self.loc.size - given, n))
        return jnp.vstack([first, recur(self.taps[given:, :, None], recent, innovations)])


class NoisyRegression(_Regression):
    """Its errors are a normal process plus noise, as in `kalman.StateSpace`."""

    @classmethod
    def _parameter_properties(cls, dtype: Any, num_classes: Any = None) -> dict[str, Any]:
        return _properties(coefficients=2, variances=1, noise=0)

    def __init__(
        self,
        loc: Any,
        order: Any,
        coefficients: Any,
        variances: Any,
        noise: Any,
        df: Any = None,
        codes: Any = None,
        design: Any = None,
        name: str = "NoisyRegression",
    ) -> None:
        arrays = {"coefficients": coefficients, "variances": variances, "noise": noise}
        super().__init__(loc, order, codes, name, df=df, design=design, **arrays)

    @property
    def _space(self) -> kalman.StateSpace:
        return kalman.StateSpace(self.coefficients, self.variances, self.noise)

    def _whiten(self, errors: Array) -> tuple[Array, Array]:
        precisions = jnp.full((len(errors), 1), 1 / self.noise)
        mean, _, inverse = kalman.forward(self._space, precisions, errors)[1]
        return (errors - mean) * jnp.sqrt(inverse), -jnp.log(inverse) / 2

    def _draw(self, n: int, seed: Array) -> Array:
        (for_signal, for_noise), shape = random.split(seed), (self.loc.size, n)
        signal = kalman.simulate(self._space, random.normal(for_signal, shape, self.dtype))
        return signal + jnp.sqrt(self.noise) * self._standard(for_noise, shape)
