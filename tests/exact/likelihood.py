"""A reference case's likelihood, as a function of its parameters in cartjax's order."""

from itertools import product

import numpy as np
from scipy import special

from tests.exact import autoregression, noise
from tests.exact.nodes import standard_normal
from tests.exact.tails import row_likelihood

_FINEST = 4


class Likelihood:
    """`fineness` multiplies the number of nodes of every grid. Rows must be in order of time."""

    def __init__(self, case, fineness=1.0):
        self.case, self.fineness = case, fineness
        missing = np.isnan(case["lower"])
        self.lower = np.where(missing, -np.inf, case["lower"])
        self.upper = np.where(missing, np.inf, case["upper"])
        self.observed = self.lower == self.upper
        groups = case.get("groups", np.zeros(len(missing)))
        self.rows = [np.flatnonzero(groups == label) for label in np.unique(groups)]
        random = len(case.get("random", []))
        self.counts = {
            "beta": case["exog"].shape[1],
            "timescale" if "times" in case else "phi": case["order"],
            "sigma2": 1,
            "noise": int(case.get("noise", False)),
            "var": random,
            "cov": random * (random - 1) // 2,
            "nu": int(case["dist"] == "t" and case["nu"] is None),
        }
        self.kinds = np.repeat(list(self.counts), list(self.counts.values()))
        quartiles = np.quantile(self.lower[self.observed], [0.25, 0.5, 0.75])
        count = (160 if case["order"] == 1 and not random else 60) * fineness
        self.values = autoregression.values_of(
            self.lower, self.upper, quartiles[1], np.ptp(quartiles), int(count)
        )

    def named(self, params):
        named = {kind: params[self.kinds == kind] for kind in self.counts}
        return named | {"nu": named["nu"][0] if self.counts["nu"] else self.case["nu"] or np.inf}

    def __call__(self, params):
        named = self.named(params)
        means, weights = self._means(named)
        return sum(
            special.logsumexp(self._within(rows, means[rows], named), b=weights)
            for rows in self.rows
        )

    def mean_of(self, factor, row, params):
        """E[factor(value, z) | data] at a row of a series with no noise or groups."""
        named = self.named(params)
        steps = self._steps(self.rows[0], named)
        given = self._means(named)[0], steps, named["sigma2"][0], named["nu"]
        return autoregression.integrate(self.values, *given, row, factor)[1]

    def _means(self, named):
        """The regression at each node of a group's effects, and the nodes' weights."""
        shared = (self.case["exog"] @ named["beta"])[:, None]
        if not (size := self.counts["var"]):
            return shared, np.ones(1)
        cov = np.diag(named["var"])
        cov[np.tril_indices(size, -1)] = named["cov"]
        points, weights = (
            np.array(list(product(axis, repeat=size)))
            for axis in standard_normal(int((24 if self.counts["noise"] else 48) * self.fineness))
        )
        effects = np.linalg.cholesky(cov) @ points.T
        return shared + self.case["exog_re"] @ effects, weights.prod(axis=1)

    def _steps(self, rows, named):
        if "timescale" in named:
            return autoregression.uneven_steps(self.case["times"][rows], named["timescale"][0])
        stationary = self.case.get("initial", "stationary") == "stationary"
        return autoregression.even_steps(named["phi"], len(rows), stationary)

    def _within(self, rows, means, named):
        lower, upper, sigma2, nu = self.lower[rows], self.upper[rows], *named["sigma2"], named["nu"]
        if not self.case["order"]:
            each = zip(lower, upper, means, strict=True)
            return sum(np.log(row_likelihood(*row, np.sqrt(sigma2), nu) + 1e-300) for row in each)
        steps = self._steps(rows, named)
        if self.counts["noise"]:
            carried, variance = [share for (share,), _ in steps[1:]], sigma2 * steps[0][1]
            sizes = variance, named["noise"][0], nu, int(96 * self.fineness)
            return noise.integrate(lower, upper, means, carried, *sizes)
        values = [self.values[row] for row in rows]
        return autoregression.integrate(values, means, steps, sigma2, nu)[0]


def fine_enough(case, params, fineness=1):
    """The likelihood on the first grid that a finer one does not change at `params`."""
    found = Likelihood(case, fineness)
    if fineness < _FINEST and abs(Likelihood(case, 1.5 * fineness)(params) - found(params)) > 1e-3:
        return fine_enough(case, params, 2 * fineness)
    return found
