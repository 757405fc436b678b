"""Forecasts: the paper's recursion, and the distribution around it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import mean_signal
from cartjax.analysis.prediction.design import future_design
from cartjax.analysis.prediction.distribution import Distribution, to_scale
from cartjax.analysis.prediction.future_times import gaps_after
from cartjax.analysis.prediction.mixtures import Horizon, centres, marginals, paths
from cartjax.analysis.prediction.scenarios import Scenarios, draw_scenarios
from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Specification
from cartjax.core.status import Status
from cartjax.data.arguments import count, generator
from cartjax.data.messages import warn
from cartjax.exceptions import ConvergenceWarning, InputError

if TYPE_CHECKING:
    from cartjax.data.censored import Censored

MOST_CELLS = 20_000_000
_MOST_SKIPPED = 1000


def forecast(fit: FitRecord, steps: int | None, exog: Any, times: Any) -> pd.Series:
    horizon, index = horizon_of(fit.model, steps, exog, times)
    warn_unless_converged(fit.status, fit.status.advice)
    return _recursion(fit, horizon, index)


def get_forecast(
    fit: FitRecord,
    steps: int | None,
    exog: Any,
    times: Any,
    parameter_uncertainty: bool,
    draws: int,
    seed: int,
) -> Forecast:
    horizon, index = horizon_of(fit.model, steps, exog, times)
    draws, rng = count("draws", draws, least=100), generator(seed)
    check_size(len(index), draws, "draws")
    warn_unless_converged(fit.status, fit.status.advice)
    origin = len(fit.model.series.y) - horizon.skipped
    scenarios = draw_scenarios(fit, origin, draws, rng, parameter_uncertainty=parameter_uncertainty)
    mean = partial(_recursion, fit, horizon, index)
    return Forecast(fit.model.y, horizon, index, scenarios, draws, rng, fit.params.nu, mean)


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
        y: Censored,
        horizon: Horizon,
        index: pd.Index,
        scenarios: Scenarios,
        draws: int,
        rng: np.random.Generator,
        nu: float,
        mean: Callable[[], pd.Series],
    ) -> None:
        self._y, self._index, self._mean = y, index, mean
        self._scenarios, self._horizon = scenarios, horizon
        self._found: dict[float, list[float]] = {}  # quantiles, which tables and figures share
        self._mixtures, between, within = marginals(scenarios, horizon, draws, rng)
        inflation = 1 / (1 - 2 / nu) if nu > 2 else np.inf
        self.se_mean = pd.Series(np.sqrt(between + inflation * within), self._index, name="mean_se")

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The paper's recursion, as from `forecast`; of a posterior, its mean over the draws.

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> len(forecast.predicted_mean)
        2
        """
        return self._mean()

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
        size, rng = count("size", size), generator(seed)
        check_size(self._horizon.length, size, "size")
        return to_scale(self._y, original_scale)(paths(self._scenarios, self._horizon, size, rng))

    def __repr__(self) -> str:
        return f"<Forecast of rows {self._index[0]} to {self._index[-1]}>"


def _skipped(model: Specification) -> int:
    """Missing last rows are forecast too, which is exact where sampling them is not."""
    return min(model.missing_at_end, len(model.y) - model.order, _MOST_SKIPPED)


def _recursion(fit: FitRecord, horizon: Horizon, index: pd.Index) -> pd.Series:
    origin = len(fit.model.series.y) - horizon.skipped
    recent = mean_signal(fit, slice(origin - fit.model.order, origin))[None, ::-1]
    means = centres(fit.model.named(fit.estimate.params[None]), recent, horizon)[0]
    return pd.Series(means, index, name="predicted_mean")


def horizon_of(
    model: Specification, steps: int | None, exog: Any, times: Any
) -> tuple[Horizon, pd.Index]:
    """The steps of a forecast, and their labels."""
    design = future_design(model, steps, exog, times)
    if not model.continuous:
        return Horizon(design.to_numpy(), _skipped(model), None), design.index
    return Horizon(design.to_numpy(), 0, gaps_after(model, design.index)), design.index


def warn_unless_converged(status: Status, advice: str) -> None:
    """A forecast may be made long after the fit's own warning, or from a saved file."""
    if status != Status.CONVERGED:
        message = f"This forecast rests on a fit that did not converge ({status.name})."
        warn(f"{message} {advice}", ConvergenceWarning)


def check_size(steps: int, draws: int, argument: str) -> None:
    if steps * draws > MOST_CELLS:
        raise InputError(
            f"steps × {argument} is {steps * draws:,}, above the limit of {MOST_CELLS:,}; "
            "lower one of them."
        )
