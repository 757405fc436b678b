"""Forecasts: the paper's recursion, and the mixture of t's or normals around it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.prediction.distribution import (
    Distribution,
    check_finite,
    check_size,
    to_scale,
)
from cartjax.analysis.prediction.targets import Targets
from cartjax.core import states
from cartjax.data.arguments import count, generator
from cartjax.inference.draws import Draws, Inference
from cartjax.inference.fit import FitRecord
from cartjax.inference.states import Interleaved, draw_paths, in_lanes, interleave, padded_places
from cartjax.inference.student import prior_weights
from cartjax.specification.model import Specification

_MOST_SKIPPED = 1000  # missing last rows that are forecast rather than sampled
_SCENARIO_CELLS, _FEWEST_SCENARIOS = 2**24, 256
# Where ν varies, each stratified weight is costly, so only the first steps have them.
_STRATIFIED_STEPS = 256
_NEGLIGIBLE = 1e-8  # a variance, as a share of that of a row's own innovation


class Mixture(NamedTuple):
    """The distribution of one future row: equal parts, each a t or a normal."""

    location: np.ndarray
    scale: np.ndarray
    nu: np.ndarray | float

    def survival(self, value: float) -> float:
        from scipy.special import ndtr, stdtr

        z = (self.location - value) / self.scale
        return float(np.mean(ndtr(z) if np.isinf(self.nu).all() else stdtr(self.nu, z)))

    def quantile(self, q: float) -> float:
        from scipy.special import ndtri, stdtrit

        # The mixture's quantile lies among those of its parts.
        standard = ndtri(q) if np.isinf(self.nu).all() else stdtrit(self.nu, q)
        parts = self.location + self.scale * standard
        tolerance = 1e-9 * np.min(self.scale)
        if np.ptp(parts) <= tolerance:
            return float(parts[0])
        from scipy.optimize import brentq

        ends = parts.min() - tolerance, parts.max() + tolerance
        return float(brentq(lambda x: self.survival(x) - (1 - q), *ends, xtol=tolerance))


def _origin(model: Specification, targets: Targets) -> np.ndarray:
    """The rows of the `series` from which a forecast sets out. Missing last rows are forecast too,
    which is exact where sampling them is not."""
    rows = model.bearing_on(targets.clock)
    skipped = np.argmin(np.append(model.series.y.missing[rows[::-1]], False))
    return rows[: len(rows) - min(int(skipped), _MOST_SKIPPED)]


def recursion(fit: FitRecord, targets: Targets) -> pd.Series:
    errors = fit.expected(_origin(fit.model, targets), targets.clock, targets.exog_re)
    means = fit.model.regression(fit.params.beta, targets.exog) + check_finite(errors)
    return pd.Series(means, targets.index, name="predicted_mean")


def get_forecast(
    inference: Inference,
    targets: Targets,
    draws: int,
    seed: int,
    mean: Callable[[], pd.Series] | None = None,
) -> Forecast:
    """`mean` gives the `predicted_mean`, which is otherwise that of the mixture."""
    model, draws, rng = inference.model, count("draws", draws, least=100), generator(seed)
    check_size(len(targets.index), draws, "draws")
    inference.warn_unless_converged("This forecast")
    fitted = _origin(model, targets)
    affordable = max(_SCENARIO_CELLS // max(len(fitted), 1), _FEWEST_SCENARIOS)
    scenarios = inference.scenarios(fitted, min(draws, affordable), int(rng.integers(2**31)))
    rows = interleave(model, fitted, targets.clock, targets.exog_re, later=True)
    return Forecast(rows, scenarios, targets, draws, rng, mean)


def _stratified_weights(nu: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """(steps, parts): Gamma(ν/2, ν/2) at the middle of equal strata, shuffled, so that the tails
    are always present."""
    from scipy.special import gammaincinv

    levels = (np.arange(len(nu)) + 0.5) / len(nu)
    if not np.ptp(nu):
        return rng.permuted(np.tile(gammaincinv(nu / 2, levels) / (nu / 2), (steps, 1)), axis=1)
    first = rng.permuted(np.tile(levels, (min(steps, _STRATIFIED_STEPS), 1)), axis=1)
    later = prior_weights(rng, nu, (steps - len(first), len(nu)))
    return np.vstack([gammaincinv(nu / 2, first) / (nu / 2), later])


def _marginals(
    rows: Interleaved, scenarios: Draws, exog: np.ndarray, draws: int, rng: np.random.Generator
) -> tuple[list[Mixture], np.ndarray, np.ndarray]:
    """The distribution of each future row, with its mean and its standard deviation."""
    params, known = rows.model.named(scenarios.params), len(rows.fitted)

    def moments(chosen: np.ndarray, ahead: np.ndarray) -> list[np.ndarray]:
        """`states.forecast` (parts, steps), where the new rows have the weights `ahead`."""

        def weigh(weights: np.ndarray, lanes: np.ndarray) -> np.ndarray:
            weights[known:] = ahead[:, lanes]
            return np.nan_to_num(weights, nan=1)

        places = padded_places(rows)
        found = in_lanes(states.forecast, rows, scenarios, places, chosen=chosen, weigh=weigh)
        return [part[:, : len(exog)] for part in found]

    # A t has the variance of a normal whose weight is 1 − 2/ν.
    every, least_nu = np.arange(len(scenarios.params)), params.nu.min()
    usual = 1 - 2 / least_nu if least_nu > 2 else 1.0
    errors, variances, own = moments(every, np.full((1, len(every)), usual))
    locations = rows.model.regression(params.beta, exog) + check_finite(errors)
    deviations = np.sqrt(locations.var(axis=0) + check_finite(variances, 2).mean(axis=0))

    # A row whose only uncertainty is its own innovation is exactly a t.
    exact = (variances - own <= _NEGLIGIBLE * own).all(axis=0) | np.isinf(least_nu)
    mixtures = [
        Mixture(location, np.sqrt(variance * usual), params.nu)
        for location, variance in zip(locations.T, variances.T, strict=True)
    ]
    if not exact.all():
        chosen = np.arange(draws) % len(every)
        weights = _stratified_weights(params.nu[chosen], rows.length - known, rng)
        scales = np.sqrt(moments(chosen, weights)[1])
        for step in np.flatnonzero(~exact):
            mixtures[step] = Mixture(locations[chosen, step], scales[:, step], np.inf)
    return mixtures, locations.mean(axis=0), deviations * (1 if least_nu > 2 else np.inf)


class Forecast(Distribution):
    """The distribution of future rows, from `get_forecast`.

    Every method works on the model's scale, or with `original_scale=True` on the scale before
    a transform such as the log. That scale has quantiles but no means.

    Attributes
    ----------
    se_mean : the standard deviation of each future row; infinite when ν ≤ 2

    Examples
    --------
    >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
    >>> forecast.se_mean.index.tolist()
    [120, 121]
    """

    def __init__(
        self,
        rows: Interleaved,
        scenarios: Draws,
        targets: Targets,
        draws: int,
        rng: np.random.Generator,
        mean: Callable[[], pd.Series] | None,
    ) -> None:
        self._y, self._index, self._exog = rows.model.y, targets.index, targets.exog
        self._rows, self._scenarios, self._mean = rows, scenarios, mean
        self._found: dict[float, list[float]] = {}  # quantiles, which tables and figures share
        self._mixtures, self._means, errors = _marginals(rows, scenarios, self._exog, draws, rng)
        self.se_mean = pd.Series(errors, self._index, name="mean_se")

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The paper's recursion, as from `forecast`; of a posterior, its mean over the draws.

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> len(forecast.predicted_mean)
        2
        """
        if self._mean is not None:
            return self._mean()
        return pd.Series(self._means, self._index, name="predicted_mean")

    def _quantiles(self, q: float) -> np.ndarray:
        if q not in self._found:
            self._found[q] = [mixture.quantile(q) for mixture in self._mixtures]
        return np.array(self._found[q])

    def _survival(self, levels: np.ndarray) -> np.ndarray:
        return np.array([each.survival(x) for each, x in zip(self._mixtures, levels, strict=True)])

    def sample_paths(
        self, size: int = 1000, *, seed: int = 0, original_scale: bool = False
    ) -> np.ndarray:
        """Joint draws of the future rows, one path in each row of an array.

        Parameters
        ----------
        size : the number of paths
        seed : of the draws
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> forecast.sample_paths(500).shape
        (500, 2)
        """
        rows, scenarios, size, rng = (
            self._rows,
            self._scenarios,
            count("size", size),
            generator(seed),
        )
        check_size(rows.length - len(rows.fitted), size, "size")
        chosen = rng.integers(len(scenarios.params), size=size)
        errors = check_finite(draw_paths(rows, scenarios, rng, chosen, own_weights=True).values)
        means = rows.model.regression(rows.model.named(scenarios.params[chosen]).beta, self._exog)
        return to_scale(self._y, original_scale)(means + errors)

    def __repr__(self) -> str:
        return f"<Forecast of rows {self._index[0]} to {self._index[-1]}>"
