"""The latent rows of a `series` given its data, by Gibbs sampling at fixed parameters."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from cartjax.core.gibbs.imputation import Averages, Sampler, effects, prepare, run
from cartjax.core.processes.process import Theta
from cartjax.data.arguments import generator
from cartjax.inference.draws import Draws
from cartjax.inference.jobs import needs_long_run_move
from cartjax.runtime import programs
from cartjax.runtime.padding import as_input, bucket, pad
from cartjax.runtime.settings import Effort, own_settings
from cartjax.specification.form import filter_of, unit_scale
from cartjax.specification.lags import lagged
from cartjax.specification.model import Params, Specification

_BURN_IN_DRAWS = 10


class Moments(NamedTuple):
    """By row, given all the data."""

    mean: np.ndarray  # E[y_t − x_t'β]
    weights: np.ndarray  # E[u_t]; NaN on rows conditioned on
    signal: np.ndarray  # `mean`, less any noise
    effects: np.ndarray  # (groups, r) E[b]; empty for one series
    effects_sd: np.ndarray  # (groups, r)


def _thinning(model: Specification, params: Params) -> int:
    """Sweeps between nearly independent draws: more for long runs and for heavy tails."""
    depth = np.log2(1 + model.longest_run) if model.lags else 1.0
    depth += model.process.effects > 0
    return 1 if model.exact else int(np.ceil((1 + depth**2 / 2) * (1.5 + 4 / params.nu)))


def _sweeper(model: Specification, sampler: Sampler) -> programs.Program:
    arguments, size = (sampler, np.int32(0)), bucket(len(model.y))
    return programs.prepare(
        run, arguments, size, Effort.FULL, long_run_move=needs_long_run_move(model)
    )


def _run(model: Specification, sampler: Sampler, sweeps: int) -> tuple[Sampler, Averages]:
    stride = programs.sweeps_per_call(len(sampler.target.lower))
    parts = []
    for done in range(0, sweeps, stride):
        share = min(stride, sweeps - done)
        sampler, averages = _sweeper(model, sampler)(sampler, np.int32(share))
        parts.append(jax.tree.map(partial(np.multiply, share / sweeps), jax.device_get(averages)))
    return sampler, jax.tree.map(lambda *each: sum(each), *parts)


def compile_ahead(model: Specification) -> None:
    """Begin to compile what the draws of a `series` will need."""
    size, zero = bucket(len(model.y)), as_input(0.0)
    theta = Theta(as_input([]), as_input([0.0] * (len(model.process.names) - 1)), zero, zero)
    arguments = programs.key_for(0), *np.zeros((2, size)), np.int32(0), model.process, theta
    _sweeper(model, programs.prepare(prepare, arguments, size, Effort.LEAST).outputs)


def _burnt_in(model: Specification, params: Params, seed: int) -> tuple[Sampler, float]:
    """A sampler that is ready to draw, and the scale by which its errors are divided."""
    size, (theta, _, scale) = bucket(len(model.y)), unit_scale(model, params)
    lower, upper = (pad(bound / scale, size, 0) for bound in model.error_bounds(params))
    sampler = programs.compiled(prepare, size, Effort.LEAST)(
        programs.key_for(seed, purpose=1),
        lower,
        upper,
        np.int32(len(model.y)),
        model.process,
        theta,
    )
    # These chains mix more slowly: under noise no step moves a whole run of latent rows at once,
    # and in a panel none moves a whole group.
    sweeps = _BURN_IN_DRAWS * _thinning(model, params) * (3 if model.process.hidden else 1)
    return (sampler if model.exact else _run(model, sampler, sweeps)[0]), scale


def sweeps_for(model: Specification, tol: float, fit_sweeps: int) -> int:
    """The sweeps to average over: as `tol` asks, more after a slow fit, fewer on a long series."""
    wanted = min(1000 * (0.05 / tol) ** 3, 50 / tol) / (1 + model.process.hidden)
    wanted = min(max(wanted, fit_sweeps), 10 * wanted)
    return int(max(min(wanted, 1e7 / len(model.y) / (1 + model.process.hidden)), 50))


def moments(model: Specification, params: Params, *, seed: int, sweeps: int) -> Moments:
    with own_settings():
        sampler, scale = _burnt_in(model, params, seed)
        averages = _run(model, sampler, 1 if model.exact else sweeps)[1]
    error, weight, signal = (np.array(average[: len(model.y)]) for average in averages[:3])
    weight[: model.first_row] = np.nan
    error = np.clip(error * scale, *model.error_bounds(params))
    mean, square = (np.asarray(part)[: model.group_count] for part in averages.effects)
    signal = signal * scale if model.process.noisy else error
    return Moments(error, weight, signal, mean * scale, np.sqrt((square - mean**2).clip(0)) * scale)


def innovations(model: Specification, params: Params, errors: np.ndarray) -> np.ndarray:
    """Those of ξ at unit scale, from its values `errors` (…, n)."""
    taps, sigma = filter_of(model, params)
    return np.einsum("...tj,tj->...t", lagged(errors, model.lags), taps) / sigma


def draw(model: Specification, values: np.ndarray, m: int, seed: int) -> Draws:
    """m joint draws at the parameters `values` (k,)."""
    params, process, rows = model.named(values), model.process, len(model.y)
    (lower, upper), values = model.error_bounds(params), np.tile(values, (m, 1))
    if model.exact and not process.hidden:
        errors, weights, nu = np.tile(lower, (m, 1)), np.ones((m, rows)), params.nu
        if np.isfinite(nu):
            rates = (nu + innovations(model, params, lower) ** 2) / 2
            weights = generator(seed).gamma((nu + 1) / 2, 1 / rates, weights.shape)
        return Draws(values, errors, weights, np.zeros((m, 0, 0)))
    found, gap, lengths = [], _thinning(model, params), (rows, rows, model.group_count)
    with own_settings():
        sampler, scale = _burnt_in(model, params, seed)
        sweeper, of_groups = _sweeper(model, sampler), programs.compiled(effects, bucket(rows))
        for _ in range(0, m, process.chains):
            sampler = sweeper(sampler, np.int32(gap))[0]
            drawn = of_groups(sampler) if process.effects else np.zeros((0, 0, process.chains))
            parts = zip((*sampler.chains, drawn), lengths, strict=True)
            found.append([np.moveaxis(np.asarray(part)[:length], -1, 0) for part, length in parts])
    errors, weights, drawn = (np.concatenate(parts)[:m] for parts in zip(*found, strict=True))
    errors = np.where(
        model.y.missing & process.noisy, np.nan, np.clip(errors * scale, lower, upper)
    )
    return Draws(values, errors, weights, drawn * scale)
