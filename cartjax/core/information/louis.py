"""The observed-data score and information at a fixed theta, by Louis' identity (equation 10).

The information is A − V: the mean of the complete data's −ℓ'' less the variance of their ℓ'. Where
the paper averages these as theta moves (equation 11), here theta is held while they are averaged.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from cartjax.core.processes.loops import apart


class Scores(NamedTuple):
    """Totals over the sweeps of a Newton iteration; d is the length of theta.

    A (d+1)-th score, if there is one, is the complete data's own for the last coordinate, and the
    d-th is then one with the same mean and less variance.
    """

    sweeps: Array  # ()
    by_stretch: Array  # (chains, d, stretches) the part of the score that depends on the draws
    squares: Array  # (chains, d, d) its outer product, summed over the stretches


class CompleteTerms(NamedTuple):
    """The other terms of Louis' identity."""

    score: Array  # (d,) the part of the score that is the same for every draw
    hessian: Array  # (chains, d, d) the mean of ℓ''
    metric: Array  # (d, d) the complete-data information that EM uses: positive definite


class Derivatives(NamedTuple):
    """Of the observed-data log-likelihood, with their Monte Carlo errors."""

    score: Array  # (d,)
    score_cov: Array  # (d, d) the Monte Carlo covariance of `score`
    information: Array  # (d, d)
    deviations: Array  # (chains, d, d) their squares sum to `information`'s Monte Carlo variance
    metric: Array  # (d, d) positive definite; the length of a step is measured in it


def louis(scores: Scores, complete: CompleteTerms, exact: Array) -> Derivatives:
    """Turn totals into estimates, with errors from the spread between chains.

    Stretches are independent given the data, so V is summed one by one, without cross terms that
    are pure Monte Carlo error; and each stretch adds its own degrees of freedom to the errors.
    """
    _, by_stretch, squares = (total / scores.sweeps for total in scores)
    chains = len(by_stretch)
    means = by_stretch.mean(0)
    between = (by_stretch - means) @ (by_stretch - means).mT
    variances = squares - by_stretch @ by_stretch.mT + between
    d = len(complete.score)
    if len(means) > d:
        upper = jnp.triu(jnp.delete(variances[:, :d], d - 1, axis=2))
        variances, means, between = upper + jnp.triu(upper, 1).mT, means[:d], between[:, :d, :d]
    # With nothing drawn these are zero but for rounding.
    random = ~exact
    by_chain = -complete.hessian - variances * random
    pairs = chains * (chains - 1)
    score_cov, mean = between.sum(0) * random / pairs, by_chain.mean(0)
    return Derivatives(
        score=complete.score + means.sum(1),
        score_cov=score_cov,
        information=mean - score_cov,
        deviations=apart((by_chain - mean) * random / pairs**0.5),
        metric=complete.metric,
    )
