"""The autoregression of order p on evenly spaced rows: equation 2 of the paper."""

from dataclasses import field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.linalg import solve_positive
from cartjax.core.processes.filtering import fold
from cartjax.core.processes.process import FilterProcess, Parameter, Range, Theta

_MAX_PARTIAL = 0.995  # in the warm-up
_LBFGS_STEPS = 6
_FIRST_PARTIALS = (-0.8, -0.4, 0.2, 0.5, 0.7, 0.85, 0.93, 0.98)  # starting values, at lag 1


class Autoregression(FilterProcess):
    """Its structure is φ under a conditional start, and under a stationary one the atanh of the
    partial autocorrelations, which keeps φ stationary."""

    order: int
    stationary: bool
    # () Where a lower order shares this one's compiled program, that order. Later lags stay zero.
    kept: Any = field(default=None, kw_only=True)

    @property
    def lags(self) -> int:
        return self.order

    @property
    def names(self) -> list[str]:
        return [*(f"ar.L{lag + 1}" for lag in range(self.order)), "sigma2"]

    @property
    def label(self) -> str:
        return f"AR({self.order})"

    @property
    def conditioned(self) -> int:
        return 0 if self.stationary else self._kept

    @property
    def _kept(self) -> Any:
        return self.order if self.kept is None else self.kept

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        phi = phi_from_partial(jnp.tanh(structure)) if self.stationary else structure
        return jnp.append(phi, sigma2)

    def from_user(self, values: Array) -> tuple[Array, Array]:
        phi, sigma2 = values[: self.order], values[self.order]
        return (jnp.arctanh(partial_from_phi(phi)) if self.stationary else phi), sigma2

    def filters(self, structure: Array) -> Array:
        """Under a stationary start, row t < p has the best predictor from the t rows before it."""
        if not self.stationary:
            return _polynomial(structure)[None]
        return _stationary_filters(jnp.tanh(structure))

    def at_prior(self, logits: Array) -> Array:
        """Each partial autocorrelation is uniform on (−1, 1)."""
        assert self.stationary or not self.order
        return logits / 2

    def at_noisy_prior(self, logits: Array) -> Array:
        below, above = (jnp.sin(jnp.pi / 2 * jax.nn.sigmoid(side)) for side in (logits, -logits))
        return jnp.log(below / above)

    def candidates(self, dtype: Any) -> Array:
        first = jnp.array(_FIRST_PARTIALS, dtype)[:, None] * (self._kept > 0)
        first = jnp.arctanh(first) if self.stationary else first
        return jnp.pad(first, [(0, 0), (0, self.order)])[:, : self.order]

    def maximise(self, theta: Theta, moments: Array, nobs: Array, *, exact: bool) -> Array:
        """Equation 6, which conditions on the first p rows. A stationary start needs L-BFGS."""
        if not self.order:
            return theta.structure
        kept = jnp.arange(self.order + 1) <= self._kept
        by_filter = fold(moments.transpose(2, 0, 1), self.order + 1) * (kept & kept[:, None])
        if self.stationary and exact:
            return self._lbfgs(theta, by_filter, nobs)
        phi = solve_positive(by_filter[-1, 1:, 1:], by_filter[-1, 1:, 0])
        if not self.stationary:
            return phi
        partial = jnp.nan_to_num(partial_from_phi(phi))
        return jnp.arctanh(jnp.clip(partial, -_MAX_PARTIAL, _MAX_PARTIAL))

    def _lbfgs(self, theta: Theta, by_filter: Array, nobs: Array) -> Array:
        """L-BFGS on the Q-function, from moments (p+1, p+1, p+1) for each row of the table."""
        import optax

        def loss(structure: Array) -> Array:
            table = self.scaled_filters(theta._replace(structure=structure))
            squares = jnp.sum(table[:, :, None] * by_filter * table[:, None, :])
            return (squares / 2 - jnp.log(table[:, 0]).sum()) / nobs

        solver = optax.lbfgs(linesearch=optax.scale_by_backtracking_linesearch(20))

        def step(_: Array, carry: tuple[Array, optax.OptState]) -> tuple[Array, optax.OptState]:
            point, state = carry
            value, grad = jax.value_and_grad(loss)(point)
            update, state = solver.update(grad, state, point, value=value, grad=grad, value_fn=loss)
            return point + update, state

        start = theta.structure
        found = lax.fori_loop(0, _LBFGS_STEPS, step, (start, solver.init(start)))[0]
        return jnp.where(loss(found) <= loss(start), found, start)


class StationaryStart(FilterProcess):
    """The process `later` from row p on. Its first rows are those of a stationary series that has
    the filter of row p."""

    later: FilterProcess

    @property
    def lags(self) -> int:
        return self.later.lags

    @property
    def names(self) -> list[str]:
        return list(self.later.names)

    @property
    def conditioned(self) -> int:
        return 0

    @property
    def label(self) -> str:
        return self.later.label

    def filters(self, structure: Array) -> Array:
        return with_stationary_start(self.later.filters(structure))

    def describe(self, values: Any = None) -> list[Parameter]:
        return self.later.describe(values)

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        return self.later.to_user(structure, sigma2)

    def from_user(self, values: Array) -> tuple[Array, Array]:
        return self.later.from_user(values)

    def bounds(self, dtype: Any) -> dict[int, Range]:
        return self.later.bounds(dtype)

    def first_guess(self, dtype: Any) -> Array:
        return self.later.first_guess(dtype)

    def candidates(self, dtype: Any) -> Array:
        return self.later.candidates(dtype)

    def at_prior(self, logits: Array) -> Array:
        return self.later.at_prior(logits)

    def prior_correction(self, logits: Array) -> Array | float:
        return self.later.prior_correction(logits)


def with_stationary_start(table: Array) -> Array:
    """A `table` of filters whose first p rows are replaced by those of a stationary series."""
    table = table[min(table.shape[1], len(table)) - 1 :]
    # A step may overshoot the stationary region, and must still find a finite likelihood.
    taps, edge = table[0], 1 - jnp.finfo(table.dtype).eps ** 0.5
    partial = partial_from_phi(-taps[1:] / taps[0]).clip(-edge, edge)
    return jnp.vstack([_stationary_filters(partial)[:-1] * taps[0], table])


def _stationary_filters(partial: Array) -> Array:
    """The `filters` (p+1, p+1) of a stationary series with these partial autocorrelations (p,)."""
    later = jnp.arange(len(partial)) >= jnp.arange(len(partial) + 1)[:, None]
    log_variances = jnp.where(later, jnp.log1p(-(partial**2)), 0).sum(1, keepdims=True)
    return _predictors(partial) * jnp.exp(log_variances / 2)


def partial_from_phi(phi: Array) -> Array:
    """The partial autocorrelations (p,) of the coefficients `phi` (p,)."""

    def shorten(pair: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        forward, backward = pair
        partial = -backward[0]
        forward, backward = forward + partial * backward, backward + partial * forward
        return (forward / (1 - partial**2), jnp.roll(backward, -1) / (1 - partial**2)), partial

    pair = _polynomial(phi), _polynomial(phi)[::-1]
    return lax.scan(shorten, pair, length=len(phi), reverse=True, unroll=_unroll(phi))[1]


def phi_from_partial(partial: Array) -> Array:
    return -_predictors(partial)[-1, 1:]


def _predictors(partial: Array) -> Array:
    """Durbin–Levinson, (p+1, p+1): row k is 1 − Σφ_jLʲ for the best predictor from k rows."""

    def lengthen(pair: tuple[Array, Array], partial: Array) -> tuple[tuple[Array, Array], Array]:
        forward, delayed = pair[0], jnp.roll(pair[1], 1)
        longer = forward - partial * delayed
        return (longer, delayed - partial * forward), longer

    unit = _polynomial(jnp.zeros_like(partial))
    rows = lax.scan(lengthen, (unit, unit), partial, unroll=_unroll(partial))[1]
    return jnp.concatenate([unit[None], rows])


def _polynomial(phi: Array) -> Array:
    return jnp.append(jnp.ones(1, phi.dtype), -phi)


def _unroll(coefficients: Array) -> bool:
    """Unrolled, a long recursion and its derivatives would take a minute to compile."""
    return len(coefficients) <= 1
