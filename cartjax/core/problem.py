"""The series in standard form, and the coordinates in which it is fitted.

A robust preliminary fit is subtracted from the bounds, they are divided by a robust scale, and
the covariates are replaced by an orthonormal basis. No mean is subtracted: there may be no
constant. `theta` is the vector of a `Theta` on that standard scale.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import NU_RANGE
from cartjax.core.gibbs.target import RowLayout, Target, lay_out, target_at
from cartjax.core.linalg import solve_positive, solve_upper, triangle_of
from cartjax.core.processes.loops import FEW_COLUMNS, apart, in_order, inner_products
from cartjax.core.processes.process import Process, Range, Theta

_ROBUST_PASSES = 12
_ROUNDING = 64  # times ε: a relative difference below this is taken for rounding error


class Prior(NamedTuple):
    """That `rows` @ β − `means` is standard normal. A row of zeros leaves a coefficient flat."""

    rows: Array  # (q, q)
    means: Array  # (q,)
    unseen: Array  # (q, q) directions of β that change no observed row's mean, and then zeros


class Data(NamedTuple):
    """One fit's input, on the data's scale."""

    key: Array  # a JAX key, typed or raw
    lower: Array  # (n,) the paper's V_t1 (equation 4); equal to `upper` on an observed row
    upper: Array  # (n,)
    exog: Array  # (n, q)
    length: Array  # (); rows from here on are padding
    process: Process
    nu: Array  # (); NaN to estimate it, infinite for the normal
    start: Array  # (d,) starting values: β, the process's, and ν; NaN for the default
    padding: Array | None = None  # (d,) bool: true for columns of zeros, and for lags not `kept`
    fixed: Array | None = None  # (m + 1,) values of the process's names for a fit to hold, or NaN
    prior: Prior | None = None  # of a sampler, on the data's scale


class Problem(NamedTuple):
    """`Data` on the standard scale."""

    lower: Array  # (n,)
    upper: Array  # (n,)
    exog: Array  # (n, q)
    process: Process
    layout: RowLayout
    free: Array  # (d,) bool: which of theta is estimated
    offset: Array  # (q,) the preliminary fit
    basis: Array  # (q, q) the user's β is offset + basis @ β
    scale: Array  # ()
    resolution: Array  # () the log σ² below which innovations are rounding error
    exact: Array  # () bool: nothing is drawn, so that the fit has no Monte Carlo error
    valid: Array  # () bool
    fixed: Array | None = None  # as in `Data`
    pivots: Array | None = None  # (d,) bool: the coordinates that are solved for to hold those
    prior: Prior | None = None

    @property
    def nobs(self) -> Array:
        """Rows in the complete-data likelihood."""
        return self.layout.active.sum().astype(self.lower.dtype)

    @property
    def latent_share(self) -> Array:
        return (self.layout.latent_count / self.layout.length).astype(self.lower.dtype)

    @property
    def padding(self) -> Array:
        """(d,) bool: the coordinates of theta that only share a program, and any pivots."""
        return ~self.free.at[-1].set(True)

    @property
    def columns(self) -> Array:
        """How many covariates there are, before those that are padding."""
        return self.free[: self.exog.shape[1]].sum(dtype=jnp.int32)

    @property
    def bounds(self) -> dict[int, Range]:
        """The range of each coordinate of theta that has one, by its index."""
        own, columns = self.process.bounds(self.lower.dtype), self.exog.shape[1]
        tails = {len(self.free) - 1: (1 / NU_RANGE[1], 1 / NU_RANGE[0])}
        return {columns + place: ends for place, ends in own.items()} | tails

    def named(self, theta: Array) -> Theta:
        return Theta.from_vector(theta, self.exog.shape[1])

    def limits(self) -> tuple[Array, Array]:
        """`bounds` as two (d,) vectors."""
        bounds = self.bounds
        ranges = [bounds.get(place, (-jnp.inf, jnp.inf)) for place in range(len(self.free))]
        low, high = (jnp.array(ends, self.lower.dtype) for ends in zip(*ranges, strict=True))
        return low, high

    def advance(self, theta: Array, step: Array) -> Array:
        """`theta` after a `step` (d,): inside its range, and unmoved where it is not free."""
        return jnp.where(self.free, jnp.clip(theta + step, *self.limits()), theta)

    def sides(self, theta: Array) -> Array:
        """(d,): −1 where theta is at its lower bound, 1 at its upper, and 0 elsewhere."""
        low, high = self.limits()
        return (theta >= high).astype(jnp.int32) - (theta <= low)

    def unidentified(self, sides: Array) -> Array:
        """(d,) bool: the coordinates that are not identified while others are at these `sides`."""
        named = self.named(jnp.zeros(len(sides), bool))
        structure, tails = self.process.unidentified(self.named(sides).structure)
        return named._replace(structure=structure, inv_nu=tails).vector

    def at_bound(self, theta: Array, sides: Array) -> Array:
        """(d,) bool: which of `to_user` are at a bound, when `theta` is at these `sides`."""
        named = self.named(sides)
        tails = (named.inv_nu != 0) & ~self.named(self.unidentified(sides)).inv_nu
        own = self.process.at_bound(self.named(theta).structure, named.structure)
        return jnp.concatenate([named.beta != 0, own, tails[None]])

    def filtered_exog(self, theta: Array) -> Array:
        """The paper's α (equation 8), over σ: (n, q)."""
        weights = self.layout.active.astype(self.exog.dtype)
        return self.process.signal.whiten(self.named(theta), weights, self.exog)[0]

    def fitted(self, beta: Array) -> Array:
        """Xβ (n,). Under `vmap`, a library's product of so few columns is slow."""
        return (self.exog * beta).sum(1) if len(beta) <= FEW_COLUMNS else self.exog @ beta

    def target(self, theta: Array) -> Target:
        named = self.named(theta)
        mean = self.fitted(named.beta)
        return target_at(self.process, named, self.layout, self.lower - mean, self.upper - mean)

    def to_user(self, theta: Array) -> Array:
        """β, the process's parameters and ν, on the data's scale: (d,)."""
        beta, structure, log_sigma2, inv_nu = self.named(theta)
        own = self.process.to_user(structure, jnp.exp(log_sigma2) * self.scale**2)
        return jnp.concatenate([self.offset + self.basis @ beta, own, 1 / inv_nu[None]])

    def from_user(self, params: Array) -> Array:
        beta, own, (nu,) = jnp.split(params, [len(self.offset), len(params) - 1])
        structure, sigma2 = self.process.from_user(own)
        beta = solve_upper(self.basis, beta - self.offset)
        return Theta(beta, structure, jnp.log(sigma2 / self.scale**2), 1 / nu).vector


def _robust_fit(lower: Array, upper: Array, filled: Array, exog: Array) -> tuple[Array, ...]:
    """Coefficients and scale, by reweighting for a t₂; and the scale before any reweighting. A
    residual is the distance to the bounds."""
    informative = jnp.isfinite(lower) | jnp.isfinite(upper)
    exact = lower == upper
    bounded = jnp.isfinite(lower) & jnp.isfinite(upper)
    tiny, columns = jnp.finfo(exog.dtype).tiny ** 0.5, in_order(exog.T)

    def improve(step: Array, fit: tuple[Array, ...]) -> tuple[Array, ...]:
        beta, variance, plain = fit
        mean = beta @ columns
        residuals = jnp.where(step == 0, filled, jnp.clip(mean, lower, upper) - mean)
        binding = jnp.where(step == 0, informative, bounded | (residuals != 0))
        weights = jnp.where(step < 2, 1, 1 / (1 + residuals**2 / (2 * variance)))
        # A little weight on satisfied bounds keeps the system solvable whatever binds.
        weighted = columns * apart(jnp.where(binding, weights, 0.01 * informative))
        counted = weights * (exact | (residuals != 0))
        variance = jnp.sum(counted * residuals**2) / jnp.maximum(counted.sum(), tiny)
        beta += solve_positive(
            inner_products(weighted, columns), inner_products(weighted, residuals[None])[:, 0]
        )
        return beta, variance + tiny, jnp.where(step == 1, variance, plain)

    start = (jnp.zeros(exog.shape[1], exog.dtype), *[jnp.ones((), exog.dtype)] * 2)
    beta, variance, plain = lax.fori_loop(0, _ROBUST_PASSES, improve, start)
    return beta, jnp.sqrt(variance), jnp.sqrt(plain)


def _bridge_gaps(exog: Array, informative: Array) -> Array:
    """Interpolate the covariates (n, q) over missing rows.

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


def has_full_rank(triangle: Array) -> Array:
    """Whether the columns whose QR decomposition has this R (k, k) are linearly independent."""
    rounding = _ROUNDING * jnp.finfo(triangle.dtype).eps
    return jnp.all(jnp.diag(triangle) ** 2 > rounding**2 * (triangle**2).sum(0))


def _pivots(process: Process, fixed: Array) -> Array:
    """(m + 1,) bool: the coordinates of the structure and log σ² that the `fixed` values take away.

    Each has its own, except that the first variance takes log σ² if that is left. Every variance is
    a multiple of σ², so that one can always be solved for, and the others keep their bounds.
    """
    memory, within = len(process.signal.names) - 1, len(process.without_effects.names)
    last, held = len(fixed) - 1, ~jnp.isnan(fixed)
    variances = range(last - process.effects, last)
    own = [*range(memory), last, *range(memory, within - 1), *variances]
    places = jnp.array(own + list(range(within - 1, variances.start)))
    scales = held & (jnp.arange(last + 1) >= memory) & (jnp.arange(last + 1) < len(own))
    places = jnp.where(scales & (jnp.cumsum(scales) == 1), last, places)
    return (held & (places == jnp.arange(last + 1)[:, None])).any(1)


def standardise(data: Data, least_scale: float = 0.0) -> Problem:
    """The scale is at least `least_scale` times that of least squares."""
    _, lower, upper, exog, length, process, nu, start, padding, fixed, prior = data
    size, columns = exog.shape
    padding = jnp.zeros(len(start), bool) if padding is None else padding
    rows, limits = jnp.arange(size, dtype=jnp.int32), jnp.finfo(exog.dtype)
    unknown = (jnp.isnan(lower) & jnp.isnan(upper)) | (rows >= length)
    lower, upper = jnp.where(unknown, -jnp.inf, lower), jnp.where(unknown, jnp.inf, upper)
    informative = (lower != -jnp.inf) | (upper != jnp.inf)
    bounded, exact = jnp.isfinite(lower) & jnp.isfinite(upper), lower == upper

    if not process.effects:
        # Missing rows at the end integrate to one.
        length = jnp.max(jnp.where(informative, rows + 1, 0))
    layout = lay_out(lower, upper, length, process)
    known = jnp.where(informative[:, None], exog, 0)
    count = informative.sum().astype(exog.dtype)
    triangle = triangle_of(known) + jnp.diag(padding[:columns])
    basis = solve_upper(triangle, jnp.eye(columns, dtype=exog.dtype)) * jnp.sqrt(count)
    orthonormal = known @ basis

    anchors = jnp.where(exact.any(), exact, bounded)
    middles = jnp.where(anchors, (lower + upper) / 2, 0)
    filled = jnp.where(informative, jnp.clip(middles.sum() / anchors.sum(), lower, upper), 0)
    beta, scale, plain = _robust_fit(lower, upper, filled, orthonormal)
    mean = orthonormal @ beta
    rounding = _ROUNDING * limits.eps * jnp.abs(mean).sum() / count
    # The fit may pass through every interval, so where no row is exact their widths set a floor.
    widths = jnp.where(bounded, jnp.log(upper - lower), 0).sum() / jnp.maximum(bounded.sum(), 1)
    scale = jnp.stack(
        [scale, rounding, least_scale * plain, bounded.any() * jnp.exp(widths) / 2]
    ).max()

    bridged = _bridge_gaps(orthonormal, informative) if process.lags else orthonormal

    valid_rows = (lower <= upper) & (lower < jnp.inf) & (upper > -jnp.inf)
    valid = jnp.all(valid_rows & (exact | (rows >= process.conditioned))) & has_full_rank(triangle)
    valid &= jnp.isfinite(scale) & (count - process.conditioned >= jnp.sum(~padding))
    valid &= ~(nu < 1)
    pivots = None
    if fixed is not None:
        process = process.holding(fixed)
        pivots = jnp.pad(_pivots(process, fixed), (columns, 1))
    if prior is not None:
        prior = Prior(
            rows=prior.rows @ basis * scale,
            means=prior.means - prior.rows @ basis @ beta,
            unseen=prior.unseen @ triangle.T,
        )
    return Problem(
        lower=jnp.where(rows < length, (lower - mean) / scale, 0),
        upper=jnp.where(rows < length, (upper - mean) / scale, 0),
        exog=jnp.where((rows < length)[:, None], bridged, 0),
        process=process,
        layout=layout,
        free=(~padding if pivots is None else ~padding & ~pivots).at[-1].set(jnp.isnan(nu)),
        offset=basis @ beta,
        basis=basis * scale,
        scale=scale,
        resolution=2 * jnp.log(jnp.maximum(rounding / scale, limits.eps)),
        exact=(layout.latent_count == 0) & (jnp.isinf(nu) | (not process.hidden)),
        valid=valid,
        fixed=fixed,
        pivots=pivots,
        prior=prior,
    )
