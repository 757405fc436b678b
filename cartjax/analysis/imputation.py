"""The series with its latent rows filled in: the start of every analysis after the fit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from cartjax.analysis.latent import draw_errors
from cartjax.data.arguments import count, generator, probability

if TYPE_CHECKING:
    from cartjax.models.results import CensoredARResults

_CELLS_AT_ONCE = 2**23
_CELLS_BY_DEFAULT = 2_000_000


def imputed_interval(
    results: CensoredARResults, alpha: float = 0.05, *, draws: int = 1000, seed: int = 0
) -> pd.DataFrame:
    """For each row, the central 1 − `alpha` interval of its value given all the data.

    The ends, in columns `lower` and `upper`, are quantiles of `draws` joint draws at the
    estimated parameters. Both equal the value on an observed row.
    """
    tail = probability("alpha", alpha) / 2
    ends = imputed_quantiles(results, [tail, 1 - tail], count("draws", draws, least=2), seed)
    return pd.DataFrame(ends.T, index=results.model.index, columns=["lower", "upper"])


def imputed_quantiles(
    results: CensoredARResults, levels: list[float], draws: int, seed: int
) -> np.ndarray:
    """A (levels, n) array of the quantiles of each row's value given all the data."""
    y = results.model.y
    quantiles = np.tile(y.lower, (len(levels), 1))
    if (latent := np.flatnonzero(~y.observed)).size:
        errors = np.concatenate([batch[:, latent] for batch in error_batches(results, draws, seed)])
        quantiles[:, latent] = np.quantile(errors, levels, axis=0) + regression(results)[latent]
    # Adding x'β back can round a value across its bound.
    return np.clip(quantiles, y.lower, y.upper)


def default_draws(results: CensoredARResults, most: int) -> int:
    """`most` joint draws, and fewer of a long series, where each takes long."""
    return int(np.clip(_CELLS_BY_DEFAULT // len(results.model.y), 64, most))


def regression(results: CensoredARResults) -> np.ndarray:
    """x_t'β, which is NaN on rows whose covariates are unknown."""
    return results.model.exog @ results._theta.beta


def mean_errors(results: CensoredARResults, rows: slice = slice(None)) -> np.ndarray:
    """E[ξ_t | data] on `rows`; no sampler is run where they are all observed."""
    errors = (results.model.y.lower - regression(results))[rows]
    return errors if results.model.y.observed[rows].all() else results._moments.mean[rows]


def error_batches(
    results: CensoredARResults, draws: int, seed: int, start: int = 0
) -> Iterator[np.ndarray]:
    """Joint draws of ξ for the rows from `start` on, in batches of bounded memory.

    `start` is 0 or begins p observed rows. Where nothing is latent, there is one exact draw.
    """
    model, rng = results.model, generator(seed)
    if model.y.observed[start:].all():
        yield mean_errors(results, slice(start, None))[None]
        return
    size = max(16, _CELLS_AT_ONCE // (len(model.y) - start))
    for done in range(0, draws, size):
        yield draw_errors(
            model,
            results._theta,
            min(size, draws - done),
            seed=int(rng.integers(2**31)),
            start=start,
        )
