"""The observed-data log-likelihood of a model, and its predictions one step ahead."""

from typing import NamedTuple

import numpy as np

from cartjax.exceptions import ConvergenceWarning, warn
from cartjax.inference.likelihood import innovations, mixture
from cartjax.inference.likelihood.pieces import PIECE
from cartjax.specification.form import filter_of
from cartjax.specification.model import Params, Specification
from cartjax.specification.rows import Clock

_ROUGH_ERROR = 0.5  # for each piece of the rows that a particle filter takes in


class Likelihood(NamedTuple):
    value: float  # the logarithm, with all its constants
    mcse: float  # 0 where it is exact


def log_likelihood(model: Specification, params: Params, *, seed: int) -> Likelihood:
    method = mixture if model.process.hidden else innovations
    with np.errstate(over="ignore", invalid="ignore"):
        value, variance, filtered = method.integrate(model.series, params, seed)
    if not variance < _ROUGH_ERROR**2 * max(1, filtered / PIECE):
        warn(
            f"The log-likelihood is unreliable: its Monte Carlo error is {np.sqrt(variance):.2g}. "
            "The parameters are very far from the data, or explosive over a long latent run.",
            ConvergenceWarning,
        )
    return Likelihood(float(value), float(np.sqrt(variance)))


def one_step_means(model: Specification, params: Params, *, seed: int) -> np.ndarray:
    """E[y_t | the rows before t]; NaN on rows conditioned on. Later rows have no effect at all."""
    method = mixture if model.process.hidden else innovations
    predicted, filtered, effects = method.follow(model.series, params, seed)
    places, known, errors = model.rows.places, model.fitted_clock, model.rows.spread(predicted)
    last, absent = places - 1, places < 0
    last[absent] = known.last_before(model.clock.take(absent), or_at=False)
    gaps = np.where(last < 0, np.inf, model.clock.since(known.take(last)))
    if absent.any():
        # A row that the series leaves out is predicted across its gap from the row before it.
        pairs = np.column_stack([np.zeros(absent.sum()), gaps[absent]]).ravel()
        taps = filter_of(model, params, Clock(np.arange(len(pairs)) // 2, pairs)).taps[1::2]
        errors[absent] = -taps[:, 1] / taps[:, 0] * filtered[last[absent]]
    level = np.sum(model.exog_re * effects[last], axis=1) * np.isfinite(gaps)
    return model.regression(params.beta) + level + errors
