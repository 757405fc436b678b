"""Each row's prediction from all the others, by importance sampling on the posterior's draws.

Given the weights u, a row is normal given the rest. But the row's own weights were drawn given
its value, so they are integrated out by importance sampling: half of the proposals come from their
prior, and half from their posterior given that value, which an outlier needs.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cartjax.analysis.imputation import intervals
from cartjax.analysis.psis import pareto_smooth
from cartjax.core import states
from cartjax.data.arguments import count, probability
from cartjax.data.cells import name_rows
from cartjax.exceptions import ConvergenceWarning, warn
from cartjax.inference.draws import Draws, Inference, default_draws
from cartjax.inference.states import fitted_rows, in_lanes
from cartjax.inference.student import log_mass
from cartjax.messages import plural
from cartjax.specification.form import filter_of
from cartjax.specification.lags import lagged
from cartjax.specification.model import Specification

_PROPOSALS = 8
_FEWEST_EFFECTIVE, _FEW_EFFECTIVE = 20, 50
_EVEN_SHARE = 0.1
_FINITE_VARIANCE_K = 0.5


class Parts(NamedTuple):
    """Of each row's error given the others: normals on the first axis."""

    mean: np.ndarray  # (k or 1, m, n)
    variance: np.ndarray  # (k, m, n)
    log_share: np.ndarray  # (k, m, n) up to a constant


def left_out_draws(posterior: Inference, draws: int, seed: int) -> tuple[np.ndarray, ...]:
    """`_log_weights` of so many joint draws, which take the chains by turns."""
    series, rng = posterior.model.series, np.random.default_rng([count("seed", seed, least=0), 5])
    cells = _PROPOSALS * (series.lags + 1) * len(series.y)
    found = [_log_weights(series, batch, rng) for batch in posterior.draws(draws, seed, cells)]
    return tuple(np.concatenate(part) for part in zip(*found, strict=True))


def leave_one_out(posterior: Inference, alpha: float, draws: int | None, seed: int) -> pd.DataFrame:
    from scipy.special import logsumexp

    model, tail = posterior.model, probability("alpha", alpha) / 2
    draws = max(default_draws(model), 200) if draws is None else count("draws", draws, least=100)
    log_weights, means, values = left_out_draws(posterior, draws, seed)

    smoothed, pareto_k = pareto_smooth(log_weights)
    weights = np.exp(smoothed)
    ends = np.quantile(values, [tail, 1 - tail], axis=0, weights=weights, method="inverted_cdf")
    columns = {
        "mean": np.average(means, axis=0, weights=weights),
        "lower": ends[0],
        "upper": ends[1],
        # A raw weight is the reciprocal of the row's density under that draw.
        "log_density": logsumexp(smoothed - log_weights, axis=0),
        "ess": 1 / (weights**2).sum(axis=0),
        "pareto_k": pareto_k,
    }
    table = pd.DataFrame({name: model.rows.spread(own) for name, own in columns.items()})
    if (missing := model.y.missing).any():
        imputed = intervals(posterior, alpha, draws, seed, smooth=False).to_numpy()[missing]
        table.loc[missing] = np.column_stack([imputed, np.tile([0, draws, 0], (len(imputed), 1))])
    if (weak := _unreliable(table["ess"].to_numpy(), table["pareto_k"].to_numpy(), draws)).any():
        warn(
            f"The posterior depends on {plural(int(weak.sum()), 'row')} so much that leaving one "
            f"out is only roughly done: {name_rows(model.index, weak)} (Pareto k up to "
            f"{table['pareto_k'][weak].max():.2f}). There log_density is likely to be too high. "
            "To be sure of one, sample again with its value blank.",
            ConvergenceWarning,
        )
    table.insert(0, "kind", model.y.kinds)
    table.insert(1, "value", np.where(model.y.observed, model.y.lower, np.nan))
    return table.set_axis(model.index)


def _unreliable(ess: np.ndarray, pareto_k: np.ndarray, draws: int) -> np.ndarray:
    """Whether the weights are uneven, and have so heavy a tail that they have no variance.

    The usual test, k above 0.7 alone, fails both ways here. It passes some outliers whose log
    density is out by more than 1. And k is the tail's shape and not its size, so where latent rows
    are drawn it is often high for weights that are all but equal.
    """
    uneven = ess < max(_EVEN_SHARE * draws, _FEW_EFFECTIVE)
    return (ess < _FEWEST_EFFECTIVE) | (uneven & (pareto_k > _FINITE_VARIANCE_K))


def _log_weights(
    series: Specification, found: Draws, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each draw and row (m, n): the log weight that leaves it out, a mean and a value."""
    from scipy.special import log_softmax, logsumexp

    carried = series.lags and not series.process.noisy
    mean, variance, log_share = (_in_several_terms if carried else _in_one_term)(series, found, rng)
    params = series.named(found.params)
    mean, scale = mean + np.nan_to_num(series.regression(params.beta)), np.sqrt(variance)
    log_share = log_softmax(log_share, axis=0)
    y = series.y
    lower, upper = ((end - mean) / scale for end in (y.lower, y.upper))
    density = -(lower**2 + np.log(2 * np.pi * variance)) / 2
    density[..., ~y.observed] = log_mass(lower[..., ~y.observed], upper[..., ~y.observed], np.inf)
    chosen = (log_share + rng.gumbel(size=scale.shape)).argmax(axis=0)[None]
    values = np.take_along_axis(mean + scale * rng.standard_normal(scale.shape[1:]), chosen, 0)[0]
    return -logsumexp(log_share + density, axis=0), (np.exp(log_share) * mean).sum(axis=0), values


def _proposed_weights(
    z: np.ndarray, nu: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Weights (k, m, n, j) for the standardised terms `z` (m, n, j) that each row is in, and the
    log shares (k, m, n) that make them a sample of their prior."""
    from scipy.special import betaln

    if np.isinf(nu).all():
        return np.ones((1, *z.shape)), np.zeros((1, *z.shape[:2]))
    nu, shape = nu[:, None, None], (_PROPOSALS // 2, *z.shape)
    weights = np.vstack(
        [rng.gamma(nu / 2, 2 / nu, shape), rng.gamma((nu + 1) / 2, 2 / (nu + z**2), shape)]
    )
    student = -(nu + 1) / 2 * np.log1p(z**2 / nu) - np.log(nu) / 2 - betaln(nu / 2, 0.5)
    normal = (np.log(weights / (2 * np.pi)) - weights * z**2) / 2
    return weights, -np.logaddexp(0, (normal - student).sum(axis=-1))


def _in_one_term(series: Specification, found: Draws, rng: np.random.Generator) -> Parts:
    """Where a weight is that of its row alone. The process and the effects are integrated out."""
    given = found._replace(errors=np.where(series.y.missing, np.nan, found.errors))
    parts = in_lanes(states.leave_one_out, fitted_rows(series), given)
    mean, variance, scale = (part[:, : len(series.y)] for part in parts)
    z = np.nan_to_num(given.errors - mean) / np.sqrt(scale)
    weights, log_share = _proposed_weights(z[..., None], series.named(found.params).nu, rng)
    return Parts(mean[None], variance + scale / weights[..., 0], log_share)


def _in_several_terms(series: Specification, found: Draws, rng: np.random.Generator) -> Parts:
    """Where a row is in p + 1 innovations, each with its weight. Any effects are as drawn."""
    params, errors = series.named(found.params), np.nan_to_num(found.errors)
    (taps, sigma), lags = filter_of(series, params), range(series.lags + 1)
    taps /= sigma[:, None, None]
    # Missing last rows were not drawn, and say nothing of the rows before them.
    taps[:, np.isnan(found.errors[0]), 1:] = 0
    z = (taps * lagged(errors - series.level(found.effects), series.lags)).sum(axis=-1)

    def ahead(values: np.ndarray, lag: int) -> np.ndarray:
        return np.pad(values, [(0, 0), (0, lag)])[:, lag:]

    slopes = np.dstack([ahead(taps[..., lag], lag) for lag in lags])
    z = np.dstack([ahead(z, lag) for lag in lags]) * (slopes != 0)
    weights, log_share = _proposed_weights(z, params.nu, rng)
    precision = (weights * slopes**2).sum(axis=-1)
    shift = -(weights * slopes * z).sum(axis=-1) / precision
    terms = (np.log(weights) - weights * (z + slopes * shift[..., None]) ** 2) * (slopes != 0)
    log_share += (terms.sum(axis=-1) - np.log(precision)) / 2
    return Parts(errors + shift, 1 / precision, log_share)
