"""The series as the posterior sees it: completed, smoothed, drawn and forecast."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cartjax.analysis.figures import Heights
from cartjax.analysis.imputation import default_draws
from cartjax.analysis.posterior.record import PosteriorRecord
from cartjax.analysis.prediction import forecast as forecasting
from cartjax.analysis.prediction.forecast import Forecast
from cartjax.analysis.prediction.mixtures import Horizon, centres
from cartjax.analysis.prediction.scenarios import Scenarios
from cartjax.analysis.specification import joined
from cartjax.data.arguments import count, generator, probability


def impute(posterior: PosteriorRecord, m: int, seed: int) -> np.ndarray:
    return np.concatenate([values for values, _ in posterior.completions(count("m", m), seed)])


def by_row(
    posterior: PosteriorRecord, alpha: float, draws: int | None, seed: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each row's median and interval: of its value, and of that less any noise.

    Medians, since ν may be near 1, where there is no mean.
    """
    tail, model = probability("alpha", alpha) / 2, posterior.model
    draws = default_draws(model, 1000) if draws is None else count("draws", draws, least=2)
    values, smooth = (
        pd.DataFrame(
            np.quantile(np.concatenate(parts), [0.5, tail, 1 - tail], axis=0).T,
            model.index,
            ["median", "lower", "upper"],
        )
        for parts in zip(*posterior.completions(draws, seed), strict=True)
    )
    return values, smooth


def heights_of(posterior: PosteriorRecord, alpha: float) -> Heights:
    model = posterior.model
    values, smooth = (frame.to_numpy().T for frame in by_row(posterior, alpha, None, 0))
    regression = model.exog @ model.named(posterior.medians).beta
    if model.panel is not None:
        regression += model.level(np.median(posterior.effects[1], axis=0))
    return Heights(values, regression, smooth if model.noise else None)


def get_forecast(
    posterior: PosteriorRecord, steps: int | None, exog: Any, times: Any, draws: int, seed: int
) -> Forecast:
    model, draws = posterior.model, count("draws", draws, least=100)
    horizon, index = forecasting.horizon_of(model, steps, exog, times)
    forecasting.check_size(len(index), draws, "draws")
    last = len(model.series.y) - horizon.skipped - 1 - np.arange(model.order)
    found = [(params, batch.signal[:, last]) for params, batch in posterior.joint(draws, seed)]
    recent = np.concatenate([rows for _, rows in found])
    params = joined(params for params, _ in found)
    scenarios = Scenarios(params, recent, np.zeros((*recent.shape, 0)))
    return mixed_forecast(posterior, horizon, index, scenarios, seed)


def mixed_forecast(
    posterior: PosteriorRecord, horizon: Horizon, index: pd.Index, scenarios: Scenarios, seed: int
) -> Forecast:
    forecasting.warn_unless_converged(posterior.status, posterior.advice)
    (params, recent, _), y = scenarios, posterior.model.y

    def mean() -> pd.Series:
        return pd.Series(
            centres(params, recent, horizon).mean(axis=0), index, name="predicted_mean"
        )

    rng, least_nu = generator(seed), params.nu.min()
    return Forecast(y, horizon, index, scenarios, len(recent), rng, least_nu, mean)
