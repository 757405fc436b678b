"""The chains of several series side by side, and the steps of the sampler that read their rows.

A lane is one chain of one series. Arrays end in an axis of lanes, so that one instruction of a
vector unit serves many of them, even in a recursion over the rows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from cartjax.core.gibbs.sweep import (
    Hidden,
    NoisyRows,
    draw_hidden,
    sweep,
    sweep_noisy,
    tailed_terms,
)
from cartjax.core.gibbs.target import Chains, confine
from cartjax.core.gibbs.variates import substream
from cartjax.core.posterior.curve import Line, line_over
from cartjax.core.problem import Prior, Problem
from cartjax.core.processes import kalman
from cartjax.core.processes.filtering import convolve, row_taps
from cartjax.core.processes.loops import FEW_COLUMNS, apart, products_over_rows, sum_over_rows
from cartjax.core.processes.process import Process, Theta
from cartjax.core.special import log


def only_kalman(process: Process) -> bool:
    """Whether every step is a pass of the Kalman filter. Other processes sweep lane by lane."""
    return process.noisy and not process.effects


def _cast(arrays: Any, dtype: Any) -> Any:
    def cast(array: Array) -> Array:
        return array.astype(dtype) if jnp.issubdtype(array.dtype, jnp.floating) else array

    return jax.tree.map(cast, arrays)


class Lanes(NamedTuple):
    problems: Problem  # with a first axis of series, each of which has adjacent lanes
    process: Process  # its arrays end in the lanes
    lower: Array  # (n, lanes) in the floating-point type of the sweeps, as the next two are
    upper: Array  # (n, lanes)
    exog: Array  # (n, q, lanes)
    active: Array  # (n, lanes) bool
    length: Array  # (lanes,) the rows before any padding
    nobs: Array  # (lanes,)
    free_nu: Array  # (lanes,) bool
    used: Array  # (q, lanes) bool: the covariates that are not padding
    line: Line | None = None  # of a trend that bends
    prior: Prior | None = None  # its arrays end in the lanes

    @property
    def series(self) -> int:
        return len(self.problems.scale)

    @property
    def columns(self) -> Array:
        return self.used.sum(0).astype(self.nobs.dtype)

    def named(self, theta: Array) -> Theta:
        return Theta.from_vector(theta, self.exog.shape[1])

    def fitted(self, beta: Array) -> Array:
        """Xβ (n, lanes)."""
        return (self.exog * apart(beta.astype(self.exog.dtype))).sum(1)

    def each(self, function: Callable[..., Any], *arrays: Any) -> Any:
        """`function(problem, *arrays)` for every lane. The results end in the lanes too."""

        def over_chains(problem: Problem, arrays: Any) -> Any:
            return jax.vmap(lambda own: function(problem, *own), -1, -1)(arrays)

        # Under `vmap`, a loop whose length depends on the series is slower, even for one series.
        if self.series == 1:
            return over_chains(jax.tree.map(lambda array: array[0], self.problems), arrays)
        split = jax.tree.map(
            lambda array: array.reshape(*array.shape[:-1], self.series, -1), arrays
        )
        found = jax.vmap(over_chains, (0, -2), -2)(self.problems, split)
        return jax.tree.map(lambda array: array.reshape(*array.shape[:-2], len(self.nobs)), found)

    def state_space(self, theta: Theta) -> kalman.StateSpace:
        """The form at a `theta` whose arrays end in (lanes,), or in (candidates, lanes)."""
        return apart(self.process.state_space_in_lanes(theta, len(self.lower), self.lower.dtype))

    def sweep(
        self, stream: Array, theta: Array, chains: Chains, long_runs: Array
    ) -> tuple[Chains, Callable[[Array], Hidden]]:
        """The chains after a Gibbs sweep, and a function from a stream to their hidden parts."""
        if only_kalman(self.process):
            named = self.named(theta)
            mean, inv_nu = self.fitted(named.beta), named.inv_nu.astype(self.lower.dtype)
            latent = self.problems.layout.latent[0] if self.series == 1 else None
            rows = NoisyRows(self.lower - mean, self.upper - mean, self.active, inv_nu, latent)
            space = self.state_space(named)
            errors = jnp.clip(chains.errors, rows.lower, rows.upper)
            swept = sweep_noisy(substream(stream, 0), Chains(errors, chains.weights), rows, space)
            return swept, lambda stream: draw_hidden(stream, swept, space, self.active)

        def of_lane(problem: Problem, stream: Array, theta: Array, chain: Chains) -> Chains:
            target = problem.target(theta)
            chain = chain._replace(errors=confine(chain.errors, target))
            return sweep(stream, chain, target, problem.layout, long_runs, 1)

        def terms(problem: Problem, stream: Array, theta: Array, chain: Chains) -> Array:
            return tailed_terms(stream, chain, problem.target(theta), problem.layout)[:, 0]

        moved = self.each(of_lane, stream[None], theta, Chains(*(part[:, None] for part in chains)))
        swept = Chains(*(part[:, 0] for part in moved))
        return swept, lambda stream: Hidden(self.each(terms, stream[None], theta, moved))

    def grams(self, thetas: Theta, weights: Array, more: list[Array]) -> tuple[Array, Array]:
        """`Process.gram` of the covariates and j `more` columns (n, lanes), for candidates with
        these `thetas` and `weights` (n, c, lanes): (q + j, q + j, c, lanes) and (c, lanes)."""
        if self.process.effects:

            def of_lane(problem: Problem, thetas: Theta, weights: Array, *more: Array) -> Any:
                columns = jnp.column_stack([problem.exog, *more])
                weights *= problem.layout.active[:, None]
                return jax.vmap(problem.process.gram, (-1, -1, None), -1)(thetas, weights, columns)

            return self.each(of_lane, thetas, weights, *more)
        added = (column[:, None] for column in apart(more))
        columns = apart(jnp.concatenate([self.exog, *added], axis=1))[:, :, None]
        grams = self._noisy_grams if self.process.noisy else self._filtered_grams
        found = grams(thetas, jnp.where(self.active[:, None], weights, 0), columns)
        return _cast(found, self.nobs.dtype)

    def _filtered_grams(self, thetas: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        def taps_of(problem: Problem, thetas: Theta) -> Array:
            tables = jax.vmap(problem.process.signal.scaled_filters, -1)(thetas)
            return jax.vmap(row_taps, (0, None), -1)(tables, problem.layout.active)

        taps = apart(self.each(taps_of, thetas) * jnp.sqrt(weights)[:, None])
        own = jnp.where(self.active[:, None], taps[:, 0], 1)
        logs = jnp.where(own > 0, log(own), -jnp.inf)
        padded = apart(jnp.pad(columns, [(self.process.lags, 0), (0, 0), (0, 0), (0, 0)]))
        return products_over_rows(convolve(taps[:, :, None], padded)), -2 * sum_over_rows(logs)

    def _noisy_grams(self, thetas: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        space = self.state_space(thetas)
        assert space.noise is not None
        precisions = weights / space.noise
        # Every candidate shares the columns.
        if columns.shape[1] <= FEW_COLUMNS:
            return kalman.gram(space, precisions, columns)
        whitened, log_terms = kalman.whiten(space, precisions, columns)
        return products_over_rows(whitened), sum_over_rows(log_terms[:, 0])


def spread(array: Array, chains: int) -> Array:
    """From a first axis of series to a last axis of lanes, with a copy for each of the `chains`."""
    return jnp.moveaxis(array, 0, -1).repeat(chains, -1)


def lanes_of(problems: Problem, chains: int, dtype: Any) -> Lanes:
    rows = _cast((problems.lower, problems.upper, problems.exog), dtype)
    nobs = problems.layout.active.sum(1).astype(problems.scale.dtype)
    arrays = problems.process, *rows, problems.layout.active, problems.layout.length, nobs
    arrays += problems.free[:, -1], problems.free[:, : problems.exog.shape[2]]
    lanes = Lanes(problems, *jax.tree.map(lambda array: spread(array, chains), arrays))
    lanes = lanes._replace(prior=jax.tree.map(lambda array: spread(array, chains), problems.prior))
    if not lanes.process.smooth:
        return lanes
    return lanes._replace(line=line_over(lanes.process, lanes.exog, lanes.active))
