"""Wald tests on one fit, and the likelihood-ratio test between two."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cartjax.analysis.testing.nesting import check_nested
from cartjax.analysis.testing.restrictions import read_restrictions
from cartjax.core.problem import NU_RANGE
from cartjax.exceptions import ConvergenceWarning

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults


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


def wald_test(results: CensoredARResults, restrictions: Any) -> ChiSquaredTest:
    """The Wald test that linear restrictions on the parameters all hold.

    `restrictions` is text, such as "x1 = x2, ar.L1 = 0"; a list of such texts, or of names that
    are all zero; a mapping of names to values; a matrix R for R·θ = 0; or a pair (R, q).
    """
    matrix, values = read_restrictions(restrictions, results.model.param_names)
    involved = np.count_nonzero(matrix, axis=0) > 0
    if results.nu_at_bound and involved[-1]:
        raise ValueError(
            "nu is at its bound, where it has no standard error. Fit again with nu fixed, or with "
            "dist='normal', and pass that fit to compare_lr_test."
        )
    cov = results.cov_params().to_numpy()[np.ix_(involved, involved)]
    if not np.isfinite(cov).all():
        raise ValueError(f"The fit has no standard errors to test with. {results._advice}")
    _warn_unless_converged(results, "The fit")

    # In standard errors, so that the parameters' units do not decide what counts as redundant.
    bse = np.sqrt(np.diag(cov))
    scaled = matrix[:, involved] * bse
    sizes = np.linalg.norm(scaled, axis=1)
    if not sizes.all() or np.linalg.matrix_rank(scaled / sizes[:, None]) < len(matrix):
        raise ValueError(
            "A restriction involves no parameter, or repeats or contradicts the others. Remove it."
        )
    scaled /= sizes[:, None]
    gaps = (matrix[:, involved] @ results.params.to_numpy()[involved] - values) / sizes
    spread = scaled @ (cov / np.outer(bse, bse)) @ scaled.T
    return chi_squared_test(gaps @ np.linalg.solve(spread, gaps), len(matrix))


def compare_lr_test(
    results: CensoredARResults, restricted: CensoredARResults
) -> LikelihoodRatioTest:
    """The likelihood-ratio test of a `restricted` fit, whose model is a special case of this one.

    Both must use the same rows and the same kind of start. The normal against a t with ν
    estimated is a test on the boundary 1/ν = 0.
    """
    if not isinstance(restricted, type(results)):
        raise ValueError(
            f"restricted must be what fit() returns for the smaller model; found a "
            f"{type(restricted).__name__}."
        )
    if results._estimate.appended or restricted._estimate.appended:
        raise ValueError(
            "A fit has had rows appended, so its likelihood is not at a maximum. Compare the fits "
            "from before append, or call res.model.fit() on the longer series."
        )
    check_nested(results.model, restricted.model)
    _warn_unless_converged(results, "The larger fit")
    _warn_unless_converged(restricted, "The restricted fit")

    statistic = 2 * (results.llf - restricted.llf)
    mcse = 2 * float(np.hypot(maximum_error(results), maximum_error(restricted)))
    df = len(results.params) - len(restricted.params)
    frees_nu = results.model._free_nu and not restricted.model._free_nu
    boundary = frees_nu and not NU_RANGE[0] < (restricted.model.nu or np.inf) < NU_RANGE[1]
    # A ν held at its bound can fall just short of the normal.
    if statistic < -4 * mcse - 1e-4 and not (boundary and results.nu_at_bound):
        warnings.warn(
            f"The larger model has the lower likelihood, by {-statistic / 2:.3g}, so its fit is at "
            "a local maximum. Fit it again with start_params near the restricted estimates.",
            ConvergenceWarning,
            stacklevel=2,
        )
    statistic = max(statistic, 0.0)
    mixture = [chi_squared_test(statistic, part).pvalue for part in (df, df - boundary)]
    return LikelihoodRatioTest(statistic, float(np.mean(mixture)), df, mcse, boundary)


def maximum_error(results: CensoredARResults) -> float:
    """The Monte Carlo error of `llf` as the maximum: noise in the estimates lowers it a little."""
    shortfall = np.nansum((results.mcse / results.bse) ** 2) / 2
    return float(np.hypot(results.llf_mcse, shortfall))


def _warn_unless_converged(results: CensoredARResults, subject: str) -> None:
    if not results.converged:
        message = f"{subject} did not converge ({results.status.name}), so the test may be wrong."
        warnings.warn(f"{message} {results._advice}", ConvergenceWarning, stacklevel=3)
