"""A reference case's exact fit, from a start that owes nothing to cartjax or the stored answer."""

import numpy as np
from scipy import optimize
from statsmodels.tools.numdiff import approx_fprime, approx_hess2, approx_hess3

from tests.exact.likelihood import Likelihood, fine_enough

_POSITIVE = ("timescale", "sigma2", "noise", "var", "nu")
_COARSE = 0.6


def _start(likelihood):
    case, seen = likelihood.case, likelihood.observed
    beta, (squares,), *_ = np.linalg.lstsq(case["exog"][seen], likelihood.lower[seen])
    scale = squares / seen.sum() / 2
    gap = np.median(np.abs(np.diff(case["times"]))) if "times" in case else np.nan
    rough = {"phi": 0.1, "timescale": 2 * gap, "cov": 0.0, "nu": 5.0}
    return np.r_[beta, [rough.get(kind, scale) for kind in likelihood.kinds[len(beta) :]]]


def _climb(likelihood):
    positive, start = np.isin(likelihood.kinds, _POSITIVE), _start(likelihood)

    def params_at(point):
        return np.where(positive, np.exp(point), point)

    def cost(point):
        try:
            with np.errstate(all="ignore"):
                return np.nan_to_num(-likelihood(params_at(point)) / len(likelihood.lower), nan=1e3)
        except np.linalg.LinAlgError:  # D is no covariance matrix
            return 1e3

    start[positive] = np.log(start[positive])
    return params_at(optimize.minimize(cost, start, method="BFGS", options={"gtol": 1e-4}).x)


def _newton(likelihood, params, cov, steps):
    """With the curvature held, since it costs far more than the slope."""
    errors = np.sqrt(np.diag(cov))
    for _ in range(steps):
        params = params + cov @ approx_fprime(params, likelihood, errors / 1000, centered=True)
    return params


def exact_fit(case, fineness=1):
    """The answers of a case's file. `grid_error` is how far a coarser grid moves the estimates."""
    coarse = Likelihood(case, _COARSE * fineness)
    rough = _climb(coarse)
    fine = fine_enough(case, rough, fineness)
    if fine.fineness > fineness:
        return exact_fit(case, fine.fineness)
    cov = np.linalg.inv(-approx_hess2(rough, coarse, 1e-4 * np.maximum(np.abs(rough), 0.1)))
    rough = _newton(coarse, rough, cov, 1)
    params = _newton(fine, rough, cov, 2)
    bse = np.sqrt(np.diag(np.linalg.inv(-approx_hess3(params, fine, np.diag(cov) ** 0.5 / 200))))
    found = {
        "params": params.round(6).tolist(),
        "bse": bse.round(6).tolist(),
        "llf": round(fine(params), 4),
        "grid_error": round(np.max(np.abs(params - rough) / bse), 4),
    }
    if "imputed" in case:
        found["imputed"] = {
            str(row): round(fine.mean_of(lambda value, _: value, row, params), 4)
            for row in np.flatnonzero(~fine.observed)
        }
    if "weights" in case:
        nu = fine.named(params)["nu"]
        found["weights"] = [
            round(fine.mean_of(lambda _, z: (nu + 1) / (nu + z**2), row, params), 4)
            for row in range(case["order"], len(fine.lower))
        ]
    return found
