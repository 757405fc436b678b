"""Small panels, as one dense normal distribution."""

from typing import NamedTuple

import numpy as np
from statsmodels.tsa.arima_process import arma_acovf

import cartjax as cj

BETA = np.array([1.0, -0.5])
SIZES = [1, 2, 5, 8, 9, 10, 11, 12, 13, 14, 15, 20]
# Each form's options, its random coefficients, and its parameters after β.
FORMS = {
    "plain": ({"order": 0}, 1, [0.6, 1.5]),
    "ar1": ({"order": 1}, 2, [0.5, 0.6, 1.5, 0.8, -0.4]),
    "uneven": ({"times": True}, 1, [2.0, 0.6, 1.5]),
    "uneven_noise": ({"times": True, "noise": True}, 2, [2.0, 0.6, 0.3, 1.5, 0.8, -0.4]),
    "ar3": ({"order": 3}, 3, [0.7, -0.4, 0.3, 0.6, 1.5, 0.8, 0.5, -0.4, 0.2, 0.1]),
}


class Rows(NamedTuple):
    groups: np.ndarray
    times: np.ndarray
    design: np.ndarray  # (n, 3), of which X and Z are the first columns

    def take(self, rows):
        return Rows(*(part[rows] for part in self))

    def then(self, more):
        return Rows(*map(np.concatenate, zip(self, more, strict=True)))


def truth(form):
    return np.r_[BETA, FORMS[form][2]]


def between(form, params):
    size = FORMS[form][1]
    values = np.asarray(params)[len(truth(form)) - size * (size + 1) // 2 : len(truth(form))]
    cov = np.diag(values[:size] / 2)
    cov[np.triu_indices(size, 1)] = values[size:]
    return cov + cov.T


def covariances(form, rows, params=None):
    """Of Z·b + ξ, and the noise's variance."""
    (options, size, _), params = FORMS[form], truth(form) if params is None else np.asarray(params)
    own = list(params[2 : len(truth(form)) - size * (size + 1) // 2])
    noise = own.pop() if "noise" in options else 0.0
    lags, z = np.abs(np.subtract.outer(rows.times, rows.times)), rows.design[:, :size]
    if "times" in options:
        process = own[1] * np.exp(-lags / own[0])
    else:
        by_lag = arma_acovf(np.r_[1, -np.array(own[:-1])], [1], int(lags.max()) + 1, own[-1])
        process = by_lag[lags.astype(int)]
    same = np.equal.outer(rows.groups, rows.groups)
    return same * (process + z @ between(form, params) @ z.T), noise


def covariance(form, rows, params=None):
    cov, noise = covariances(form, rows, params)
    return cov + noise * np.eye(len(cov))


def draw(form, seed=0, params=None):
    """Values, and their rows. The groups are interleaved."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(len(SIZES)), SIZES))
    uneven, times = "times" in FORMS[form][0], np.empty(len(groups))
    for group, size in enumerate(SIZES):
        times[groups == group] = rng.uniform(0, size, size) if uneven else np.arange(size)
    rows = Rows(
        groups, times, np.column_stack([0 * times + 1, times / 5, rng.normal(size=len(times))])
    )
    cov = covariance(form, rows, params)
    return rng.multivariate_normal(rows.design[:, :2] @ BETA, cov, method="eigh"), rows


def model_of(form, y, rows, **more):
    options, size, _ = FORMS[form]
    options = options | {"times": rows.times if "times" in options else None, "dist": "normal"}
    panel = {"groups": rows.groups, "exog_re": rows.design[:, :size]}
    return cj.CensoredAR(y, rows.design[:, :2], **options | panel | more)


def loglike(form, y, rows, params):
    seen = np.isfinite(y)
    cov, errors = (
        covariance(form, rows.take(seen), params),
        (y - rows.design[:, :2] @ params[:2])[seen],
    )
    return -(errors @ np.linalg.solve(cov, errors) + np.linalg.slogdet(2 * np.pi * cov)[1]) / 2


def given(form, y, rows, at, *, noisy=True):
    """The mean and covariance of the rows `at`, given the finite `y`."""
    seen = np.isfinite(y)
    count, (cov, noise) = seen.sum(), covariances(form, rows.take(seen).then(at))
    gain = np.linalg.solve(cov[:count, :count] + noise * np.eye(count), cov[:count, count:]).T
    mean = at.design[:, :2] @ BETA + gain @ (y - rows.design[:, :2] @ BETA)[seen]
    return mean, cov[count:, count:] - gain @ cov[:count, count:] + noisy * noise * np.eye(
        len(mean)
    )
