"""Cook's local influence in an uncensored, stationary normal autoregression."""

import numpy as np
from scipy import linalg
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from tests.exact.autoregression import autocovariances
from tests.exact.likelihood import Likelihood


def local_influence(case):
    """For a shift of each response, and of each value of the second covariate."""
    likelihood, params = Likelihood(case), case["params"]

    def pull(params):
        """The likelihood's slope in each row's mean."""
        named, rows = likelihood.named(params), len(case["exog"])
        cov = named["sigma2"] * linalg.toeplitz(autocovariances(named["phi"], rows))
        return np.linalg.solve(cov, case["lower"] - case["exog"] @ named["beta"])

    cov, found = np.linalg.inv(-approx_hess3(params, likelihood)), {}
    for scheme, slope in {"response": pull, "exog": lambda at: at[1] * pull(at)}.items():
        delta = approx_fprime(params, slope, centered=True)
        curvatures = np.sum(delta @ cov * delta, axis=1)
        found[scheme] = (curvatures / curvatures.sum()).round(6).tolist()
    return found
