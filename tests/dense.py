"""The models on their own times or with noise, as one dense normal distribution."""

import numpy as np
from statsmodels.tsa.arima_process import arma_acovf

import cartjax as cj

BETA = np.array([1.0, 2.0])
ROWS = 100
# Each form's options, and its parameters after β.
FORMS = {
    "uneven": ({"times": True}, [3.0, 1.5]),
    "uneven_noise": ({"times": True, "noise": True}, [3.0, 1.5, 0.5]),
    "ar1_noise": ({"noise": True}, [0.8, 0.6, 0.5]),
    "ar2_noise": ({"noise": True, "order": 2}, [1.2, -0.5, 0.6, 0.5]),
}


def covariances(form, times, own=None):
    """Of ξ at `times`, and the noise's variance."""
    options, own = FORMS[form][0], FORMS[form][1] if own is None else list(own)
    noise = own[-1] if "noise" in options else 0.0
    *memory, sigma2 = own[:-1] if "noise" in options else own
    lags = np.abs(np.subtract.outer(times, times))
    if "times" in options:
        return sigma2 * np.exp(-lags / memory[0]), noise
    by_lag = arma_acovf(np.r_[1, -np.array(memory)], [1], int(lags.max()) + 1, sigma2)
    return by_lag[lags.astype(int)], noise


def draw(form, seed=0, rows=ROWS, own=None, nu=np.inf):
    """Values, covariates and times."""
    rng = np.random.default_rng(seed)
    uneven = "times" in FORMS[form][0]
    times = np.cumsum(rng.exponential(size=rows) + 0.01) if uneven else np.arange(rows) * 1.0
    exog = np.column_stack([np.ones(rows), rng.normal(size=rows)])
    cov, noise = covariances(form, times, own)
    signal = rng.multivariate_normal(np.zeros(rows), cov, method="eigh")
    errors = rng.normal(size=rows) if nu == np.inf else rng.standard_t(nu, rows)
    return exog @ BETA + signal + np.sqrt(noise) * errors, exog, times


def model_of(form, y, exog, times, **options):
    options = FORMS[form][0] | options
    return cj.CensoredAR(y, exog, **options | {"times": times if "times" in options else None})


def truth(form):
    return np.r_[BETA, FORMS[form][1]]


def given(form, times, errors, at):
    """The mean and covariance of ξ at the times `at`, given the finite `errors` at `times`."""
    seen = np.isfinite(errors)
    count = seen.sum()
    cov, noise = covariances(form, np.r_[times[seen], at])
    gain = np.linalg.solve(cov[:count, :count] + noise * np.eye(count), cov[:count, count:]).T
    return gain @ errors[seen], cov[count:, count:] - gain @ cov[:count, count:]
