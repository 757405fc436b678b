"""How long the errors remember, and so how many independent values a series is worth."""

import numpy as np

from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.stationarity import spectral_radius
from cartjax.analysis.timing import gaps_before


def share_of_record(model: Specification, params: Params) -> np.ndarray:
    """The time in which the process forgets by a factor of e, over the length of the record,
    which in a panel is that of all its groups together."""
    if model.continuous:
        gaps = gaps_before(model.series.clock)
        return params.timescale / gaps[np.isfinite(gaps)].sum()
    present = np.flatnonzero(~model.series.y.missing)
    gaps = gaps_before(model.series.codes[present] + 1j * present)
    with np.errstate(divide="ignore"):
        decay = np.abs(np.log(np.minimum(spectral_radius(params.phi), 1)))
        return 1 / (decay * gaps[np.isfinite(gaps)].sum())


def independent_values(model: Specification, params: Params) -> float:
    """How many independent values would fix the series' level as well; at most its rows."""
    series, variance = model.series, params.sigma2
    if model.continuous:
        of_process = 1 + np.tanh(np.diff(series.elapsed) / (2 * params.timescale)).sum()
    elif spectral_radius(params.phi) >= 1:
        return 1.0
    else:
        inflation = _inflation(params.phi)
        rows = np.ptp(np.flatnonzero(~series.y.missing)) + 1
        variance, of_process = variance * inflation, rows * inflation * (1 - params.phi.sum()) ** 2
    noise = params.noise or 0.0
    worth = (variance + noise) / (variance / of_process + noise / model.nobs)
    return float(np.clip(worth, 1, model.nobs))


def _inflation(phi: np.ndarray) -> float:
    """The process's variance over that of its innovations, by Durbin–Levinson in reverse."""
    inflation = 1.0
    while len(phi):
        left = 1 - phi[-1] ** 2
        inflation, phi = inflation / left, (phi[:-1] + phi[-1] * phi[:-1][::-1]) / left
    return inflation
