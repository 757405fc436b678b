"""Wald tests on one fit, and the likelihood-ratio test between two."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from cartjax.analysis.testing.restrictions import read_restrictions
from cartjax.analysis.testing.statistics import maximum_error
from cartjax.core.densities import NU_RANGE
from cartjax.exceptions import ConvergenceWarning, InputError, warn
from cartjax.inference.fit import FitRecord
from cartjax.specification.assumptions import without_fixed
from cartjax.specification.nesting import check_nested, edge_parameters


class ChiSquaredTest(NamedTuple):
    """A statistic that is χ² with `df` degrees of freedom under the null hypothesis."""

    statistic: float
    pvalue: float
    df: int


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """It unpacks as `statistic, pvalue, df`, like the tuple of statsmodels.

    `mcse` is the Monte Carlo error of the statistic. On a `boundary`, the p-value is from an even
    mixture of χ² with `df` and with `df` − 1 degrees of freedom.
    """

    statistic: float
    pvalue: float
    df: int
    mcse: float
    boundary: bool

    def __iter__(self) -> Iterator[float]:
        return iter((self.statistic, self.pvalue, self.df))

    def __getitem__(self, place: int) -> float:
        return tuple(self)[place]


def chi_squared_test(statistic: float, df: int) -> ChiSquaredTest:
    from scipy.special import chdtrc

    pvalue = chdtrc(df, statistic) if df else statistic <= 0
    return ChiSquaredTest(float(statistic), float(pvalue), df)


def covariance_of(fit: FitRecord, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which estimated parameters (k,) the rows of `matrix` involve, and their covariance."""
    fixed = np.isin(fit.model.param_names, fit.estimate.fixed)
    involved = (np.count_nonzero(matrix, axis=0) > 0) & ~fixed
    if (matrix.any(axis=1) & ~matrix[:, involved].any(axis=1)).any():
        raise InputError(
            "A restriction involves only parameters that were fixed. To test their values, fit "
            "the model without fixed, and pass this fit to its compare_lr_test."
        )
    if fit.nu_at_bound and involved[-1]:
        raise InputError(
            "nu is at its bound, where it has no standard error. Fit again with nu fixed, or with "
            "dist='normal', and pass that fit to compare_lr_test."
        )
    held = [*fit.estimate.at_bound, *fit.unidentified]
    if named := [name for name in np.array(fit.model.param_names)[involved] if name in held]:
        raise InputError(
            f"{named[0]} has no standard error, since {fit.estimate.at_bound[0]} is at its bound. "
            "Fit the model without it, and pass that fit to compare_lr_test."
        )
    cov = fit.estimate.cov[np.ix_(involved, involved)]
    if not np.isfinite(cov).all():
        raise InputError(f"The fit has no standard errors to test with. {fit.advice}")
    fit.warn_unless_converged("This test")
    return involved, cov


def wald_test(fit: FitRecord, restrictions: Any) -> ChiSquaredTest:
    matrix, values = read_restrictions(restrictions, fit.model.param_names)
    involved, cov = covariance_of(fit, matrix)
    # In standard errors, so that the parameters' units do not decide what counts as redundant.
    bse = np.sqrt(np.diag(cov))
    scaled = matrix[:, involved] * bse
    sizes = np.linalg.norm(scaled, axis=1)
    if not sizes.all() or np.linalg.matrix_rank(scaled / sizes[:, None]) < len(matrix):
        raise InputError(
            "A restriction involves no parameter, or repeats or contradicts the others. Remove it."
        )
    scaled /= sizes[:, None]
    gaps = (matrix @ fit.estimate.params - values) / sizes
    spread = scaled @ (cov / np.outer(bse, bse)) @ scaled.T
    return chi_squared_test(gaps @ np.linalg.solve(spread, gaps), len(matrix))


def compare_lr_test(fit: FitRecord, restricted: FitRecord) -> LikelihoodRatioTest:
    if fit.estimate.appended or restricted.estimate.appended:
        raise InputError(
            "A fit has had rows appended, so its likelihood is not at a maximum. Compare the fits "
            "from before append, or call res.model.fit() on the longer series."
        )
    full, smaller = (without_fixed(each.model, each.fixed) for each in (fit, restricted))
    check_nested(full, smaller, fit.fixed, restricted.fixed)
    fit.warn_unless_converged("This test", "a larger fit")
    restricted.warn_unless_converged("This test", "a restricted fit")

    statistic = 2 * (fit.likelihood.value - restricted.likelihood.value)
    mcse = 2 * float(np.hypot(maximum_error(fit), maximum_error(restricted)))
    df = fit.free_count - restricted.free_count
    frees_nu = full.free_nu and not smaller.free_nu
    boundary = frees_nu and not NU_RANGE[0] < (smaller.nu or np.inf) < NU_RANGE[1]
    edges = edge_parameters(full, smaller)
    boundary |= bool(edges)
    # A ν held at its bound can fall just short of the normal.
    if statistic < -4 * mcse - 1e-4 and not (boundary and fit.nu_at_bound):
        warn(
            f"The larger model has the lower likelihood, by {-statistic / 2:.3g}, so its fit is at "
            "a local maximum. Fit it again with start_params near the restricted estimates.",
            ConvergenceWarning,
        )
    # At a bound the two maxima are the same, and what is left is Monte Carlo error.
    reduced = edges & set(fit.estimate.at_bound)
    same = df == len(reduced) + (bool(reduced) and frees_nu and "nu" in fit.unidentified)
    statistic = 0.0 if same else max(statistic, 0.0)
    mixture = [chi_squared_test(statistic, part).pvalue for part in (df, df - boundary)]
    return LikelihoodRatioTest(statistic, float(np.mean(mixture)), df, mcse, boundary)
