"""Forecasts: the paper's recursion, and the distribution around it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cartjax.analysis.imputation import mean_errors
from cartjax.analysis.prediction.future import as_frame, next_exog, next_labels, out_of_step
from cartjax.analysis.prediction.mixtures import (
    Scenarios,
    continue_errors,
    draw_scenarios,
    marginals,
)
from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Specification
from cartjax.analysis.student import standard_draws
from cartjax.data.arguments import count, finite_array, generator, probability
from cartjax.data.messages import quote, warn
from cartjax.data.rows import name_rows
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import ConvergenceWarning

if TYPE_CHECKING:
    from cartjax.data.censored import Censored

_MOST_STEPS = 100_000
_MOST_CELLS = 20_000_000
_MOST_SKIPPED = 1000


def forecast(fit: FitRecord, steps: int | None, exog: Any) -> pd.Series:
    design = _future_design(fit.model, steps, exog)
    _warn_unless_converged(fit)
    return _recursion(fit, design)


def get_forecast(
    fit: FitRecord, steps: int | None, exog: Any, parameter_uncertainty: bool, draws: int, seed: int
) -> Forecast:
    design = _future_design(fit.model, steps, exog)
    draws, rng = count("draws", draws, least=100), generator(seed)
    _check_size(len(design), draws, "draws")
    _warn_unless_converged(fit)
    skipped = _missing_at_end(fit.model)
    origin = len(fit.model.y) - skipped
    scenarios = draw_scenarios(fit, origin, draws, rng, parameter_uncertainty=parameter_uncertainty)
    return Forecast(fit, design, scenarios, skipped, draws, rng)


class Forecast:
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
        fit: FitRecord,
        design: pd.DataFrame,
        scenarios: Scenarios,
        skipped: int,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self._fit, self._design = fit, design
        self._y, self._index, self._exog = fit.model.y, design.index, design.to_numpy()
        self._scenarios, self._skipped = scenarios, skipped
        self._mixtures, between, within = marginals(scenarios, self._exog, skipped, draws, rng)
        nu = float(fit.params.nu)
        inflation = 1 / (1 - 2 / nu) if nu > 2 else np.inf
        self.se_mean = pd.Series(np.sqrt(between + inflation * within), self._index, name="mean_se")

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The paper's recursion, as from `forecast`.

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> len(forecast.predicted_mean)
        2
        """
        return _recursion(self._fit, self._design)

    def quantile(self, q: float = 0.5, *, original_scale: bool = False) -> pd.Series:
        """The value that each future row stays below with probability `q`.

        Parameters
        ----------
        q : a probability
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> (forecast.quantile(0.1) < forecast.quantile(0.9)).tolist()
        [True, True]
        """
        q = probability("q", q)
        values = np.array([mixture.quantile(q) for mixture in self._mixtures])
        return pd.Series(to_scale(self._y, original_scale)(values), self._index, name=q)

    def conf_int(self, alpha: float = 0.05, *, original_scale: bool = False) -> pd.DataFrame:
        """The central interval that holds each future row with probability 1 − `alpha`.

        Parameters
        ----------
        alpha : the probability left outside the interval
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> list(forecast.conf_int(0.1))
        ['lower', 'upper']
        """
        tail = probability("alpha", alpha) / 2
        ends = {"lower": tail, "upper": 1 - tail}
        columns = {
            end: self.quantile(q, original_scale=original_scale).to_numpy()
            for end, q in ends.items()
        }
        return pd.DataFrame(columns, self._index)

    def summary_frame(self, alpha: float = 0.05, *, original_scale: bool = False) -> pd.DataFrame:
        """The centre and the interval of each future row, with the columns of statsmodels.

        On the original scale they are `median`, `lower` and `upper`.

        Parameters
        ----------
        alpha : the probability left outside the interval
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> list(forecast.summary_frame())
        ['mean', 'mean_se', 'mean_ci_lower', 'mean_ci_upper']
        """
        frame = self.conf_int(alpha, original_scale=original_scale)
        if original_scale:
            frame.insert(0, "median", self.quantile(original_scale=True).to_numpy())
            return frame
        frame = frame.add_prefix("mean_ci_")
        frame.insert(0, "mean", self.predicted_mean.to_numpy())
        frame.insert(1, "mean_se", self.se_mean.to_numpy())
        return frame

    def exceedance(self, threshold: ArrayLike, *, original_scale: bool = False) -> pd.Series:
        """The probability that each future row is above `threshold`.

        Parameters
        ----------
        threshold : one number, or one for each step
        original_scale : whether to work on the scale before a transform such as the log

        Examples
        --------
        >>> forecast = res.get_forecast(2, [[1, 0.5], [1, -0.5]])
        >>> forecast.exceedance(forecast.quantile(0.9)).round(3).tolist()
        [0.1, 0.1]
        """
        levels = finite_array("threshold", threshold)
        if levels.shape not in ((), (len(self._mixtures),)):
            raise ValueError(
                f"threshold must be one number or one for each of the {len(self._mixtures)} steps, "
                f"but its shape is {levels.shape}"
            )
        if original_scale and self._y.transform is not None:
            forward, _, floor = TRANSFORMS[self._y.transform]
            with np.errstate(divide="ignore", invalid="ignore"):
                levels = np.where(levels < floor, -np.inf, forward(levels))
        pairs = zip(self._mixtures, np.broadcast_to(levels, len(self._mixtures)), strict=True)
        return pd.Series(
            [mixture.survival(x) for mixture, x in pairs], self._index, name="exceedance"
        )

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
        steps = self._skipped + len(self._index)
        _check_size(steps, size, "size")
        chosen = rng.integers(len(self._scenarios.sigma), size=size)
        beta, phi, sigma, nu, recent = (field[chosen] for field in self._scenarios)
        innovations = sigma[:, None] * standard_draws(rng, nu[:, None], (size, steps))
        paths = beta @ self._exog.T + continue_errors(phi, recent, innovations)[:, self._skipped :]
        return to_scale(self._y, original_scale)(paths)

    def __repr__(self) -> str:
        return f"<Forecast of rows {self._index[0]} to {self._index[-1]}>"


def to_scale(y: Censored, original: bool) -> Callable[[np.ndarray], np.ndarray]:
    """The map from the model's scale to the one asked for. It keeps quantiles, but not means."""
    if not original or y.transform is None:
        return np.asarray
    return np.errstate(over="ignore")(TRANSFORMS[y.transform].inverse)


def _missing_at_end(model: Specification) -> int:
    """Missing last rows are forecast too, which is exact where sampling them is not."""
    trailing = int(np.argmin(model.y.missing[::-1]))
    return min(trailing, len(model.y) - model.order, _MOST_SKIPPED)


def _recursion(fit: FitRecord, design: pd.DataFrame) -> pd.Series:
    model, params = fit.model, fit.params
    skipped = _missing_at_end(model)
    origin = len(model.y) - skipped
    recent = mean_errors(fit, slice(origin - model.order, origin))[::-1]
    calm = np.zeros((1, skipped + len(design)))
    errors = continue_errors(np.atleast_2d(params.phi), recent[None], calm)[0, skipped:]
    return pd.Series(design.to_numpy() @ params.beta + errors, design.index, name="predicted_mean")


def _future_design(model: Specification, steps: int | None, exog: Any) -> pd.DataFrame:
    exog = as_frame(exog)
    if steps is None:
        one_row = np.ndim(exog) == 0 or (np.ndim(exog) == 1 and len(model.exog_names) > 1)
        steps = 1 if one_row else len(exog)
    steps = count("steps", steps, most=_MOST_STEPS)
    if model.spec is not None:
        design = model.spec.future(steps, exog).astype(float)
    else:
        labelled = isinstance(exog, pd.DataFrame | pd.Series) and len(exog) == steps
        values = next_exog(model, steps, exog, "exog")
        design = pd.DataFrame(values, exog.index if labelled else None, model.exog_names)
    if model.spec is None or not model.spec.has_time:
        if fault := out_of_step(model.index, design.index):
            warn(
                f"The labels of exog do not follow the last row, {model.index[-1]}: {fault}. "
                "Its rows are taken, in order, as the next ones."
            )
        index = next_labels(model.index, steps, design.index)
        design.index = pd.RangeIndex(len(model.y), len(model.y) + steps) if index is None else index
    unknown = ~np.isfinite(design.to_numpy())
    if unknown.any():
        column = int(unknown.any(axis=0).argmax())
        raise ValueError(
            f"exog has no finite value of {quote(design.columns[column])} at "
            f"{name_rows(design.index, unknown[:, column])}; a forecast needs every covariate."
        )
    return design


def _warn_unless_converged(fit: FitRecord) -> None:
    """A forecast may be made long after the fit's own warning, or from a saved file."""
    if not fit.converged:
        message = f"This forecast rests on a fit that did not converge ({fit.status.name})."
        warn(f"{message} {fit.status.advice}", ConvergenceWarning)


def _check_size(steps: int, draws: int, argument: str) -> None:
    if steps * draws > _MOST_CELLS:
        raise ValueError(
            f"steps × {argument} is {steps * draws:,}, above the limit of {_MOST_CELLS:,}; "
            "lower one of them."
        )
