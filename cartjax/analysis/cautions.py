"""Reasons to doubt a fit or a posterior, each with what to do.

`benchmarks/cautions.py` measures the thresholds.
"""

import numpy as np

from cartjax.data.groups import steps_within
from cartjax.inference import latent
from cartjax.inference.fit import FitRecord
from cartjax.inference.posterior import PosteriorRecord
from cartjax.messages import plural, wording
from cartjax.specification.form import filter_of, is_stationary, memory
from cartjax.specification.lags import lagged
from cartjax.specification.model import Params, Specification

FEWEST_INDEPENDENT = 60
FEWEST_GROUPS = 30
FEWEST_DETECTED = 10
LONGEST_MEMORY = 1 / 6
NOISE_EVIDENCE = 2.5
NOT_STATIONARY = "The maximum is not stationary, so long forecasts diverge."
_SAMPLE = wording("model.sample()", "--method posterior")
_NOISE = wording("noise=True", "--noise")
# The test for noise predicts each innovation from so many older rows, whose weights fade so fast.
_OLDER_ROWS, _FADING = 12, 0.8
_CLIP = 2.5  # robust standard deviations


def of_fit(fit: FitRecord) -> list[str]:
    model = fit.model
    if not fit.converged:
        return [fit.advice, *_few_detected(model)]
    found = [] if fit.stationary else [NOT_STATIONARY]
    params, remembers = fit.params, model.process.names[0] not in fit.unidentified
    return [
        *found,
        *(_few_independent(model, params) if model.panel is None else _few_groups(model)),
        *_needs_noise(model, fit.centre, fit.estimate.seed),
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
    central = draws[np.abs((draws - posterior.centre) / spreads).max(axis=1).argmin()]
    return [
        *_needs_noise(model, central, posterior.sampled.settings.seed),
        *_long_memory(model, model.named(draws[:: len(draws) // 500 + 1])),
        *_few_detected(model),
    ]


def _few_independent(model: Specification, params: Params) -> list[str]:
    worth = independent_values(model, params)
    if worth >= FEWEST_INDEPENDENT / (1 if model.lags else 2):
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


def _needs_noise(model: Specification, values: np.ndarray, seed: int) -> list[str]:
    if (
        model.process.noisy
        or not model.lags
        or noise_evidence(model, values, seed) < NOISE_EVIDENCE
    ):
        return []
    return [
        "The residuals call for noise: the series is a slower process than this, plus scatter, and "
        "a trend is less sure than it looks here. Give " + _NOISE + "."
    ]


def _long_memory(model: Specification, params: Params) -> list[str]:
    if not model.lags or np.median(share_of_record(model, params)) <= LONGEST_MEMORY:
        return []
    lasting, record = np.median(memory(model, params)), _record_length(model)
    span = f"about {model.duration(lasting)}" if lasting < record else "longer than the record"
    length = f", which is long for a record of {model.duration(record)}" * bool(lasting < record)
    return [
        f"Values stay correlated for {span}{length}. So a slow swing cannot be told from a trend, "
        "and any interval for one may be too narrow. Lengthen the record, or add the covariate "
        "that drives the swing."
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
        "the standard errors do not allow for it. Single outliers cause this, and are what "
        + _NOISE
        + " is for."
    ]


def _record_length(model: Specification) -> float:
    """From the first value to the last; in a panel, that of all its groups together."""
    gaps = model.fitted_clock.take(~model.series.y.missing).gaps
    return float(gaps[np.isfinite(gaps)].sum())


def share_of_record(model: Specification, params: Params) -> np.ndarray:
    """The time in which the process forgets by a factor of e, over the length of the record."""
    return memory(model, params) / _record_length(model)


def independent_values(model: Specification, params: Params) -> float:
    """How many independent values would fix one series' level as well; at most its rows."""
    if not is_stationary(model, params):
        return 1.0
    series, present = model.series.with_stationary_start(), np.flatnonzero(~model.series.y.missing)
    clock = series.clock.take(slice(present[0], present[-1] + 1))
    # A first row shows the variance of ξ. The rest are those of a series that has long run.
    first = clock._replace(times=0 * clock.times).take(slice(1))
    rows = first.then(clock._replace(groups=clock.groups + 1, times=clock.times + series.lags))
    with np.errstate(invalid="ignore"):
        taps, sigma = filter_of(series, params, rows)
        # Rows at one time have infinite taps, and add nothing to what is known of ξ's level.
        of_process = np.nansum(taps[1:].sum(axis=1) ** 2) / taps[0, 0] ** 2
    variance, noise = (
        (sigma / taps[0, 0]) ** 2,
        params.process[len(series.process.signal.names) :].sum(),
    )
    worth = (variance + noise) / (variance / of_process + noise / model.nobs)
    return float(np.clip(worth, 1, model.nobs))


def noise_evidence(model: Specification, values: np.ndarray, seed: int) -> float:
    """A score test, about standard normal without noise and positive with it.

    Noise makes the last rows a poor guide to a slow process, so that older ones predict the
    innovations too. One joint draw fills the latent rows, and outliers are clipped.
    """
    series, order = model.series, model.lags
    drawn = latent.draw(series, values, 1, seed)
    errors = (drawn.errors - series.level(drawn.effects))[0]
    taps = filter_of(series, model.named(values)).taps
    innovations = _clipped(np.sum(lagged(errors, order) * taps, axis=1))
    past = lagged(_clipped(errors), order + _OLDER_ROWS)
    older, recent = past[:, order + 1 :] @ _FADING ** np.arange(_OLDER_ROWS), past[:, 1 : order + 1]
    # The directions in which the fitted parameters could have absorbed it.
    carried = -taps[:, 1:] / taps[:, :1]
    by_timescale = recent * carried * np.log(np.maximum(carried, 1e-30)) * taps[:, :1]
    absorbed = [recent, np.ones((len(errors), 1)), by_timescale]
    used = ~series.y.missing & (steps_within(series.codes) > order)
    controls, pair = np.hstack(absorbed)[used], np.column_stack([older, innovations])[used]
    older, innovations = (pair - controls @ np.linalg.lstsq(controls, pair)[0]).T
    return float(older @ innovations / np.sqrt(np.sum((older * innovations) ** 2) + 1e-300))


def _clipped(values: np.ndarray) -> np.ndarray:
    reach = _CLIP * 1.4826 * np.median(np.abs(values))
    return np.clip(values, -reach, reach)
