"""statsmodels' ARIMA with censoring ignored: the price of the wrong answer."""

import numpy as np
from statsmodels.tsa.arima.model import ARIMA

from benchmarks.peers import limits_as_values


def fit(lower, upper, exog, order, *, seed=0):
    """The errors are normal, so σ² is their variance and ν is NaN. Nothing is random."""
    model = ARIMA(limits_as_values(lower, upper), exog, order=(order, 0, 0), trend="n")
    results = model.fit()
    _ = results.bse  # computed on first use, and cartjax's time includes its standard errors
    return np.append(results.params, np.nan)
