"""The parametric bootstrap: fit the model again to series that are drawn from its fit."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cartjax.analysis.replicates import replicate
from cartjax.data.arguments import count, probability
from cartjax.exceptions import ConvergenceWarning, InputError, warn
from cartjax.inference.fit import Estimate, FitRecord
from cartjax.inference.many import FitTask, Resources, fit_all
from cartjax.inference.maximum import check_settings

_FEWEST, _MOST = 20, 100_000


class Bootstrap:
    """What `CensoredARResults.bootstrap` returns.

    Attributes
    ----------
    estimates : a row for each new series whose fit converged, and a column for each parameter
    failures : the number that did not
    bias, bse : the mean of `estimates` less the original fit's, and their standard deviation

    Examples
    --------
    >>> boot = res.bootstrap(50)
    >>> boot.estimates.shape[1], bool(abs(boot.bias["flow"]) < 0.1)
    (5, True)
    """

    def __init__(self, fit: FitRecord, refits: list[Estimate]) -> None:
        self._fit, names = fit, fit.model.param_names
        kept = {n: each for n, each in enumerate(refits) if FitRecord(fit.model, each).converged}
        if len(kept) < len(refits) / 2:
            raise InputError(
                f"Only {len(kept):,} of {len(refits):,} new series could be fitted, so the data "
                "say too little for a bootstrap. Use sample, or a simpler model."
            )
        index = pd.Index(list(kept), name="replicate")
        self.estimates = pd.DataFrame([each.params for each in kept.values()], index, names)
        self._errors = np.array([each.bse for each in kept.values()])
        self.failures = len(refits) - len(kept)
        self.bias = (self.estimates.mean() - fit.estimate.params).rename("bias")
        self.bse = self.estimates.std().rename("bse")

    def __repr__(self) -> str:
        table = pd.concat([self.bias, self.bse, self.conf_int()], axis=1)
        table.insert(0, "estimate", self._fit.estimate.params)
        title = f"Parametric bootstrap of {len(self.estimates):,} fits; {self.failures:,} failed"
        return f"{title}\n{table.to_string(float_format='{:.4g}'.format)}"

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Studentised intervals for β and φ, which correct for a bias and for standard errors that
        are too small. The scales and ν, which may be at a bound, have percentile intervals.

        Parameters
        ----------
        alpha : the probability left outside the interval

        Examples
        --------
        >>> lower, upper = res.bootstrap(50).conf_int().loc["flow"]
        >>> bool(lower < res.params["flow"] < upper)
        True
        """
        tail, estimate = probability("alpha", alpha) / 2, self._fit.estimate
        values, levels = self.estimates.to_numpy(), [tail, 1 - tail]
        ends = np.quantile(values, levels, axis=0, method="weibull").T
        ratios = (values - estimate.params) / self._errors
        for place in np.flatnonzero(self._fit.model.signed & np.isfinite(estimate.bse)):
            own = ratios[np.isfinite(ratios[:, place]), place]
            quantiles = np.quantile(own, levels[::-1], method="weibull")
            ends[place] = estimate.params[place] - estimate.bse[place] * quantiles
        ends[np.isin(self.estimates.columns, estimate.fixed)] = np.nan
        return pd.DataFrame(ends, self.estimates.columns, ["lower", "upper"])


def bootstrap(
    fit: FitRecord, replications: int, seed: int, tol: float, progress: bool | None
) -> Bootstrap:
    check_settings(tol, None)
    if not fit.converged:
        raise InputError(f"A bootstrap needs a fit that converged. {fit.advice}")
    size = count("replications", replications, least=_FEWEST, most=_MOST)
    series = replicate(fit, size, count("seed", seed, least=0))
    tasks = [
        FitTask(replace(fit.model, y=y), seed + place, tol, fixed=fit.fixed)
        for place, y in enumerate(series)
    ]
    found = Bootstrap(fit, fit_all(tasks, Resources(progress=progress)))
    if found.failures:
        warn(
            f"{found.failures:,} of {size:,} new series could not be fitted, and are left out. If "
            "they are more than a few in a hundred, the intervals may be too narrow.",
            ConvergenceWarning,
        )
    return found
