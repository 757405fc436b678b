"""The series with its latent rows filled in: the start of every analysis after the fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cartjax.analysis.latent import draw_errors
from cartjax.analysis.record import FitRecord
from cartjax.data.arguments import count, generator, probability

_CELLS_AT_ONCE = 2**23
_CELLS_BY_DEFAULT = 2_000_000


def impute(fit: FitRecord, m: int, seed: int) -> np.ndarray:
    m, seed = count("m", m), count("seed", seed, least=0)
    return fit.completed(draw_errors(fit.model, fit.params, m, seed=seed))


def imputed_interval(fit: FitRecord, alpha: float, draws: int, seed: int) -> pd.DataFrame:
    tail = probability("alpha", alpha) / 2
    ends = imputed_quantiles(fit, [tail, 1 - tail], count("draws", draws, least=2), seed)
    return pd.DataFrame(ends.T, index=fit.model.index, columns=["lower", "upper"])


def imputed_quantiles(fit: FitRecord, levels: list[float], draws: int, seed: int) -> np.ndarray:
    """A (levels, n) array of the quantiles of each row's value given all the data."""
    y = fit.model.y
    quantiles = np.tile(y.lower, (len(levels), 1))
    if (latent := np.flatnonzero(~y.observed)).size:
        errors = np.concatenate([batch[:, latent] for batch in error_batches(fit, draws, seed)])
        quantiles[:, latent] = np.quantile(errors, levels, axis=0) + fit.regression[latent]
    # Adding x'β back can round a value across its bound.
    return np.clip(quantiles, y.lower, y.upper)


def default_draws(fit: FitRecord, most: int) -> int:
    """`most` joint draws, and fewer of a long series, where each takes long."""
    return int(np.clip(_CELLS_BY_DEFAULT // len(fit.model.y), 64, most))


def mean_errors(fit: FitRecord, rows: slice = slice(None)) -> np.ndarray:
    """E[ξ_t | data] on `rows`; no sampler is run where they are all observed."""
    errors = (fit.model.y.lower - fit.regression)[rows]
    return errors if fit.model.y.observed[rows].all() else fit.moments.mean[rows]


def error_batches(fit: FitRecord, draws: int, seed: int, start: int = 0) -> Iterator[np.ndarray]:
    """Joint draws of ξ for the rows from `start` on, in batches of bounded memory.

    `start` is 0 or begins p observed rows. Where nothing is latent, there is one exact draw.
    """
    model, rng = fit.model, generator(seed)
    if model.y.observed[start:].all():
        yield mean_errors(fit, slice(start, None))[None]
        return
    size = max(16, _CELLS_AT_ONCE // (len(model.y) - start))
    for done in range(0, draws, size):
        yield draw_errors(
            model,
            fit.params,
            min(size, draws - done),
            seed=int(rng.integers(2**31)),
            start=start,
        )
