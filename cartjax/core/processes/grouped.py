"""Many series with one set of parameters, and random coefficients b of their own.

The groups lie end to end, and the process `within` them starts afresh in each. So the cost follows
the total number of rows, and b is integrated out by a small Woodbury correction in each group.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, ops

from cartjax.core.processes import covariance
from cartjax.core.processes.kalman import StateSpace
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import (
    FilterProcess,
    HiddenProcess,
    Parameter,
    Range,
    Theta,
    cross_products,
    least_share,
)

MAX_RANDOM_EFFECTS = 5
_LARGEST = 20.0  # the upper bound of the last coordinate of the covariance
_NEGLIGIBLE = 0.03  # a variance under this share of its smallest possible standard error is zero
# The warm-up tries these multiples of each variance's coordinate, within this range.
_RESCALINGS, _WARM_RANGE = (0.4, 0.75, 1.3, 2.0), (0.15, 10.0)


def _back_substitute(upper: Array, right: Array) -> Array:
    """`upper`⁻¹·`right`, on the leading axes. They are too short to be worth a call to LAPACK."""
    found: list[Array] = []
    for row in reversed(range(len(right))):
        known = sum(
            entry * later for entry, later in zip(upper[row, row + 1 :], found, strict=True)
        )
        found.insert(0, (right[row] - known) / upper[row, row])
    return jnp.stack(found)


class Conditional(NamedTuple):
    """The groups' effects a = Λ⁻¹b, if each of k columns were the errors. The groups lie on the
    last axis. U·a is normal about `means`, with unit covariance."""

    upper: Array  # (r, r, groups) U
    means: Array  # (r, k, groups)

    def solve(self, right: Array) -> Array:
        """U⁻¹·`right`, for (r, k, groups)."""
        return _back_substitute(self.upper, right)


class Grouped(HiddenProcess):
    """Its structure is that of the process `within`, and then the `covariance` of the effects on
    the `design`, over σ²."""

    within: FilterProcess | Noisy
    codes: Array  # (n,) each row's group, from 0 and never falling
    design: Array  # (n, r) Z·triangle⁻¹, orthonormal in a mean group (but see `holding`)
    triangle: Array  # (r, r) upper
    spreads: Array  # (r,) the root mean square of each column of Z
    count: Array  # () groups
    capacity: int  # at least `count`

    @property
    def effects(self) -> int:
        return self.triangle.shape[-1]

    @property
    def _split(self) -> int:
        return len(self.within.names) - 1

    @property
    def signal(self) -> FilterProcess:
        return self.within.signal

    @property
    def lags(self) -> int:
        return self.within.lags

    @property
    def names(self) -> list[str]:
        return [*self.within.names, *effect_names([f"z{place}" for place in range(self.effects)])]

    @property
    def noisy(self) -> bool:
        return self.within.noisy

    @property
    def difficulty(self) -> int:
        return max(self.within.difficulty, self.effects * (self.effects + 1) // 3)

    def describe(self, values: Any = None) -> list[Parameter]:
        alike = "the groups differ in this no more than chance would make them"
        singular = "the groups differ in fewer ways than there are random coefficients"
        own = self.names[self._split + 1 :]
        variances = [Parameter(name, True, True, alike) for name in own[: self.effects]]
        covariances = [Parameter(name, at_bound=singular) for name in own[self.effects :]]
        return [*self.within.describe(values), *variances, *covariances]

    @property
    def without_effects(self) -> FilterProcess | Noisy:
        return self.within

    def holding(self, fixed: Array) -> "Grouped":
        """For a fixed covariance, the columns of Z are only scaled. It is then linear in its entry
        of the root, whereas on orthogonal columns it has a turning point and cannot be solved for.
        """
        plain = ~jnp.isnan(fixed[self._split + 1 + self.effects :]).all()
        sizes = jnp.linalg.norm(self.triangle, axis=0)
        design = jnp.where(plain, self.design @ self.triangle / sizes, self.design)
        triangle = jnp.where(plain, jnp.diag(sizes), self.triangle)
        return replace(self, design=design, triangle=triangle)

    def with_fixed(self, values: Array, fixed: Array) -> Array:
        """The effects keep their correlations: a smaller variance may not allow a covariance."""
        first, size = self._split + 1, self.effects
        factors = jnp.sqrt(super().with_fixed(values, fixed) / values)[first : first + size]
        scaled = covariance.unpacked(values[first:], size) * jnp.outer(factors, factors)
        return super().with_fixed(values.at[first:].set(covariance.packed(scaled)), fixed)

    def within_groups(self, theta: Theta) -> Theta:
        return theta._replace(structure=theta.structure[: self._split])

    def loadings(self, theta: Theta, exog_re: Array) -> Array:
        return exog_re @ self.on_users_design(self.root(theta))

    def state_space(self, theta: Theta, rows: int) -> StateSpace:
        """The state begins with the group's standard effects, drawn afresh on its first row."""
        own = self.within.state_space(self.within_groups(theta), rows)
        codes, size = self.codes[:rows], self.effects
        first = (codes != jnp.roll(codes, 1)).at[0].set(True)[:, None, None, None]

        def after(effects: Array, block: Array) -> Array:
            padded = jnp.pad(block, [(0, 0), (size, 0), (size, 0), (0, 0)])
            return padded.at[:, :size, :size].set(effects * jnp.eye(size, dtype=bool)[..., None])

        loadings = jnp.hstack([(self.design[:rows] @ self.root(theta))[..., None], own.loadings])
        transitions, innovations = after(~first, own.transitions), after(first, own.innovations)
        return StateSpace(transitions, innovations, loadings, own.noise)

    def _unit_root(self, structure: Array) -> Array:
        return covariance.root_at(structure[self._split :], self.effects)

    def root(self, theta: Theta) -> Array:
        """Λ (r, r), on the `design`."""
        return self._unit_root(theta.structure) * jnp.exp(theta.log_sigma2 / 2)

    def on_users_design(self, effects: Array) -> Array:
        """`effects` (r, k) on the `design`, as coefficients of Z."""
        return _back_substitute(self.triangle, effects)

    def _coordinates(self, cov: Array) -> Array:
        standard = self.triangle @ cov @ self.triangle.T
        return covariance.coordinates_of(standard, least_share(cov.dtype))

    def to_user(self, structure: Array, sigma2: Array) -> Array:
        root = self.on_users_design(self._unit_root(structure))
        own = self.within.to_user(structure[: self._split], sigma2)
        return jnp.append(own, covariance.packed(sigma2 * root @ root.T))

    def from_user(self, values: Array) -> tuple[Array, Array]:
        structure, sigma2 = self.within.from_user(values[: self._split + 1])
        cov = covariance.unpacked(values[self._split + 1 :], self.effects)
        return jnp.append(structure, self._coordinates(cov / sigma2)), sigma2

    def bounds(self, dtype: Any) -> dict[int, Range]:
        return self.within.bounds(dtype) | {len(self.names) - 2: (least_share(dtype), _LARGEST)}

    def at_bound(self, structure: Array, sides: Array) -> Array:
        """Where the covariance is singular: each covariance, and any negligible variance."""
        root, least = self._unit_root(structure), _NEGLIGIBLE / jnp.sqrt(self.count)
        singular = (sides[-1] < 0) | (jnp.diag(root)[:-1] ** 2 < least).any()
        variances = (self.on_users_design(root) ** 2).sum(1) * (self.triangle**2).sum(0)
        own = jnp.append(variances < least, jnp.ones(len(covariance.pairs(self.effects)), bool))
        inner = self.within.at_bound(structure[: self._split], sides[: self._split])
        return jnp.append(inner, own & singular)

    def unidentified(self, sides: Array) -> tuple[Array, Array]:
        structure, tails = self.within.unidentified(sides[: self._split])
        return jnp.pad(structure, (0, len(sides) - self._split)), tails

    def confounded(self, sides: Array) -> Array:
        return jnp.pad(self.within.confounded(sides[: self._split]), (0, len(sides) - self._split))

    def noise_lost(self, structure: Array, steps: Array) -> Array:
        return self.within.noise_lost(structure[: self._split], steps[..., : self._split])

    def weakly_identified(self, sides: Array) -> Array:
        """The root of a singular covariance can rotate with hardly any change in the covariance."""
        return (jnp.arange(len(sides)) >= self._split) & (sides[-1] < 0)

    def first_guess(self, dtype: Any) -> Array:
        """Start with groups that differ, or a long memory would be fitted to their differences."""
        rows = (self.triangle[0, 0] / self.spreads[0]) ** 2
        cov = jnp.eye(self.effects, dtype=dtype) * rows / 2
        return jnp.append(self.within.first_guess(dtype), covariance.coordinates_of(cov, 0.0))

    def search_grid(self, structure: Array) -> Array:
        """Other structures of the process within; and the variances rescaled, singly or all."""
        others = self.within.candidates(structure.dtype)
        processes = jnp.tile(structure, (len(others), 1)).at[:, : self._split].set(others)
        which = jnp.vstack([jnp.eye(self.effects, dtype=bool), jnp.ones(self.effects, bool)])
        factors = jnp.where(which, jnp.array(_RESCALINGS, structure.dtype)[:, None, None], 1)
        scaled = jnp.clip(
            factors.reshape(-1, self.effects) * structure[-self.effects :], *_WARM_RANGE
        )
        variances = jnp.tile(structure, (len(scaled), 1)).at[:, -self.effects :].set(scaled)
        return jnp.vstack([structure, processes, variances])

    def at_prior(self, logits: Array) -> Array:
        """Each SD is half-Cauchy, on the scale of the errors' own over its column's spread."""
        within = self.within.at_prior(logits[: self._split])
        root = covariance.root_at_prior(logits[self._split :], self.effects) / self.spreads[:, None]
        return jnp.append(within, self._coordinates(self.within.variance(within) * root @ root.T))

    def prior_correction(self, logits: Array) -> Array | float:
        within = self.within.prior_correction(logits[: self._split])
        return within + covariance.prior_correction(logits[self._split :], self.effects)

    def gram(self, theta: Theta, weights: Array, columns: Array) -> tuple[Array, Array]:
        # With the scale taken out, its derivative need not pass through every row.
        unit = theta._replace(log_sigma2=jnp.zeros((), weights.dtype))
        (upper, means), products, log_det = self._integrate(unit, weights, columns)
        log_det += 2 * jnp.log(jnp.diagonal(upper)).sum() + theta.log_sigma2 * jnp.sum(weights > 0)
        explained = cross_products(means.swapaxes(1, 2).reshape(-1, columns.shape[1]))
        return (products - explained) * jnp.exp(-theta.log_sigma2), log_det

    def conditional(self, theta: Theta, weights: Array, columns: Array) -> Conditional:
        return self._integrate(theta, weights, columns)[0]

    def expected_effects(self, theta: Theta, weights: Array, columns: Array) -> Array:
        """(groups, r, k): the mean of b, if each of `columns` (n, k) were the errors."""
        given = self.conditional(theta, weights, columns)
        return self.on_users_design(self.root(theta)) @ given.solve(given.means).transpose(2, 0, 1)

    def _integrate(
        self, theta: Theta, weights: Array, columns: Array
    ) -> tuple[Conditional, Array, Array]:
        """The effects given the `columns` (n, k), and the `gram` of the process within alone."""
        size, root = self.effects, self.root(theta)
        design, whitened, log_terms = self._whitened(self.within_groups(theta), weights, columns)
        own = {
            (a, b): self.totals(design[a] * design[b]) for a in range(size) for b in range(a + 1)
        }
        sums = []
        for a, z in enumerate(design):
            with_design = (own[max(a, b), min(a, b)] for b in range(size))
            sums.append(jnp.vstack([*with_design, self.totals(z[:, None] * whitened).T]))
        table: Any = sum(root[row, :, None, None] * sums[row] for row in range(size))
        left: Any = sum(table[:, row, None] * root[row, :, None] for row in range(size))
        table = jnp.hstack([left + jnp.eye(size, dtype=left.dtype)[..., None], table[:, size:]])
        # Cholesky's elimination, on all the groups at once.
        rows = []
        for row in range(size):
            rows.append(table[0] / jnp.sqrt(table[0, row]))
            table = table[1:] - rows[-1][row + 1 : size, None] * rows[-1]
        found = Conditional(*jnp.split(jnp.stack(rows), [size], axis=1))
        return found, cross_products(whitened), log_terms.sum()

    def _whitened(
        self, theta: Theta, weights: Array, columns: Array
    ) -> tuple[list[Array], Array, Array]:
        """The design's columns and `columns`, whitened by the process within; and its log terms.

        Separate columns vectorise along the rows, but under noise they share one Kalman pass.
        """
        if self.noisy:
            both, log_terms = self.within.whiten(theta, weights, jnp.hstack([self.design, columns]))
            return list(both.T[: self.effects]), both[:, self.effects :], log_terms
        design = [self.within.whiten(theta, weights, z[:, None])[0][:, 0] for z in self.design.T]
        return design, *self.within.whiten(theta, weights, columns)

    def totals(self, values: Array) -> Array:
        """`values` (n, …) summed within each group."""
        return ops.segment_sum(
            values, self.codes, self.capacity, indices_are_sorted=True, mode="promise_in_bounds"
        )


def effect_names(columns: list[str]) -> list[str]:
    covariances = (f"cov({columns[a]}, {columns[b]})" for a, b in covariance.pairs(len(columns)))
    return [*(f"var({name})" for name in columns), *covariances]
