"""Forecasts: the paper's recursion, and the distribution around it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cartjax.analysis.imputation import mean_errors
from cartjax.analysis.prediction.future import as_frame, next_exog, next_labels, out_of_step
from cartjax.analysis.prediction.mixtures import Scenarios, draw_scenarios, marginals, run_forward
from cartjax.data.arguments import count, finite_array, generator, probability
from cartjax.data.messages import quote, warn
from cartjax.data.rows import name_rows
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import ConvergenceWarning
from cartjax.models.simulation import standard_innovations

if TYPE_CHECKING:
    from cartjax.data.censored import Censored
    from cartjax.models.censored_ar import CensoredAR
    from cartjax.models.results import CensoredARResults

_MOST_STEPS = 100_000
_MOST_CELLS = 20_000_000
_MOST_SKIPPED = 1000


def forecast(results: CensoredARResults, steps: int | None = None, exog: Any = None) -> pd.Series:
    """The paper's recursion for the next rows, from the series with latent rows at their means.

    `exog` holds the covariates of those rows, as a data frame of the raw columns for a formula
    model. It is not needed for a constant, or for terms that depend on time alone. `steps`
    defaults to the number of its rows, or to 1.
    """
    design = _future_design(results.model, steps, exog)
    _warn_unless_converged(results)
    return _recursion(results, design)


def get_forecast(
    results: CensoredARResults,
    steps: int | None = None,
    exog: Any = None,
    *,
    parameter_uncertainty: bool = False,
    draws: int = 4000,
    seed: int = 0,
) -> Forecast:
    """The distribution of the next rows; `steps` and `exog` are as for `forecast`.

    It carries the tails of the innovations, the uncertainty of censored or missing last rows
    and, if asked, that of the parameters. When the last p rows are observed and the parameters
    are taken as known, it is exact: at every step for the normal, and at the first for the t.
    Otherwise it is a mixture of `draws` parts.
    """
    design = _future_design(results.model, steps, exog)
    draws, rng = count("draws", draws, least=100), generator(seed)
    _check_size(len(design), draws, "draws")
    _warn_unless_converged(results)
    skipped = _missing_at_end(results.model)
    origin = len(results.model.y) - skipped
    scenarios = draw_scenarios(
        results, origin, draws, rng, parameter_uncertainty=parameter_uncertainty
    )
    return Forecast(results, design, scenarios, skipped, draws, rng)


class Forecast:
    """The distribution of future rows, from `get_forecast`.

    Every method works on the model's scale, or with `original_scale=True` on the scale before
    a transform such as the log. That scale has quantiles but no means.

    Attributes
    ----------
    se_mean : the standard deviation of each future row; infinite when ν ≤ 2
    """

    def __init__(
        self,
        results: CensoredARResults,
        design: pd.DataFrame,
        scenarios: Scenarios,
        skipped: int,
        draws: int,
        rng: np.random.Generator,
    ) -> None:
        self._results, self._design = results, design
        self._y, self._index, self._exog = results.model.y, design.index, design.to_numpy()
        self._scenarios, self._skipped = scenarios, skipped
        self._laws, between, within = marginals(scenarios, self._exog, skipped, draws, rng)
        nu = float(results._theta.nu)
        inflation = 1 / (1 - 2 / nu) if nu > 2 else np.inf
        self.se_mean = pd.Series(np.sqrt(between + inflation * within), self._index, name="mean_se")

    @cached_property
    def predicted_mean(self) -> pd.Series:
        """The paper's recursion, as from `forecast`."""
        return _recursion(self._results, self._design)

    def quantile(self, q: float = 0.5, *, original_scale: bool = False) -> pd.Series:
        """The value that each future row stays below with probability `q`."""
        q = probability("q", q)
        values = np.array([law.quantile(q) for law in self._laws])
        return pd.Series(to_scale(self._y, original_scale)(values), self._index, name=q)

    def conf_int(self, alpha: float = 0.05, *, original_scale: bool = False) -> pd.DataFrame:
        """The central interval that holds each future row with probability 1 − `alpha`."""
        tail = probability("alpha", alpha) / 2
        ends = {"lower": tail, "upper": 1 - tail}
        columns = {
            end: self.quantile(q, original_scale=original_scale).to_numpy()
            for end, q in ends.items()
        }
        return pd.DataFrame(columns, self._index)

    def summary_frame(self, alpha: float = 0.05, *, original_scale: bool = False) -> pd.DataFrame:
        """Columns `mean`, `mean_se`, `mean_ci_lower` and `mean_ci_upper`, as in statsmodels.

        On the original scale they are `median`, `lower` and `upper`.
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
        """The probability that each future row is above `threshold`, one number or one a step."""
        levels = finite_array("threshold", threshold)
        if levels.shape not in ((), (len(self._laws),)):
            raise ValueError(
                f"threshold must be one number or one for each of the {len(self._laws)} steps, "
                f"but its shape is {levels.shape}"
            )
        if original_scale and self._y.transform is not None:
            forward, _, floor = TRANSFORMS[self._y.transform]
            with np.errstate(divide="ignore", invalid="ignore"):
                levels = np.where(levels < floor, -np.inf, forward(levels))
        pairs = zip(self._laws, np.broadcast_to(levels, len(self._laws)), strict=True)
        return pd.Series([law.survival(x) for law, x in pairs], self._index, name="exceedance")

    def sample_paths(
        self, size: int = 1000, *, seed: int = 0, original_scale: bool = False
    ) -> np.ndarray:
        """A (`size`, steps) array of joint draws of the future rows."""
        size, rng = count("size", size), generator(seed)
        steps = self._skipped + len(self._index)
        _check_size(steps, size, "size")
        chosen = rng.integers(len(self._scenarios.sigma), size=size)
        beta, phi, sigma, nu, recent = (field[chosen] for field in self._scenarios)
        innovations = sigma[:, None] * standard_innovations(rng, nu[:, None], (size, steps))
        paths = beta @ self._exog.T + run_forward(phi, recent, innovations)[:, self._skipped :]
        return to_scale(self._y, original_scale)(paths)

    def __repr__(self) -> str:
        return f"<Forecast of rows {self._index[0]} to {self._index[-1]}>"


def to_scale(y: Censored, original: bool) -> Callable[[np.ndarray], np.ndarray]:
    """The map from the model's scale to the one asked for. It keeps quantiles, but not means."""
    if not original or y.transform is None:
        return np.asarray
    return np.errstate(over="ignore")(TRANSFORMS[y.transform].inverse)


def _missing_at_end(model: CensoredAR) -> int:
    """Missing last rows are forecast too, which is exact where sampling them is not."""
    trailing = int(np.argmin(model.y.missing[::-1]))
    return min(trailing, len(model.y) - model.order, _MOST_SKIPPED)


def _recursion(results: CensoredARResults, design: pd.DataFrame) -> pd.Series:
    model, theta = results.model, results._theta
    skipped = _missing_at_end(model)
    origin = len(model.y) - skipped
    recent = mean_errors(results, slice(origin - model.order, origin))[::-1]
    calm = np.zeros((1, skipped + len(design)))
    errors = run_forward(np.atleast_2d(theta.phi), recent[None], calm)[0, skipped:]
    return pd.Series(design.to_numpy() @ theta.beta + errors, design.index, name="predicted_mean")


def _future_design(model: CensoredAR, steps: int | None, exog: Any) -> pd.DataFrame:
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


def _warn_unless_converged(results: CensoredARResults) -> None:
    """A forecast may be made long after the fit's own warning, or from a saved file."""
    if not results.converged:
        message = f"This forecast rests on a fit that did not converge ({results.status.name})."
        warnings.warn(f"{message} {results.status.advice}", ConvergenceWarning, stacklevel=3)


def _check_size(steps: int, draws: int, argument: str) -> None:
    if steps * draws > _MOST_CELLS:
        raise ValueError(
            f"steps × {argument} is {steps * draws:,}, above the limit of {_MOST_CELLS:,}; "
            "lower one of them."
        )
