"""statsforecast's ARIMA with censoring ignored: the wrong answer at its quickest."""

import numpy as np
from statsforecast.models import ARIMA

from benchmarks.peers import limits_as_values


def fit(lower, upper, exog, order, *, seed=0):
    """As `arima.fit`. Its fit includes the standard errors, and cannot take a missing value."""
    values, rows = limits_as_values(lower, upper), np.arange(len(lower))
    known = ~np.isnan(values)
    model = ARIMA(order=(order, 0, 0), include_mean=False)
    found = model.fit(np.interp(rows, rows[known], values[known]), exog).model_
    phi, beta = np.split(np.array(list(found["coef"].values())), [order])
    return np.r_[beta, phi, found["sigma2"], np.nan]
