"""Compare two posteriors by how well each predicts the rows that it leaves out."""

from typing import NamedTuple

import numpy as np

from cartjax.analysis.loo import leave_one_out
from cartjax.exceptions import InputError
from cartjax.inference.posterior import PosteriorRecord


class LooComparison(NamedTuple):
    """What `Posterior.compare_loo` returns.

    Attributes
    ----------
    difference : this posterior's expected log density less the other's; above 0 favours this one
    se : its standard error, which allows for correlation between neighbouring rows' terms
    elpd, other_elpd : the sum of each one's leave-one-out `log_density`

    Examples
    --------
    >>> found = post.compare_loo(cj.CensoredAR(y).sample())
    >>> found.difference > 2 * found.se
    True
    """

    difference: float
    se: float
    elpd: float
    other_elpd: float


def compare_loo(
    first: PosteriorRecord, second: PosteriorRecord, draws: int | None, seed: int
) -> LooComparison:
    one, two = first.model, second.model
    same = np.array_equal(one.y.lower, two.y.lower) and np.array_equal(one.y.upper, two.y.upper)
    if not same or not np.array_equal(one.rows.repeats, two.rows.repeats):
        raise InputError(
            "The two posteriors are of different data. Sample both on the same response: the same "
            "rows, limits and transform."
        )
    rows = one.time_order[~(one.y.missing | one.rows.repeats)[one.time_order]]
    terms = []
    for posterior in (first, second):
        posterior.warn_unless_converged("This comparison")
        terms.append(leave_one_out(posterior, 0.05, draws, seed)["log_density"].to_numpy()[rows])
    gaps = terms[0] - terms[1]
    return LooComparison(float(gaps.sum()), _error_of_sum(gaps), *map(float, np.sum(terms, 1)))


def _error_of_sum(terms: np.ndarray) -> float:
    """Newey and West's (1994), since an outlier is in the terms of its neighbours too."""
    centred, lags = terms - terms.mean(), int(4 * (len(terms) / 100) ** (2 / 9))
    windows = np.convolve(centred, np.ones(lags + 1))
    return float(np.sqrt(windows @ windows / (lags + 1) * len(terms) / (len(terms) - 1)))
