"""A regression whose errors have a state-space form, as a TensorFlow Probability distribution."""

from typing import Any

import jax.numpy as jnp
from jax import Array, random
from tensorflow_probability.substrates import jax as tfp

from cartjax.core.processes import kalman
from cartjax.exceptions import InputError

tfd = tfp.distributions

# The number of axes of each parameter.
_RANKS = {"loc": 1, "order": 1, "transitions": 4, "innovations": 4, "loadings": 3, "first_rows": 1}
_RANKS |= {"noise": 1, "df": 0}


class StateSpaceRegression(tfd.AutoCompositeTensorDistribution):  # type: ignore[name-defined]
    """Series about `loc` (n,), whose rows follow each other in time as `order` (n,) lists them.

    In that order, their errors have the arrays of a `kalman.StateSpace`. `first_rows` are the
    values that are conditioned on, if any, and `df` is None for the normal.
    """

    def __init__(
        self,
        loc: Any,
        order: Any,
        transitions: Any,
        innovations: Any,
        loadings: Any,
        first_rows: Any,
        noise: Any = None,
        df: Any = None,
        name: str = "StateSpaceRegression",
    ) -> None:
        given = loc, order, transitions, innovations, loadings, first_rows, noise, df
        parameters = dict(zip(_RANKS, given, strict=True))
        for key, array in parameters.items():
            setattr(self, key, None if array is None else jnp.asarray(array))
        super().__init__(
            dtype=self.loc.dtype,
            reparameterization_type=tfd.FULLY_REPARAMETERIZED,
            validate_args=False,
            allow_nan_stats=True,
            parameters=parameters | {"name": name},
            name=name,
        )

    @classmethod
    def _parameter_properties(cls, dtype: Any, num_classes: Any = None) -> dict[str, Any]:
        return {key: tfp.util.ParameterProperties(event_ndims=rank) for key, rank in _RANKS.items()}

    def _event_shape(self) -> tuple[int, ...]:
        return self.loc.shape

    def _event_shape_tensor(self) -> tuple[int, ...]:
        return self.loc.shape

    def _default_event_space_bijector(self) -> Any:
        return tfp.bijectors.Identity()

    @property
    def _space(self) -> kalman.StateSpace:
        return kalman.StateSpace(self.transitions, self.innovations, self.loadings, self.noise)

    def _whiten(self, errors: Array) -> tuple[Array, Array]:
        ones = jnp.ones((self.loc.size, 1), self.dtype)
        return kalman.whiten(*self._space.given_weights(ones, ones[:, 0] > 0), errors)

    def _log_prob(self, series: Array) -> Array:
        if self.df is not None and (self.noise is not None or self.loadings.size):
            raise NotImplementedError(
                "With t errors, noise or groups leave no density in closed form. "
                "CensoredAR.loglike integrates it; with dist='normal', log_prob is exact."
            )
        if series.shape[-1:] != self.loc.shape:
            raise InputError(
                f"A series must have all {self.loc.size} rows on its last axis, but the shape is "
                f"{series.shape}."
            )
        zero = jnp.zeros((), self.dtype)
        standard = tfd.Normal(zero, 1) if self.df is None else tfd.StudentT(self.df, zero, 1)
        z, log_variances = self._whiten(
            (series - self.loc).reshape(-1, self.loc.size).T[self.order]
        )
        terms = standard.log_prob(z) - log_variances / 2
        return terms[self.first_rows.size :].sum(axis=0).reshape(series.shape[:-1])

    def _sample_n(self, n: int, seed: Array) -> Array:
        (rows, size), given = self.transitions.shape[:2], self.first_rows.size
        space, (for_state, for_tails) = self._space, random.split(seed)
        # TFP's own sampler of the t warns wherever float64 is off.
        if self.df is None:
            tailed = random.normal(for_tails, (rows, n), self.dtype)
        else:
            tailed = random.t(for_tails, self.df, (rows, n), self.dtype)
        if given:
            first = jnp.pad(self.first_rows - self.loc[:given], (0, rows - given))
            tailed = tailed.at[:given].set(self._whiten(first[:, None])[0][:given])
        tailed *= jnp.sqrt(space.tailed_scales)
        normals = random.normal(for_state, (rows, size, n), self.dtype)
        shocks = kalman.shocks_from(space.normal_innovations, normals)
        if self.noise is None:
            shocks, tailed = shocks.at[:, -1].add(tailed), 0 * tailed
        errors = kalman.read_rows(self.loadings, kalman.run_forward(self.transitions, shocks))
        return (errors + tailed)[jnp.argsort(self.order)].T + self.loc
