"""Derivatives of the complete-data log-likelihood of a `HiddenProcess`, by autodiff of `gram`.

The complete data are the latent rows and the weights: ℓ(θ) = −(|z|² + log|Σ|)/2 + log p(u | ν).

Weights that stay fixed while ν changes hold so much information on ν that Louis' identity would be
lost in Monte Carlo error. So here λ = log u moves with 1/ν, at a rate that nearly keeps its
quantile. Any rate gives the same identity, once the score includes the remaining change in the
density. That score, S, still has a variance that grows as ν. Integrating by parts again gives one
with the same mean and less variance, s; and the information on ν is −E[∂s] − Cov(s, S).
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from cartjax.core.densities import NU_RANGE
from cartjax.core.gibbs.sweep import sweep
from cartjax.core.gibbs.target import Chains, RowLayout, Target, each_chain
from cartjax.core.information.louis import CompleteTerms, Scores
from cartjax.core.problem import Problem
from cartjax.core.processes.loops import apart
from cartjax.core.processes.process import Theta

_SHIFT = 8  # steps of the digamma recurrence, after which its asymptotic series is accurate
_SWEEPS_PER_HESSIAN = 16
_HESSIAN_CELLS = 2**14  # rows times chains
# A row's complete-data information on the structure, log σ² and 1/ν, roughly: it sizes steps.
_ROW_INFORMATION = (1.0, 0.5, 3.5)


class HiddenCurvature(NamedTuple):
    """Totals over the rounds of a Newton iteration."""

    rounds: Array  # ()
    hessian: Array  # (chains, d, d)


class PlainSweeper(NamedTuple):
    """A `Sweeper` whose chains keep their rows in order, as the Kalman filter takes them."""

    target: Target
    layout: RowLayout

    def load(self, chains: Chains) -> Chains:
        return chains

    def unload(self, chains: Chains) -> Chains:
        return chains

    def sweep(self, stream: Array, chains: Chains, long_runs: Array | None) -> Chains:
        return sweep(stream, chains, self.target, self.layout, long_runs)


class HiddenScorer(NamedTuple):
    """Takes the complete data's derivatives at a fixed theta."""

    problem: Problem
    theta: Array  # (d,)

    @property
    def sweeper(self) -> PlainSweeper:
        return PlainSweeper(self.problem.target(self.theta), self.problem.layout)

    def score(self, chains: Chains) -> Array:
        return each_chain(partial(self._scores, self.theta), self.problem.process, *chains)

    def totals(self, scores: Array) -> tuple[Array, Array]:
        return scores.sum(0)[..., None], jnp.einsum("sci,scj->cij", scores, scores)

    def curvature(self, chains: Chains, totals: HiddenCurvature, sweeps: Array) -> HiddenCurvature:
        """The Hessian's error is about √n times smaller than that of the score's variance, and it
        costs ten scores. So it is taken seldom, and for a long series on only a few chains."""

        def observe() -> HiddenCurvature:
            few = max(_HESSIAN_CELLS // len(chains.errors), 2)
            taken = (part[:, :few] for part in chains)
            found = each_chain(self._hessian, self.problem.process, *taken)
            return HiddenCurvature(
                jnp.ones_like(totals.rounds), jnp.resize(found, totals.hessian.shape)
            )

        due = sweeps > _SWEEPS_PER_HESSIAN * totals.rounds
        return lax.cond(due, observe, lambda: jax.tree.map(jnp.zeros_like, totals))

    def _scores(self, theta: Array, errors: Array, weights: Array) -> Array:
        """(d + 1,): the score with s for 1/ν, and then S. `errors` and `weights` are (n,)."""
        problem, active = self.problem, self.problem.layout.active
        named = problem.named(theta)
        errors -= problem.exog @ problem.named(theta - self.theta).beta

        def terms(named: Theta, errors: Array, weights: Array) -> tuple[Array, Array]:
            squares, log_det = problem.process.gram(named, weights * active, errors[:, None])
            return squares[0, 0], log_det

        def slopes(term: int) -> tuple[Theta, Array, Array]:
            return jax.grad(lambda *at: terms(*at)[term], (0, 1, 2))(named, errors, weights)

        if problem.process.noisy:
            # Both terms go back through the Kalman filter in one pass.
            both = jax.jacrev(lambda *at: jnp.stack(terms(*at)), (0, 1, 2))(named, errors, weights)
        else:
            both = jax.tree.map(lambda *pair: jnp.stack(pair), *apart((slopes(0), slopes(1))))
        by_theta, by_errors, by_weights = both
        score = jax.tree.map(lambda both: -both.sum(0) / 2, by_theta)
        # A weight changes Σ by a matrix of rank one, so these two give L′/L and L″/L by its λ.
        square, share = by_weights[0] * weights, -by_weights[1] * weights
        first = (share - square) / 2
        second = (square**2 - 6 * square * share + 3 * share**2) / 4 - first
        half_nu = _half_nu(named)
        rate, remainder = apart(_transport(weights, half_nu))
        full_score = jnp.sum(rate * first + active * remainder)
        low_variance = full_score + jnp.sum(second + first * half_nu * (1 - weights))
        score = score._replace(beta=by_errors[0] @ problem.exog / 2, inv_nu=low_variance)
        return jnp.append(score.vector, full_score)

    def _hessian(self, errors: Array, weights: Array) -> Array:
        problem, named = self.problem, self.problem.named(self.theta)

        rate = weights * _transport(weights, _half_nu(named))[0]
        d, q = len(self.theta), len(named.beta)

        def scores(theta: Array, weights: Array) -> Array:
            return self._scores(theta, errors, weights)[:-1]

        def slope(axis: Array) -> Array:
            return jax.jvp(scores, (self.theta, weights), (axis, axis[-1] * rate))[1]

        axes = jnp.eye(d, dtype=weights.dtype)[q:]
        columns = lax.map(slope, axes).T
        of_beta = problem.process.gram(named, weights * problem.layout.active, problem.exog)[0]
        upper = jnp.triu(jnp.hstack([jnp.pad(-of_beta, [(0, d - q), (0, 0)]), columns]))
        return upper + jnp.triu(upper, 1).T


def _half_nu(theta: Theta) -> Array:
    """The weights' shape. Beyond its range ν is fixed, and its score need only be finite."""
    return 0.5 / jnp.maximum(theta.inv_nu, 0.5 / NU_RANGE[1])


def _transport(weights: Array, half_nu: Array) -> tuple[Array, Array]:
    """∂λ/∂(1/ν) for each of `weights`, and the rate at which its log density then changes."""

    def parts(logs: Array) -> tuple[Array, Array]:
        small = jnp.abs(logs) < 0.5
        safe, squares = jnp.where(small, 1, logs), logs**2
        series = logs - squares * (1 / 6 - squares * (1 / 360 - squares / 15120))
        leading = jnp.where(small, series, 2 - 2 * safe / (jnp.exp(safe) - 1))
        # This second term cancels the remainder to two more orders in λ.
        return leading, -1 / (1 + 2 * jnp.exp(0.75 * logs))

    logs = jnp.log(jnp.maximum(weights, 1e-30).astype(jnp.float32))  # as precise as their draws
    (leading, rest), slopes = jax.jvp(parts, (logs,), (jnp.ones_like(logs),))
    remainder = half_nu * (slopes[0] - 1 + rest * (1 - weights)) + slopes[1]
    return half_nu * leading + rest, remainder - _digamma_excess(half_nu)


def _digamma_excess(a: Array) -> Array:
    """2a²(log a − ψ(a)) − a, which tends to 1/6."""

    def series(x: Array) -> Array:
        return 1 / 6 - (1 / 60 - (1 / 126 - 1 / (120 * x**2)) / x**2) / x**2

    shifted = a + _SHIFT
    gap = (shifted + series(shifted)) / (2 * shifted**2) - jnp.log1p(_SHIFT / a)
    gap += jnp.sum(1 / (a + jnp.arange(_SHIFT, dtype=a.dtype)))
    return jnp.where(a > _SHIFT, series(a), 2 * a**2 * gap - a)


def zero_totals(problem: Problem, chains: int) -> tuple[Scores, HiddenCurvature]:
    d = len(problem.free)
    shapes = (), (chains, d + 1, 1), (chains, d + 1, d + 1), (), (chains, d, d)
    zeros = [jnp.zeros(shape, problem.exog.dtype) for shape in shapes]
    return Scores(*zeros[:3]), HiddenCurvature(*zeros[3:])


def scorer(problem: Problem, theta: Array, chains: int, float32: bool = False) -> HiddenScorer:
    assert not float32
    return HiddenScorer(problem, theta)


def complete_terms(problem: Problem, theta: Array, totals: HiddenCurvature) -> CompleteTerms:
    hessian, q = totals.hessian / totals.rounds, problem.exog.shape[1]
    of_structure, *others = _ROW_INFORMATION
    rough = jnp.array([of_structure] * (len(theta) - q - 2) + others, theta.dtype)
    metric = jax.scipy.linalg.block_diag(-hessian.mean(0)[:q, :q], jnp.diag(problem.nobs * rough))
    return CompleteTerms(jnp.zeros_like(theta), hessian, metric)
