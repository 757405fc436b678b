"""The series with its latent rows filled in, and the process behind its noise."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cartjax.analysis.latent import sampling
from cartjax.analysis.latent.filling import fill_draws
from cartjax.analysis.record import FitRecord
from cartjax.analysis.specification import Specification
from cartjax.data.arguments import count, probability

_CELLS_BY_DEFAULT = 2_000_000


def impute(fit: FitRecord, m: int, seed: int) -> np.ndarray:
    m, seed = count("m", m), count("seed", seed, least=0)
    draws = sampling.draw(fit.model.series, fit.params, m, seed)
    return fit.completed(fill_draws(fit.model, fit.params, draws, _filler(seed)).errors)


def imputed_interval(fit: FitRecord, alpha: float, draws: int, seed: int) -> pd.DataFrame:
    tail = probability("alpha", alpha) / 2
    ends = imputed_quantiles(fit, [tail, 1 - tail], count("draws", draws, least=2), seed)
    return pd.DataFrame(ends.T, index=fit.model.index, columns=["lower", "upper"])


def imputed_quantiles(fit: FitRecord, levels: list[float], draws: int, seed: int) -> np.ndarray:
    """A (levels, n) array of the quantiles of each row's value given all the data."""
    y = fit.model.y
    quantiles = np.tile(y.lower, (len(levels), 1))
    if (latent := np.flatnonzero(~y.observed)).size:
        errors = _gather(fit, draws, seed, lambda batch: batch.errors[:, latent])
        quantiles[:, latent] = np.quantile(errors, levels, axis=0) + fit.regression[latent]
    # Adding x'β back can round a value across its bound.
    return np.clip(quantiles, y.lower, y.upper)


def smoothed(fit: FitRecord, alpha: float, draws: int | None, seed: int) -> pd.DataFrame:
    tail = probability("alpha", alpha) / 2
    draws = default_draws(fit.model, 1000) if draws is None else count("draws", draws, least=2)
    signal = _gather(fit, draws, seed, lambda batch: batch.signal)
    lower, upper = np.quantile(signal, [tail, 1 - tail], axis=0)
    columns = {"mean": fit.moments.signal, "lower": lower, "upper": upper}
    return pd.DataFrame(columns, fit.model.index) + fit.regression[:, None]


def default_draws(model: Specification, most: int) -> int:
    """`most` joint draws, and fewer of a long series, where each takes long."""
    return int(np.clip(_CELLS_BY_DEFAULT // len(model.y), 64, most))


def mean_signal(fit: FitRecord, rows: slice = slice(None)) -> np.ndarray:
    """E[ξ_t | data] on `rows` of the `series`; no sampler is run where they show it."""
    series, taken = fit.model.series, fit.model.rows.taken[rows]
    if series.y.observed[rows].all() and not series.noise:
        return (fit.model.y.lower - fit.regression)[taken]
    return fit.moments.signal[taken]


def _filler(seed: int | np.random.Generator) -> np.random.Generator:
    return seed if isinstance(seed, np.random.Generator) else np.random.default_rng([seed, 1])


def _gather(
    fit: FitRecord, draws: int, seed: int, part: Callable[[sampling.Draws], np.ndarray]
) -> np.ndarray:
    found, rng = [], None
    for batch in sampling.batches(fit.model.series, fit.params, draws, seed):
        rng = rng or _filler(seed)
        found.append(part(fill_draws(fit.model, fit.params, batch, rng)))
    return np.concatenate(found)
