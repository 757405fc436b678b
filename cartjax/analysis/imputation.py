"""The series with its latent rows filled in, and the series less its noise."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.data.arguments import count, probability
from cartjax.inference.draws import Inference, default_draws
from cartjax.inference.states import paths_at


def _completions(
    inference: Inference, draws: int, seed: int, *, smooth: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches (m, n) of all the caller's rows: their values and, if it is wanted, their `smooth`
    values, which are without any noise."""
    model, rng = inference.model, np.random.default_rng([count("seed", seed, least=0), 1])
    smooth &= model.process.noisy
    for batch in inference.draws(draws, seed, 4 * len(model.y)):
        errors = model.rows.spread(batch.errors)
        undrawn, signal = np.isnan(errors[0]), errors
        if (asked := undrawn | smooth).any():
            paths = paths_at(model, batch, model.clock.take(asked), model.exog_re[asked], rng)
            errors[:, undrawn], signal = paths.values[:, undrawn[asked]], paths.signal
        mean = model.regression(model.named(batch.params).beta)
        # Adding x'β back can round a value across its bound.
        values = np.clip(mean + errors, model.y.lower, model.y.upper)
        yield values, mean + signal if smooth else values


def impute(inference: Inference, m: int, seed: int) -> np.ndarray:
    batches = _completions(inference, count("m", m), seed, smooth=False)
    return np.concatenate([values for values, _ in batches])


class Quantiles(NamedTuple):
    """Each (levels, n), given all the data."""

    values: np.ndarray
    smoothed: np.ndarray  # less any noise, if that was asked for


def quantiles(
    inference: Inference, levels: Sequence[float], draws: int | None, seed: int, *, smooth: bool
) -> Quantiles:
    model, latent = inference.model, ~inference.model.y.observed
    draws = default_draws(model) if draws is None else count("draws", draws, least=2)
    values, noisy = np.tile(model.y.lower, (len(levels), 1)), smooth and model.process.noisy
    if not (latent.any() or noisy):
        return Quantiles(values, values)
    batches = _completions(inference, draws, seed, smooth=smooth)
    found = [(own[:, latent], signal if noisy else own[:, :0]) for own, signal in batches]
    parts = (np.quantile(np.concatenate(part), levels, axis=0) for part in zip(*found, strict=True))
    values[:, latent], smoothed = parts
    return Quantiles(values, smoothed if noisy else values)


def median_and_ends(alpha: float) -> list[float]:
    """The levels of a median, since ν may be too low for a mean, and of an interval."""
    tail = probability("alpha", alpha) / 2
    return [0.5, tail, 1 - tail]


def intervals(
    inference: Inference, alpha: float, draws: int | None, seed: int, *, smooth: bool
) -> pd.DataFrame:
    """Each row's median and interval: of its value, or of its `smooth` value."""
    found = quantiles(inference, median_and_ends(alpha), draws, seed, smooth=smooth)
    return pd.DataFrame(found.smoothed.T, inference.model.index, ["median", "lower", "upper"])
