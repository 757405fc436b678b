"""Derivatives of the complete-data log-likelihood of a `FilterProcess`, by autodiff.

The paper's Appendix A.2 has them given the weights. With the weights integrated out, it is

    ℓ(θ) = Σ_t k(z_t(θ), 1/ν) + Σ_t log taps[t, 0] + n·c(1/ν),

z_t being the standardised innovation. Autodiff differentiates k, z and the rest separately and the
chain rule joins them, which costs one sum of products rather than a Hessian. The score is taken at
every sweep, and the curvature, which costs more and varies less, once a round.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax, ops

from cartjax.core.densities import (
    expected_weight,
    kernel_gradient,
    log_constant,
    scale_and_tail_information,
)
from cartjax.core.gibbs.sweep import Sweeper, TiledChains, sweeper_for
from cartjax.core.gibbs.target import Target
from cartjax.core.gibbs.tiles import Tiling, tiling_for
from cartjax.core.information.louis import CompleteTerms, Scores
from cartjax.core.linalg import solve_positive
from cartjax.core.problem import Problem
from cartjax.core.processes.filtering import convolve, convolve_rows, fold, row_taps, windows
from cartjax.core.processes.loops import (
    apart,
    scan_rows,
    sum_of,
    sum_over_rows,
)

_DEEP = 2.0  # scales of the process, beyond which the control variate moves a latent row


class FilterCurvature(NamedTuple):
    """Totals over the rounds of a Newton iteration."""

    rounds: Array  # ()
    kernel: Array  # (chains, d, d) Σk'' with z taken as linear in theta
    weighted: Array  # (d−2, d−2) Σ E[u | z]·∂z∂z' over β and the structure
    z_weights: Array  # (p+2, n) ∂k/∂z times (ξ_t … ξ_{t−p}, 1), which weighs the curvature of z

    def of_chains(self, first: Array, count: int) -> "FilterCurvature":
        """The totals from which a turn of `count` chains goes on."""
        return self._replace(kernel=lax.dynamic_slice_in_dim(self.kernel, first, count))

    def with_turn(
        self, first: Array, before: "FilterCurvature", after: "FilterCurvature"
    ) -> "FilterCurvature":
        """With what one turn of the chains added. The last two fields are means over the chains."""
        turns = len(self.kernel) // len(after.kernel)
        return FilterCurvature(
            after.rounds,
            lax.dynamic_update_slice_in_dim(self.kernel, after.kernel, first, 0),
            self.weighted + (after.weighted - before.weighted) / turns,
            self.z_weights + (after.z_weights - before.z_weights) / turns,
        )


class FilterScorer(NamedTuple):
    """Takes the complete data's derivatives at a fixed theta, in the lanes of its sweeps.

    A stretch is the blocks of rows that begin in one tile, and so stretches are independent.
    """

    sweeper: Sweeper
    tap_slopes: Array  # (n, m+1, p+1) ∂taps/∂structure, and ∂taps/∂log σ²
    by_taps: Array  # (L, p+1, m+1, lanes) the same, but of any value where there are no taps
    by_beta: Array  # (L, q, lanes) ∂z/∂β, which is −α
    sides: Array  # (L, 2, lanes) 1 first if a row's block began in its tile, and otherwise second
    owners: Array  # (tiles,) the tile in which each tile's first block began

    @property
    def tiling(self) -> Tiling:
        return self.sweeper.rows.tiling

    def score(self, chains: TiledChains) -> list[Array]:
        """One sweep's score for β, for the structure and log σ², and for 1/ν: (2, ·, lanes) each,
        summed over the two `sides` of a tile."""
        rows = self.sweeper.rows
        padded = self.tiling.lead_in(chains.errors, rows.lags)

        def terms(row: tuple[Array, ...]) -> list[Array]:
            place, sides, z, by_beta, by_taps = row
            window = lax.dynamic_slice_in_dim(padded, place, rows.lags + 1)
            by_own = convolve(by_taps[None], window[:, None])[0]
            k_z, k_t = (sides[:, None] * part for part in kernel_gradient(z, rows.inv_nu))
            return [k_z * by_beta, k_z * by_own, k_t]

        places = jnp.arange(self.tiling.length, dtype=jnp.uint32)
        return sum_of(terms, (places, self.sides, chains.innovations, self.by_beta, self.by_taps))

    def totals(self, scores: list[Array]) -> tuple[Array, Array]:
        """The `by_stretch` and `squares` of several sweeps' `scores`, on a first axis."""
        tiling = self.tiling
        own, lent = (apart(jnp.hstack([part[:, side] for part in scores])) for side in range(2))
        stretches = tiling.to_owners(lent, self.owners, own)
        (squares,) = tiling.products(lambda score: [(score, score)], stretches)
        return tiling.split(sum_over_rows(stretches)).swapaxes(0, 1), squares

    def control_variate(self, chains: TiledChains) -> Array:
        """What to add to `by_stretch` so that it has the same mean and less variance. It is then
        of no use to Louis' identity.

        Far under a limit, a latent row can make an excursion of any size. Held fixed while φ
        changes, that excursion determines φ almost exactly, and the score's variance is infinite
        when ν ≤ 2. So here such a row moves with φ, to keep its innovation, and a row at its limit
        stays. Any such motion keeps the mean, once its divergence is added (Stein's identity).
        """
        (target, layout, rows), tiling, slopes = self.sweeper, self.tiling, self.tap_slopes[:, :-1]
        around = [(0, 0), (self.by_beta.shape[1], 2), (0, 0)]
        if target.closeness is not None or not rows.lags:
            shape = tiling.chains, slopes.shape[1], tiling.tiles
            return jnp.pad(jnp.zeros(shape, slopes.dtype), around)
        errors = apart(self.sweeper.unload(chains).errors)
        gradients = apart(kernel_gradient(apart(target.innovations(errors)), target.inv_nu)[0])
        by_innovation, by_tap = _control_variate(errors, gradients, target)
        by_structure = apart(jax.vmap(convolve_rows, (1, None), 1)(slopes, errors))
        terms = by_innovation[:, None] * by_structure + by_tap[:, None] * slopes[..., :1]
        sums = ops.segment_sum(terms, layout.block_start // tiling.length, tiling.tiles)
        return jnp.pad(sums.T, around)

    def curvature(
        self, chains: TiledChains, totals: FilterCurvature, sweeps: Array
    ) -> FilterCurvature:
        """What to add to the `totals` of these `sweeps`, from the last draws of a round."""
        tiling, z, inv_nu = self.tiling, chains.innovations, self.sweeper.rows.inv_nu
        lags = self.sweeper.rows.lags
        padded = tiling.lead_in(chains.errors, lags)
        active = self.sweeper.rows.taps[:, :1] != 0
        by_own = apart(jnp.where(active, convolve(self.by_taps, padded[:, None]), 0))
        k_z, k_zz = jax.jvp(lambda z: kernel_gradient(z, inv_nu)[0], (z,), (jnp.ones_like(z),))
        k_zt, k_tt = jax.jvp(partial(kernel_gradient, z), (inv_nu,), (jnp.ones_like(inv_nu),))[1]

        def pairs(row: tuple[Array, ...]) -> list[tuple[Array, Array]]:
            k_zz, weight, k_zt, k_tt, beta, own = row
            blocks = [(beta, beta), (own, beta), (own, own)]
            scaled = [(by * left, right) for by in (k_zz, weight) for left, right in blocks]
            return [
                *scaled,
                (k_zt[None], beta),
                (k_zt[None], own),
                (k_tt[None], jnp.ones_like(k_tt[None])),
            ]

        rows = k_zz, expected_weight(z, inv_nu), k_zt, k_tt, self.by_beta, by_own
        *blocks, with_beta, with_own, of_tail = tiling.products(pairs, rows)
        kernel = _symmetric(_symmetric(*blocks[:3]), jnp.dstack([with_beta, with_own]), of_tail)
        weighted = _symmetric(*(block.mean(0) for block in blocks[3:]))[:-1, :-1]
        lagged = [padded[lags - lag :][: tiling.length] for lag in range(lags + 1)]
        means = [tiling.in_rows(tiling.split(apart(k_z * part)).mean(1)) for part in (*lagged, 1)]
        found = FilterCurvature(jnp.ones(()), kernel, weighted, jnp.stack(means))
        return jax.tree.map(lambda part: part.astype(self.tap_slopes.dtype), found)


def scorer(problem: Problem, theta: Array, chains: int, float32: bool = False) -> FilterScorer:
    """For so many `chains`, whose sweeps and sums over the rows may be in `float32`."""
    named, layout, process = problem.named(theta), problem.layout, problem.process.signal
    sweeper = sweeper_for(problem.target(theta), layout, chains, float32)
    sweeper = sweeper.for_many_sweeps() if float32 else sweeper
    tiling, dtype = sweeper.rows.tiling, sweeper.rows.taps.dtype

    def filters(own: Array) -> Array:
        return process.scaled_filters(named._replace(structure=own[:-1], log_sigma2=own[-1]))

    table = jax.jacfwd(filters)(theta[len(named.beta) : -1])
    tap_slopes = jax.vmap(row_taps, (2, None), 1)(table, layout.active)
    began = layout.block_start // tiling.length
    at_home = began == jnp.arange(tiling.size, dtype=began.dtype) // tiling.length

    def in_lanes(rows: Array) -> Array:
        return tiling.fold(rows.astype(dtype)[..., None])

    by_beta = in_lanes(-problem.filtered_exog(theta))
    sides = in_lanes(jnp.column_stack([at_home, ~at_home]))
    # Where one filter serves every row, the lanes share its slopes, which spares the cache.
    if len(table) == 1:
        by_taps = apart(table.astype(dtype)[..., None, None].repeat(tiling.length, 0))
    else:
        by_taps = in_lanes(tap_slopes.mT)
    firsts = began[:: tiling.length]
    owners = jnp.append(firsts, jnp.arange(len(firsts), tiling.tiles, dtype=firsts.dtype))
    return FilterScorer(sweeper, tap_slopes, by_taps, by_beta, sides, owners)


def zero_totals(problem: Problem, chains: int) -> tuple[Scores, FilterCurvature]:
    d, size, lags = len(problem.free), len(problem.exog), problem.process.lags
    zeros = partial(jnp.zeros, dtype=problem.exog.dtype)
    scores = (), (chains, d, tiling_for(size, lags, chains).tiles), (chains, d, d)
    curvature = (), (chains, d, d), (d - 2, d - 2), (lags + 2, size)
    return Scores(*map(zeros, scores)), FilterCurvature(*map(zeros, curvature))


def _symmetric(first: Array, under: Array, last: Array) -> Array:
    return jnp.block([[first, under.mT], [under, last]])


def _remainder(problem: Problem, theta: Array, z_weights: Array) -> tuple[Array, Array]:
    """The score (d,) of ℓ − Σk, and the Hessian terms (d, d) that `curvature` leaves out.

    The Hessian is taken in the coordinates of `newton.move`, where a step in β counts by its
    effect on the innovations. At a maximum that changes nothing. Away from one it removes a term
    in the score of β that, near a unit root, swamps the rest.
    """
    process, held = problem.process.signal, problem.named(theta)
    alpha = problem.filtered_exog(theta)
    active = problem.layout.active.astype(theta.dtype)
    residual = z_weights[-1] - alpha @ solve_positive(alpha.T @ alpha, alpha.T @ z_weights[-1])
    lagged_exog = windows(problem.exog, process.lags).swapaxes(0, 1)
    by_row = active, (active * z_weights[:-1]).T, (active * residual)[:, None, None] * lagged_exog
    kinds = min(len(process.filters(held.structure)), len(active))
    counts, with_errors, with_exog = (fold(values, kinds) for values in by_row)

    def terms(theta: Array, z_share: Array) -> Array:
        named = problem.named(theta)
        table = process.scaled_filters(named)[:kinds]
        linear = jnp.sum(table * (with_errors - (with_exog * (named.beta - held.beta)).sum(-1)))
        log_scales = (counts * jnp.log(table[:, 0])).sum()
        return log_scales + problem.nobs * log_constant(named.inv_nu) + z_share * linear

    zero = jnp.zeros((), theta.dtype)
    return jax.grad(terms)(theta, zero), jax.hessian(terms)(theta, zero + 1)


def complete_terms(problem: Problem, theta: Array, totals: FilterCurvature) -> CompleteTerms:
    _, kernel, weighted, z_weights = (total / totals.rounds for total in totals)
    score, hessian = _remainder(problem, theta, z_weights)
    tails = problem.nobs * scale_and_tail_information(problem.named(theta).inv_nu)
    return CompleteTerms(score, kernel + hessian, jax.scipy.linalg.block_diag(weighted, tails))


def _mobility(errors: Array, target: Target) -> Array:
    """How far each row moves with φ: 0 at a limit and at ordinary sizes, and 1 far from both."""
    own = target.taps[:, 0]
    deep = _DEEP / jnp.min(own, initial=1, where=own > 0)
    distances = errors - target.lower[:, None], target.upper[:, None] - errors, errors
    below, above, out = (1 - 1 / (1 + jnp.clip(d / deep, -1e6, 1e6) ** 2) for d in distances)
    return below * above * out


def _control_variate(errors: Array, gradients: Array, target: Target) -> tuple[Array, Array]:
    """What each row adds to the score, (n, chains) each: for a unit of change in its innovation,
    whose log density has the slope `gradients`, and for one in its own tap."""
    mobility, slope = jax.jvp(lambda at: _mobility(at, target), (errors,), (jnp.ones_like(errors),))
    own = jnp.where(target.taps[:, :1] > 0, target.taps[:, :1], jnp.inf)

    def step(later: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        direct, follows, taps = row
        effect = direct - follows * later[0]
        return jnp.vstack([later[1:], jnp.zeros_like(later[:1])]) + taps[:, None] * effect, effect

    rows = (1 - mobility) * gradients - slope / own, mobility / own, target.taps[:, 1:]
    nothing = jnp.zeros_like(errors, shape=(target.taps.shape[1] - 1, errors.shape[1]))
    effects = scan_rows(step, nothing, apart(rows), fused=True, reverse=True)[1]
    return apart((effects - gradients, -mobility / own))
