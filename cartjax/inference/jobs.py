"""A model's `series` as the core takes it, to be fitted or sampled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cartjax.core.densities import NU_RANGE
from cartjax.core.gibbs.sweep import LONG_RUN
from cartjax.core.posterior.run import may_use_float32
from cartjax.core.problem import Data, Prior
from cartjax.runtime import loop, programs
from cartjax.runtime.padding import as_input, bucket, column_bucket, fine_bucket, pad
from cartjax.runtime.settings import SHORT_SERIES
from cartjax.runtime.shapes import Shape
from cartjax.specification.assumptions import Fixed, NormalPrior, in_order, without_fixed
from cartjax.specification.model import Params, Specification

_CURVE_COLUMNS = 4


def shape_of(
    model: Specification, capacity: int = 0, least_size: int = 0, fixed: Fixed | None = None
) -> Shape:
    rows, columns = len(model.series.y), len(model.exog_names)
    size = max(fine_bucket(rows) if capacity else bucket(rows), least_size)
    process = programs.abstract(model.compiled_process(size))
    # A sampler filters every column in each sweep, so padding them pays only on a short series.
    padded = columns if capacity and size > SHORT_SERIES else column_bucket(columns, size)
    # A column costs a curve three times as much, and most have only a line and one annual wave.
    columns = (
        min(padded, _CURVE_COLUMNS) if process.smooth and columns <= _CURVE_COLUMNS else padded
    )
    moves, few_fits = needs_long_run_move(model.series), model.compilation.few_fits
    shape = Shape(size, columns, process, capacity, moves, few_fits)
    shape = shape._replace(patient=capacity > 0 and model.compilation.one_batch)
    if fixed:
        own = model.param_names[len(model.exog_names) : model.between.stop]
        shape = shape._replace(constrained=not fixed.keys().isdisjoint(own))
    if capacity or process.hidden:
        return shape._replace(float32=capacity > 0 and may_use_float32(process, size))
    if model.series.exact:
        return shape._replace(exact=True, long_run_move=False)
    return shape._replace(float32=True)


def needs_long_run_move(series: Specification) -> bool:
    """Whether to compile the move for long latent runs, which the next series might need."""
    return not series.compilation.few_fits or series.longest_run >= LONG_RUN


def _padding(model: Specification, shape: Shape) -> np.ndarray:
    padding = np.zeros(shape.parameters, bool)
    padding[len(model.exog_names) : shape.columns] = True
    padding[shape.columns + model.order : shape.columns + model.compilation.highest_order] = True
    # The last before ν is `bend`.
    padding[-2] |= shape.process.smooth and not model.smooth
    return padding


def own_places(model: Specification, shape: Shape) -> np.ndarray:
    """Where the model's parameters are among the core's."""
    return np.flatnonzero(~_padding(model, shape))[: len(model.param_names)]


def job_for(
    model: Specification,
    shape: Shape,
    rule: Any,
    seed: int,
    start: Params | None = None,
    fixed: Fixed | None = None,
) -> loop.Job:
    model, padding = model.series, _padding(model, shape)
    first = as_input(np.full(shape.parameters, np.nan if start is None else 0.0))
    if start is not None:
        first[~padding] = [*start.beta, *start.process, min(start.nu, NU_RANGE[1])]
    exog = as_input(np.zeros((shape.size, shape.columns)))
    exog[: len(model.y), : len(model.exog_names)] = model.exog
    held = np.full(shape.parameters, np.nan)
    if fixed:
        held[own_places(model, shape)] = in_order(model, fixed)
        # A fixed coefficient is in the offset, and its column is padding.
        known = np.flatnonzero(np.isfinite(held[: shape.columns]))
        exog[:, known], padding[known], first[known] = 0, True, 0 * first[known]
    rest = without_fixed(model, fixed or {})
    offset = 0 if rest.offset is None else np.nan_to_num(rest.offset)
    data = Data(
        key=programs.key_for(seed),
        lower=pad(model.y.lower - offset, shape.size, 0),
        upper=pad(model.y.upper - offset, shape.size, 0),
        exog=exog,
        length=as_input(len(model.y), np.int32),
        process=model.compiled_process(shape.size),
        nu=as_input(np.nan if rest.free_nu else rest.nu or np.inf, float),
        start=first,
        padding=as_input(padding),
        fixed=as_input(held[shape.columns : -1]) if shape.constrained else None,
    )
    long_runs = model.lags > 0 and not model.process.noisy and model.longest_run >= LONG_RUN
    return loop.Job(data, rule, shape, np.bool_(long_runs) if shape.long_run_move else None)


def prior_for(model: Specification, columns: int, priors: Sequence[NormalPrior]) -> Prior:
    """For a program of so many `columns`."""
    rows, means, unseen = (
        as_input(np.zeros(shape)) for shape in ((columns,) * 2, columns, (columns,) * 2)
    )
    for name, mean, sd in priors:
        place = model.exog_names.index(name)
        rows[place, place], means[place] = 1 / sd, mean / sd
    directions = _unseen_directions(model)
    unseen[: len(directions), : directions.shape[1]] = directions
    return Prior(rows, means, unseen)


def _unseen_directions(model: Specification) -> np.ndarray:
    """(j, q): the changes in β that move no observed row. Each has one coefficient that the others
    lack, so that two censored categories move one at a time."""
    from scipy.linalg import null_space, qr

    sizes = np.linalg.norm(model.exog[~model.y.missing], axis=0)
    observed = np.vstack([model.exog[model.y.observed] / sizes, 0 * sizes])
    basis = null_space(np.linalg.qr(observed, mode="r"), 1e-12).T
    if not len(basis):
        return basis
    leading = qr(basis, mode="r", pivoting=True)[1][: len(basis)]
    return np.linalg.solve(basis[:, leading], basis) / sizes
