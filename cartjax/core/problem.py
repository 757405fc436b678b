"""The series in standard form, and the coordinates in which it is fitted.

A robust preliminary fit is subtracted from the bounds, they are divided by a robust scale, and
the covariates are replaced by an orthonormal basis. No mean is subtracted: there may be no
constant. The parameters are one vector, theta = (β, ar, log σ², 1/ν), where `ar` is φ under a
conditional start and atanh of the partial autocorrelations under a stationary one.
"""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.linalg import cho_solve, solve_triangular

from cartjax.core.gibbs.layout import Layout, lay_out
from cartjax.core.gibbs.sweep import Target
from cartjax.core.processes import autoregression as ar

NU_RANGE = (1.0, 200.0)
_MOST_PERSISTENT_START = 0.995
_ROBUST_PASSES = 12


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Problem:
    lower: Array  # (n,)
    upper: Array  # (n,)
    exog: Array  # (n, q)
    layout: Layout
    offset: Array  # (q,) the preliminary fit
    basis: Array  # (q, q) the user's β is offset + basis @ β
    scale: Array  # ()
    resolution: Array  # () the log σ² below which innovations are rounding error
    free_nu: Array  # () bool
    valid: Array  # () bool
    order: int = field(metadata={"static": True})
    stationary: bool = field(metadata={"static": True})

    @property
    def nobs(self) -> Array:
        """Innovations in the complete-data likelihood."""
        first = 0 if self.stationary else self.order
        return (self.layout.length - first).astype(self.lower.dtype)

    def split(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        return theta[: -self.order - 2], theta[-self.order - 2 : -2], theta[-2], theta[-1]

    def phi(self, coordinates: Array) -> Array:
        return ar.phi_from_partial(jnp.tanh(coordinates)) if self.stationary else coordinates

    def coordinates(self, phi: Array) -> Array:
        """The inverse of `phi`; under a stationary start, it first pulls φ inside that region."""
        if not self.stationary:
            return phi
        partial = jnp.nan_to_num(ar.partial_from_phi(phi))
        return jnp.arctanh(jnp.clip(partial, -_MOST_PERSISTENT_START, _MOST_PERSISTENT_START))

    def filters(self, coordinates: Array, log_sigma2: Array | float) -> Array:
        """`autoregression.filters`, scaled to give innovations of unit scale."""
        if self.stationary:
            table = ar.stationary_filters(jnp.tanh(coordinates))
        else:
            table = ar.filters(coordinates, stationary=False)
        return table * jnp.exp(-log_sigma2 / 2)

    def taps(self, coordinates: Array, log_sigma2: Array | float) -> Array:
        return ar.row_taps(self.filters(coordinates, log_sigma2), self.layout.active)

    def filtered_exog(self, theta: Array) -> Array:
        """The paper's α, over σ."""
        return ar.whiten(self.taps(*self.split(theta)[1:3]), self.exog)

    def target(self, theta: Array) -> Target:
        beta, coordinates, log_sigma2, inv_nu = self.split(theta)
        mean = self.exog @ beta
        taps = self.taps(coordinates, log_sigma2)
        return Target(self.lower - mean, self.upper - mean, taps, inv_nu)

    def to_user(self, theta: Array) -> Array:
        """(β, φ, σ², ν) on the data's scale."""
        beta, coordinates, log_sigma2, inv_nu = self.split(theta)
        sigma2 = jnp.exp(log_sigma2) * self.scale**2
        return join(self.offset + self.basis @ beta, self.phi(coordinates), sigma2, 1 / inv_nu)

    def from_user(self, params: Array) -> Array:
        beta, phi, sigma2, nu = self.split(params)
        beta = solve_triangular(self.basis, beta - self.offset)
        return join(beta, self.coordinates(phi), jnp.log(sigma2 / self.scale**2), 1 / nu)


def join(beta: Array, coordinates: Array, log_sigma2: Array, inv_nu: Array) -> Array:
    return jnp.concatenate([beta, coordinates, log_sigma2[None], inv_nu[None]])


def solve_positive(matrix: Array, right: Array) -> Array:
    """Solve a positive semi-definite system; a ridge of rounding size keeps it solvable."""
    limits = jnp.finfo(matrix.dtype)
    diagonal = jnp.eye(matrix.shape[0], dtype=bool)
    ridged = jnp.where(diagonal, matrix * (1 + 16 * limits.eps) + limits.tiny**0.5, matrix)
    return cho_solve((lax.linalg.cholesky(ridged, symmetrize_input=False), True), right)


def _robust_fit(lower: Array, upper: Array, filled: Array, exog: Array) -> tuple[Array, Array]:
    """Coefficients and scale by iterated t₂ weights, a residual being a distance to the bounds."""
    informative = jnp.isfinite(lower) | jnp.isfinite(upper)
    exact = lower == upper
    bounded = jnp.isfinite(lower) & jnp.isfinite(upper)
    tiny = jnp.finfo(exog.dtype).tiny ** 0.5

    def improve(step: Array, fit: tuple[Array, Array]) -> tuple[Array, Array]:
        beta, variance = fit
        mean = exog @ beta
        residuals = jnp.where(step == 0, filled, jnp.clip(mean, lower, upper) - mean)
        binding = jnp.where(step == 0, informative, bounded | (residuals != 0))
        weights = jnp.where(step < 2, 1, 1 / (1 + residuals**2 / (2 * variance)))
        # A little weight on satisfied bounds keeps the system solvable whatever binds.
        rows = exog * jnp.where(binding, weights, 0.01 * informative)[:, None]
        counted = weights * (exact | (residuals != 0))
        variance = jnp.sum(counted * residuals**2) / jnp.maximum(counted.sum(), tiny)
        return beta + solve_positive(rows.T @ exog, rows.T @ residuals), variance + tiny

    start = (jnp.zeros(exog.shape[1], exog.dtype), jnp.ones((), exog.dtype))
    beta, variance = lax.fori_loop(0, _ROBUST_PASSES, improve, start)
    return beta, jnp.sqrt(variance)


def _bridge_gaps(exog: Array, informative: Array) -> Array:
    """Interpolate the covariates over missing rows.

    Any values there give the same likelihood. But a jump at the edge of a gap would hide nearly
    all the information on the level of a persistent series from Louis' identity.
    """
    size = len(exog)
    rows = jnp.arange(size, dtype=jnp.int32)
    marks = jnp.where(informative, jnp.stack([rows, size - 1 - rows]), -1)
    before, after = lax.cummax(jnp.stack([marks[0], marks[1, ::-1]]), axis=1)
    after = size - 1 - after[::-1]
    before, after = jnp.where(before < 0, after, before), jnp.where(after == size, before, after)
    share = ((rows - before) / jnp.maximum(after - before, 1)).astype(exog.dtype)[:, None]
    return (1 - share) * exog[before] + share * exog[after]


def standardise(
    lower: Array,
    upper: Array,
    exog: Array,
    length: Array,
    free_nu: Array,
    *,
    order: int,
    stationary: bool,
) -> Problem:
    size, columns = exog.shape
    rows, limits = jnp.arange(size, dtype=jnp.int32), jnp.finfo(exog.dtype)
    unknown = (jnp.isnan(lower) & jnp.isnan(upper)) | (rows >= length)
    lower, upper = jnp.where(unknown, -jnp.inf, lower), jnp.where(unknown, jnp.inf, upper)
    informative = (lower != -jnp.inf) | (upper != jnp.inf)
    bounded, exact = jnp.isfinite(lower) & jnp.isfinite(upper), lower == upper

    # Missing rows at the end integrate to one.
    length = jnp.max(jnp.where(informative, rows + 1, 0))
    first_active = 0 if stationary else order
    layout = lay_out(~exact, length, order, first_active)
    known = jnp.where(informative[:, None], exog, 0)
    count = informative.sum().astype(exog.dtype)
    triangle = jnp.linalg.qr(known, mode="r")
    basis = solve_triangular(triangle, jnp.eye(columns, dtype=exog.dtype)) * jnp.sqrt(count)
    orthonormal = known @ basis

    anchors = jnp.where(exact.any(), exact, bounded)
    middles = jnp.where(anchors, (lower + upper) / 2, 0)
    filled = jnp.where(informative, jnp.clip(middles.sum() / anchors.sum(), lower, upper), 0)
    beta, scale = _robust_fit(lower, upper, filled, orthonormal)
    mean = orthonormal @ beta
    rounding = 64 * limits.eps * jnp.abs(mean).sum() / count
    scale = jnp.maximum(scale, rounding)

    bridged = _bridge_gaps(orthonormal, informative) if order else orthonormal

    sound_rows = (lower <= upper) & (lower < jnp.inf) & (upper > -jnp.inf)
    independent = jnp.diag(triangle) ** 2 > (64 * limits.eps) ** 2 * (triangle**2).sum(0)
    valid = jnp.all(sound_rows & (exact | (rows >= first_active))) & independent.all()
    valid &= jnp.isfinite(scale) & (count - first_active > columns + order + 1)
    return Problem(
        lower=jnp.where(rows < length, (lower - mean) / scale, 0),
        upper=jnp.where(rows < length, (upper - mean) / scale, 0),
        exog=jnp.where((rows < length)[:, None], bridged, 0),
        layout=layout,
        offset=basis @ beta,
        basis=basis * scale,
        scale=scale,
        resolution=2 * jnp.log(jnp.maximum(rounding / scale, limits.eps)),
        free_nu=free_nu,
        valid=valid,
        order=order,
        stationary=stationary,
    )
