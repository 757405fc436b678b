"""A regression with autoregressive errors as a TensorFlow Probability distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array, random
from tensorflow_probability.substrates import jax as tfp

from cartjax.core.processes.filtering import recur, row_taps, windows

tfd = tfp.distributions


class ARRegression(tfd.AutoCompositeTensorDistribution):  # type: ignore[name-defined]
    """Series about `loc` (n,) whose errors `taps` turns into standard t or normal innovations.

    `taps` is a table of `Process.filters` over σ. `first_rows` are the values that
    are conditioned on, if any. `df` is None for the normal.
    """

    def __init__(
        self, loc: Any, taps: Any, first_rows: Any, df: Any = None, name: str = "ARRegression"
    ) -> None:
        parameters = {"loc": loc, "taps": taps, "first_rows": first_rows, "df": df, "name": name}
        self.loc, self.taps, self.first_rows = map(jnp.asarray, (loc, taps, first_rows))
        self.df = None if df is None else jnp.asarray(df, self.loc.dtype)
        super().__init__(
            dtype=self.loc.dtype,
            reparameterization_type=tfd.FULLY_REPARAMETERIZED,
            validate_args=False,
            allow_nan_stats=True,
            parameters=parameters,
            name=name,
        )

    @classmethod
    def _parameter_properties(cls, dtype: Any, num_classes: Any = None) -> dict[str, Any]:
        ranks = {"loc": 1, "taps": 2, "first_rows": 1, "df": 0}
        return {key: tfp.util.ParameterProperties(event_ndims=rank) for key, rank in ranks.items()}

    def _event_shape(self) -> tuple[int, ...]:
        return self.loc.shape

    def _event_shape_tensor(self) -> tuple[int, ...]:
        return self.loc.shape

    def _default_event_space_bijector(self) -> Any:
        return tfp.bijectors.Identity()

    def _row_taps(self) -> Array:
        return row_taps(self.taps, jnp.ones(self.loc.size, bool))

    def _log_prob(self, series: Array) -> Array:
        if series.shape[-1:] != self.loc.shape:
            raise ValueError(
                f"A series must have all {self.loc.size} rows on its last axis, but the shape is "
                f"{series.shape}."
            )
        taps, errors = self._row_taps(), jnp.moveaxis(series - self.loc, -1, 0)
        innovations = jnp.einsum("tj,jt...->...t", taps, windows(errors, self.taps.shape[1] - 1))
        zero = jnp.zeros((), self.dtype)
        standard = tfd.Normal(zero, 1) if self.df is None else tfd.StudentT(self.df, zero, 1)
        terms = standard.log_prob(innovations) + jnp.log(taps[:, 0])
        return terms[..., self.first_rows.size :].sum(axis=-1)

    def _sample_n(self, n: int, seed: Array) -> Array:
        given, order = self.first_rows.size, self.taps.shape[1] - 1
        recent = jnp.pad((self.first_rows - self.loc[:given])[::-1], (0, order - given))
        shape = self.loc.size - given, n
        # TFP's own sampler of the t warns wherever float64 is off.
        if self.df is None:
            innovations = random.normal(seed, shape, self.dtype)
        else:
            innovations = random.t(seed, self.df, shape, self.dtype)
        errors = recur(self._row_taps()[given:, :, None], jnp.tile(recent[:, None], n), innovations)
        return jnp.hstack([jnp.tile(self.first_rows, (n, 1)), errors.T + self.loc[given:]])
