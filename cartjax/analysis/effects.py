"""Each group's random effects b, and its own coefficients: the shared ones plus those."""

from typing import Any

import jax
import numpy as np
import pandas as pd

from cartjax.core.processes.process import theta_at
from cartjax.data.arguments import probability
from cartjax.inference.fit import FitRecord
from cartjax.inference.posterior import PosteriorRecord
from cartjax.runtime.padding import bucket, pad
from cartjax.runtime.programs import on_host
from cartjax.specification.model import Specification, panel_in
from cartjax.specification.panel import Panel, same_columns


def _wide(panel: Panel, centres: np.ndarray, errors: np.ndarray) -> pd.DataFrame:
    columns = [*panel.names, *(f"se({name})" for name in panel.names)]
    return pd.DataFrame(np.hstack([centres, errors]), panel.labels, columns)


def _long(panel: Panel, columns: list[np.ndarray]) -> pd.DataFrame:
    index = pd.MultiIndex.from_product([panel.labels, pd.Index(panel.names, name="term")])
    table = np.stack(columns, axis=-1).reshape(len(index), -1)
    return pd.DataFrame(table, index, ["estimate", "se", "lower", "upper"])


def _shared_terms(model: Specification) -> np.ndarray:
    """(r, q): picks from β what each random coefficient varies about, which may be nothing."""
    places = same_columns(panel_in(model).exog, model.exog)
    return np.array([np.arange(len(model.exog_names)) == place for place in places], float)


def of_fit(fit: FitRecord) -> pd.DataFrame:
    return _wide(panel_in(fit.model), fit.moments.effects, fit.moments.effects_sd)


def _effects_of_exog(process: Any, values: jax.Array, weights: jax.Array, exog: jax.Array) -> Any:
    return process.expected_effects(theta_at(process, values), weights, exog)


def coefficients_of_fit(fit: FitRecord, alpha: float) -> pd.DataFrame:
    """The standard error allows for the error of β, but only for the part of it that the group's
    estimated effects would not offset."""
    from scipy.special import ndtri

    panel, shared, series = panel_in(fit.model), _shared_terms(fit.model), fit.model.series
    quantile, size, q = (
        -ndtri(probability("alpha", alpha) / 2),
        bucket(len(series.y)),
        shared.shape[1],
    )
    # When β changes, a latent row moves with it, and so does not pull on its group's effects.
    weights = np.where(series.y.observed, fit.moments.weights[fit.model.rows.taken], 1e-6)
    arrays = pad(weights, size, 0), pad(np.nan_to_num(series.exog), size, 0)
    left = shared - on_host(_effects_of_exog, series.process, fit.params.process, *arrays)
    free = ~np.isin(fit.model.exog_names, fit.estimate.fixed)
    cov = np.where(free & free[:, None], fit.estimate.cov[:q, :q], 0)
    of_beta = np.einsum("gjp,pq,gjq->gj", left, cov, left)[: len(panel.labels)]
    centres = shared @ fit.params.beta + fit.moments.effects
    errors = np.sqrt(fit.moments.effects_sd**2 + of_beta)
    return _long(panel, [centres, errors, centres - quantile * errors, centres + quantile * errors])


def of_posterior(posterior: PosteriorRecord) -> pd.DataFrame:
    panel, effects = panel_in(posterior.model), posterior.effects[1]
    return _wide(panel, np.median(effects, axis=0), effects.std(axis=0))


def own_draws(posterior: PosteriorRecord) -> np.ndarray:
    """(m, groups, r) of the groups' own coefficients."""
    shared, (beta, effects) = _shared_terms(posterior.model), posterior.effects
    return effects + (beta @ shared.T)[:, None]


def coefficients_of_posterior(posterior: PosteriorRecord, alpha: float) -> pd.DataFrame:
    tail, own = probability("alpha", alpha) / 2, own_draws(posterior)
    median, lower, upper = np.quantile(own, [0.5, tail, 1 - tail], axis=0)
    return _long(panel_in(posterior.model), [median, own.std(axis=0), lower, upper])


def shared_values(model: Specification, params: np.ndarray) -> np.ndarray:
    """(r,) what the groups' own coefficients vary about."""
    return _shared_terms(model) @ model.named(params).beta
