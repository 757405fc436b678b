"""The state of the process at any times, given joint draws: the one path of every smoothing,
imputation and forecast, for fits and posteriors, and for series and panels.

The new times are put in among the fitted rows as rows that are not seen, and the Kalman filter or
smoother runs over them all, with a lane for each draw.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cartjax.core import states
from cartjax.core.processes.process import Process
from cartjax.inference.draws import Draws
from cartjax.inference.student import prior_weights, standard_draws
from cartjax.runtime.padding import as_input, bucket, pad
from cartjax.runtime.programs import on_host
from cartjax.specification.model import Params, Specification
from cartjax.specification.rows import Clock

_CELLS_AT_ONCE = 2**23  # of the covariances that a smoother keeps
_WIDTHS = (256, 64, 16, 4, 1)  # lanes; a few, so that most calls share a compiled program


class Interleaved(NamedTuple):
    """Some rows of a model's `series`, and new rows up to some targets, in the order of time."""

    model: Specification
    process: Process
    fitted: np.ndarray  # the rows of the `series`, and
    fitted_places: np.ndarray  # where each of them is here
    clock: Clock
    places: np.ndarray  # (k,) where each target is
    exog_re: np.ndarray  # (k, r) the targets' Z

    @property
    def length(self) -> int:
        return len(self.clock.times)


def interleave(
    model: Specification, fitted: np.ndarray, when: Clock, exog_re: np.ndarray, *, later: bool
) -> Interleaved:
    """A target at the time of a fitted row is that row, unless the targets are all `later` ones,
    in order, as those of a forecast are."""
    known = model.fitted_clock.take(fitted)
    if model.continuous:
        new = when if later else when.take(known.find(when) < 0)
    else:
        new = _steps_to(known, when)
    order = known.then(new).order
    clock, design = known.then(new).take(order), np.zeros((len(order), exog_re.shape[1]))
    places = np.arange(len(order) - len(when.times), len(order)) if later else clock.find(when)
    fitted_places = np.flatnonzero(order < len(fitted))
    design[places] = exog_re
    design[fitted_places] = model.series.exog_re[fitted]
    process = model.process_at(clock, design)
    return Interleaved(model, process, fitted, fitted_places, clock, places, exog_re)


def fitted_rows(model: Specification) -> Interleaved:
    """The whole `series`, with no targets."""
    rows, series = np.arange(len(model.series.y)), model.series
    return interleave(model, rows, model.clock.take(slice(0)), series.exog_re[:0], later=False)


def _steps_to(known: Clock, when: Clock) -> Clock:
    """On even time, every step from each group's last `known` row to its last target."""
    groups = max(known.groups.max(initial=0), when.groups.max(initial=0)) + 1
    first, stop = np.zeros((2, groups), int)
    np.maximum.at(first, known.groups, known.times + 1)
    np.maximum.at(stop, when.groups, when.times.astype(int) + 1)
    counts = (stop - first).clip(0)
    owners = np.repeat(np.arange(groups), counts)
    return Clock(owners, np.arange(len(owners)) + (first + counts - np.cumsum(counts))[owners])


def in_lanes(
    step: Callable[..., Any],
    rows: Interleaved,
    draws: Draws,
    *arguments: Any,
    chosen: np.ndarray | None = None,
    weigh: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None,
    rng: np.random.Generator | None = None,
) -> list[np.ndarray]:
    """What a `step` of `core/states.py` gives for each of the `chosen` draws, on a leading axis.

    `weigh(weights, lanes)` completes the weights (n, lanes), which are NaN on rows not seen; by
    default those are 1. With `rng`, the step is also given the normals of a simulation smoother.
    """
    process, size = rows.process, bucket(rows.length)
    chosen = np.arange(len(draws.params)) if chosen is None else chosen
    drawn = ~np.isnan(draws.errors[0])
    seen, head = rows.fitted_places[drawn], process.head
    most = _CELLS_AT_ONCE // (size * head * (head + process.lags))
    width = next((w for w in _WIDTHS if w <= min(most, 2 * len(chosen) - 1)), 1)
    values = rows.model.named(draws.params).process[:, : len(process.names)]
    found = []
    for start in range(0, len(chosen), width):
        lanes = np.arange(start, start + width).clip(max=len(chosen) - 1)
        errors, weights = np.zeros((size, width)), np.full((rows.length, width), np.nan)
        errors[seen], weights[seen] = (part[chosen[lanes]][:, drawn].T for part in draws[1:3])
        weights = np.nan_to_num(weights, nan=1) if weigh is None else weigh(weights, lanes)
        completed = states.Completed(
            process=process,
            length=as_input(rows.length, np.int32),
            seen=as_input(np.isin(np.arange(size), seen)),
            values=as_input(values[chosen[lanes]].T),
            errors=as_input(errors),
            weights=pad(weights, size, 1),
        )
        shapes = [] if rng is None else [(size, head, width), (size, width)]
        normals = [rng.standard_normal(shape) for shape in shapes if rng]
        results = on_host(step, completed, *arguments, *normals)
        found.append([part.T[: len(chosen) - start] for part in results])
    return [np.concatenate(parts) for parts in zip(*found, strict=True)]


def padded_places(rows: Interleaved) -> np.ndarray:
    return pad(rows.places.astype(np.int32), bucket(len(rows.places)), 0)


def _targets(rows: Interleaved) -> tuple[np.ndarray, np.ndarray]:
    return padded_places(rows), pad(rows.exog_re, bucket(len(rows.places)), 0)


class Paths(NamedTuple):
    """Each (m, k): the errors at some targets, under each draw."""

    mean: np.ndarray
    signal: np.ndarray  # a joint draw, without any noise
    values: np.ndarray  # the same draw, with it


def draw_paths(
    rows: Interleaved,
    draws: Draws,
    rng: np.random.Generator,
    chosen: np.ndarray | None = None,
    *,
    own_weights: bool = False,
) -> Paths:
    """In continuous time, the rows that divide one gap share the weight of its innovation, and
    those after a group's last row share a new one; unless each is to have its `own_weights`."""
    chosen = np.arange(len(draws.params)) if chosen is None else chosen
    nu, numbers = rows.model.named(draws.params).nu[chosen], np.arange(rows.length)
    closes = np.roll(np.isinf(rows.clock.gaps), -1) | np.isin(numbers, rows.fitted_places)
    closes |= own_weights or not rows.model.continuous
    closing = np.minimum.accumulate(np.where(closes, numbers, rows.length)[::-1])[::-1]

    def weigh(weights: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        unseen = np.isnan(weights[:, 0])
        fresh = unseen & closes & (not rows.process.noisy)
        weights[unseen] = 1
        weights[fresh] = prior_weights(rng, nu[lanes], (int(fresh.sum()), len(lanes)))
        return weights[closing]

    *found, noise = in_lanes(
        states.smoothed, rows, draws, *_targets(rows), chosen=chosen, weigh=weigh, rng=rng
    )
    mean, signal = (part[:, : len(rows.places)] for part in found)
    if not rows.process.noisy:
        return Paths(mean, signal, signal)
    return Paths(
        mean, signal, signal + np.sqrt(noise) * standard_draws(rng, nu[:, None], mean.shape)
    )


def paths_at(
    model: Specification, draws: Draws, when: Clock, exog_re: np.ndarray, rng: np.random.Generator
) -> Paths:
    """`draw_paths` at any times, from `draws` of the whole `series`."""
    rows = model.fitted_clock.find(when)
    # Where nothing is hidden, a row that was drawn is its own state, and needs no filter.
    shown = (rows >= 0) & ~np.isnan(draws.errors[0, rows]) & (not model.process.hidden)
    found = np.tile(draws.errors[:, rows], (3, 1, 1))
    if not shown.all():
        when = when.take(~shown)
        fitted = model.bearing_on(when)
        interleaved = interleave(model, fitted, when, exog_re[~shown], later=False)
        found[..., ~shown] = draw_paths(interleaved, draws.of_rows(fitted), rng)
    return Paths(*found)


def expected_at(
    model: Specification, params: np.ndarray, fitted: np.ndarray, xi: np.ndarray, when: Clock
) -> np.ndarray:
    """The mean (k,) of ξ at `when`, from its means `xi` on the rows `fitted` of the `series`. That
    is linear in them, whatever the weights are."""
    rows = interleave(
        model, fitted, when, np.zeros((len(when.times), model.process.effects)), later=False
    )
    rows = rows._replace(process=rows.process.signal, exog_re=rows.exog_re[:, :0])
    # Rows at one time share ξ, and without noise only one of them can be seen.
    xi = np.where(model.fitted_clock.take(fitted).gaps > 0, xi, np.nan)[None]
    draws = Draws(params[None], xi, np.ones_like(xi), np.zeros((1, 0, 0)))
    return in_lanes(states.smoothed, rows, draws, *_targets(rows))[0][0, : len(when.times)]


def whitened(
    model: Specification, params: Params, errors: np.ndarray, weights: np.ndarray, *, within: bool
) -> list[np.ndarray]:
    """`kalman.whiten` of one completed `series`. It is `within` the groups if their effects have
    been taken out of the `errors`."""
    rows, values = fitted_rows(model), np.hstack([*params[:2], params.nu])[: len(model.param_names)]
    if within:
        rows = rows._replace(process=rows.process.without_effects)
    draws = Draws(values[None], errors[None], weights[None], np.zeros((1, 0, 0)))
    return [part[0, : rows.length] for part in in_lanes(states.whitened, rows, draws)]
