"""Reasons to doubt a fit or a posterior, each with what to do.

`benchmarks/cautions.py` measures the thresholds.
"""

import numpy as np

from cartjax.analysis.cautions import memory, noise
from cartjax.analysis.posterior.record import PosteriorRecord
from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Params, Specification
from cartjax.data.messages import plural
from cartjax.messages import wording

FEWEST_INDEPENDENT = 60
FEWEST_GROUPS = 30
FEWEST_DETECTED = 10
LONGEST_MEMORY = 1 / 6
NOISE_EVIDENCE = 2.5
NOT_STATIONARY = "The maximum is not stationary, so long forecasts diverge."
_SAMPLE = wording("model.sample()", "--method posterior")
_NOISE = wording("noise=True", "--noise")


def of_fit(fit: FitRecord) -> list[str]:
    model = fit.model
    if not fit.converged:
        return [fit.advice, *_few_detected(model)]
    found = [] if fit.stationary else [NOT_STATIONARY]
    params, seed = fit.params, fit.estimate.seed
    remembers = "sigma2" not in fit.estimate.at_bound
    return [
        *found,
        *(_narrow(model, params) if model.panel is None else _few_groups(model)),
        *_noisy(model, params, seed),
        *(_long_memory(model, params) if remembers else []),
        *_few_detected(model),
        *_rival(fit),
    ]


def of_posterior(posterior: PosteriorRecord) -> list[str]:
    model = posterior.model
    if not posterior.converged:
        return [posterior.advice, *_few_detected(model)]
    # An actual draw is stationary, which the medians need not be.
    draws = posterior.pooled
    spreads = np.subtract(*np.quantile(draws, [0.75, 0.25], axis=0))
    central = draws[np.abs((draws - posterior.medians) / spreads).max(axis=1).argmin()]
    return [
        *_noisy(model, model.named(central), posterior.sampled.settings.seed),
        *_long_memory(model, model.named(draws[:: len(draws) // 500 + 1])),
        *_few_detected(model),
    ]


def _narrow(model: Specification, params: Params) -> list[str]:
    worth = memory.independent_values(model, params)
    if worth >= FEWEST_INDEPENDENT / (1 if model.order else 2):
        return []
    values = plural(round(worth), "independent value")
    return [
        f"The series is short or persistent: it is worth about {values}, "
        "so these intervals are too narrow and these p-values too small. Use "
        + _SAMPLE
        + ", which allows for what is not known of the errors."
    ]


def _few_groups(model: Specification) -> list[str]:
    groups = len(np.unique(model.codes[~model.y.missing]))
    if groups >= FEWEST_GROUPS:
        return []
    return [
        f"There are only {groups} groups, which say little of how groups differ, so these "
        "intervals are too narrow and these p-values too small. Use "
        + _SAMPLE
        + ", which allows for that."
    ]


def _noisy(model: Specification, params: Params, seed: int) -> list[str]:
    if model.noise or not model.order or noise.evidence(model, params, seed) < NOISE_EVIDENCE:
        return []
    return [
        "The residuals call for noise: the series is a slower process than this, plus scatter, and "
        "a trend is less sure than it looks here. Give " + _NOISE + "."
    ]


def _long_memory(model: Specification, params: Params) -> list[str]:
    if not model.order or np.median(memory.share_of_record(model, params)) <= LONGEST_MEMORY:
        return []
    return [
        "The memory may be longer than a sixth of the record, so a slow swing cannot be told from "
        "a trend, and any interval for one may be too narrow. Lengthen the record, or add the "
        "covariate that drives the swing."
    ]


def _few_detected(model: Specification) -> list[str]:
    detected = model.detected
    if detected >= FEWEST_DETECTED + 2 * (len(model.exog_names) - 1):
        return []
    return [
        f"Only {plural(detected, 'value')} {'was' if detected == 1 else 'were'} detected, so the "
        "result rests more on the model's shape than on the data. Report the counts with it, drop "
        "covariates, or add data."
    ]


def _rival(fit: FitRecord) -> list[str]:
    if (rival := fit.estimate.rival) is None:
        return []
    phi = ", ".join(f"{value:.2f}" for value in rival.phi)
    return [
        f"The likelihood has a second maximum, {rival.gap:.1f} lower, with AR coefficients {phi}; "
        "the standard errors do not allow for it. Single wild values cause this, and are what "
        + _NOISE
        + " is for."
    ]
