"""The observed-data log-likelihood of a model, and its predictions one step ahead."""

from typing import NamedTuple

import numpy as np

from cartjax.analysis.likelihood import innovations, mixture
from cartjax.analysis.likelihood.pieces import PIECE
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.timing import apart, decay
from cartjax.data.messages import warn
from cartjax.exceptions import ConvergenceWarning

_ROUGH_ERROR = 0.5  # for each piece of the rows that a particle filter takes in


class Likelihood(NamedTuple):
    value: float  # the logarithm, with all its constants
    mcse: float  # 0 where it is exact


def log_likelihood(model: Specification, params: Params, *, seed: int) -> Likelihood:
    method = mixture if model.hidden else innovations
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
    rows, series, regression = model.rows, model.series, model.exog @ params.beta
    if model.hidden:
        predicted, filtered, effects = mixture.followed(series, params, seed)
    elif model.continuous:
        filtered = innovations.filtered(series, params, seed)
    else:
        return regression + innovations.predictions(model, params, seed)
    known = model.clock[rows.taken]
    last = np.where(rows.places < 0, np.searchsorted(known, model.clock), rows.places) - 1
    gaps = np.where(last < 0, np.inf, apart(known[last], model.clock))
    if model.panel is not None:
        regression += np.sum(model.panel.exog * effects[last], axis=1) * np.isfinite(gaps)
    if not model.continuous:
        return regression + rows.spread(predicted)
    return regression + decay(gaps, params.timescale)[0] * filtered[last]
