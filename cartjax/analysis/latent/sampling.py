"""The latent rows of a `series` given its data, by Gibbs sampling at fixed parameters."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from cartjax.analysis.filtering import unit_theta
from cartjax.analysis.jobs import may_bend
from cartjax.analysis.specification import Params, Specification
from cartjax.core.gibbs.imputation import Averages, Sampler, hidden, prepare, run
from cartjax.core.theta import Theta
from cartjax.data.arguments import generator
from cartjax.runtime import programs
from cartjax.runtime.compiler import Effort
from cartjax.runtime.padding import bucket, pad
from cartjax.runtime.settings import own_settings

_BURN_IN_GAPS = 10
_CELLS_AT_ONCE = 2**23


class Moments(NamedTuple):
    """By row, given all the data."""

    mean: np.ndarray  # E[y_t − x_t'β]
    weights: np.ndarray  # E[u_t]; NaN on rows conditioned on
    signal: np.ndarray  # `mean`, less any noise
    effects: np.ndarray  # (groups, r) E[b]; empty for one series
    effects_sd: np.ndarray  # (groups, r)


class Draws(NamedTuple):
    """Joint draws, each (m, n)."""

    errors: np.ndarray  # y_t − x_t'β; under noise, of no meaning on a missing row
    weights: np.ndarray  # of the noise; of no meaning without it
    signal: np.ndarray  # `errors`, less any noise
    effects: np.ndarray  # (m, groups, r) b; empty for one series


def _gap(model: Specification, params: Params) -> int:
    """Sweeps between nearly independent draws: more for long runs and for heavy tails."""
    depth = np.log2(1 + model.y.longest_run) if model.order else 1.0
    depth += model.panel is not None
    return 1 if model.exact else int(np.ceil((1 + depth**2 / 2) * (1.5 + 4 / params.nu)))


def _sweeper(model: Specification, sampler: Sampler) -> programs.Program:
    arguments, size = (sampler, np.int32(0)), bucket(len(model.y))
    return programs.prepare(run, arguments, size, Effort.FULL, bends=may_bend(model))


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
    size, zero = bucket(len(model.y)), np.float64(0)
    theta: Any = np.zeros(0), np.zeros(len(model.process.names) - 1), zero, zero
    arguments = programs.key_for(0), *np.zeros((2, size)), np.int32(0), model.process, Theta(*theta)
    _sweeper(model, programs.prepare(prepare, arguments, size, Effort.LEAST).outputs)


def _burnt_in(model: Specification, params: Params, seed: int) -> tuple[Sampler, float]:
    """A sampler that is ready to draw, and the scale by which its errors are divided."""
    size, (theta, scale) = bucket(len(model.y)), unit_theta(model, params)
    lower, upper = (pad(bound / scale, size, 0) for bound in model.error_bounds(params))
    sampler = programs.compiled(prepare, size, Effort.LEAST)(
        programs.key_for(seed, purpose=1),
        lower,
        upper,
        np.int32(len(model.y)),
        model.process,
        theta,
    )
    # Under noise no step moves a whole run at once, nor in a panel a whole group.
    sweeps = _BURN_IN_GAPS * _gap(model, params) * (3 if model.hidden else 1)
    return (sampler if model.exact else _run(model, sampler, sweeps)[0]), scale


def sweeps_for(model: Specification, tol: float, fit_sweeps: int) -> int:
    """How long to average: as `tol` asks, longer after a slow fit, and less on a long series."""
    wanted = min(1000 * (0.05 / tol) ** 3, 50 / tol) / (1 + model.hidden)
    wanted = min(max(wanted, fit_sweeps), 10 * wanted)
    return int(max(min(wanted, 1e7 / len(model.y) / (1 + model.hidden)), 50))


def moments(model: Specification, params: Params, *, seed: int, sweeps: int) -> Moments:
    with own_settings():
        sampler, scale = _burnt_in(model, params, seed)
        averages = _run(model, sampler, 1 if model.exact else sweeps)[1]
    error, weight, signal = (np.array(average[: len(model.y)]) for average in averages[:3])
    weight[: model.first_row] = np.nan
    error = np.clip(error * scale, *model.error_bounds(params))
    mean, square = (part[: group_count(model)] for part in averages.effects)
    effects: tuple[Any, Any] = mean * scale, np.sqrt((square - mean**2).clip(0)) * scale
    return Moments(error, weight, signal * scale if model.noise else error, *effects)


def group_count(model: Specification) -> int:
    return 0 if model.panel is None else len(model.panel.labels)


def draw(model: Specification, params: Params, m: int, seed: int) -> Draws:
    (lower, upper), rows = model.error_bounds(params), len(model.y)
    if model.exact and not model.hidden:
        errors = np.tile(lower, (m, 1))
        return Draws(errors, np.ones_like(errors), errors, np.zeros((m, 0, 0)))
    found, gap, kept = [], _gap(model, params), (rows, rows, rows, group_count(model))
    with own_settings():
        sampler, scale = _burnt_in(model, params, seed)
        sweeper = _sweeper(model, sampler)
        for _ in range(0, m, model.process.chains):
            sampler = sweeper(sampler, np.int32(gap))[0]
            more = programs.compiled(hidden, bucket(rows))(sampler)[:2] if model.hidden else ()
            parts = zip((*sampler.chains, *more), kept, strict=False)
            found.append([np.moveaxis(np.asarray(part)[:count], -1, 0) for part, count in parts])
    errors, weights, *unseen = (np.concatenate(parts)[:m] for parts in zip(*found, strict=True))
    errors = np.clip(errors * scale, lower, upper)
    signal = unseen[0] * scale if model.noise else errors
    return Draws(errors, weights, signal, unseen[1] * scale if unseen else np.zeros((m, 0, 0)))


def batches(model: Specification, params: Params, draws: int, seed: int) -> Iterator[Draws]:
    """`draws` joint draws, in batches of bounded memory."""
    rng, size = generator(seed), max(16, _CELLS_AT_ONCE // len(model.y))
    for done in range(0, draws, size):
        yield draw(model, params, min(size, draws - done), int(rng.integers(2**31)))
