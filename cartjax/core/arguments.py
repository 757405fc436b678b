"""The arguments of `core.fit` and `core.sample`, checked and sorted into the engine's `Data`."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from cartjax.core.linalg import inverse, triangle_of
from cartjax.core.problem import Data, has_full_rank
from cartjax.core.processes.autoregression import Autoregression
from cartjax.core.processes.continuous import INFINITE_GAP, ContinuousAR
from cartjax.core.processes.grouped import MAX_RANDOM_EFFECTS, Grouped
from cartjax.core.processes.noise import Noisy
from cartjax.core.processes.process import FilterProcess
from cartjax.core.processes.seasonal import SeasonalAutoregression
from cartjax.core.processes.smooth import LINE_TOLERANCE, Smooth, knots_among
from cartjax.core.start import EitherStart
from cartjax.exceptions import InputError


@contextmanager
def standard_promotion() -> Iterator[None]:
    """JAX's default broadcasting and type promotion, even where a user has set stricter rules."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


class _Panel(NamedTuple):
    groups: ArrayLike | None
    exog_re: ArrayLike | None
    max_groups: int | None


def data_from(
    key: Array,
    lower: ArrayLike,
    upper: ArrayLike,
    exog: ArrayLike,
    *,
    order: int,
    dist: str,
    nu: ArrayLike | None,
    initial: str,
    length: ArrayLike | None = None,
    times: ArrayLike | None = None,
    noise: bool = False,
    groups: ArrayLike | None = None,
    exog_re: ArrayLike | None = None,
    max_groups: int | None = None,
    seasonal: int | None = None,
    smooth: bool = False,
) -> Data:
    panel, noise = _Panel(groups, exog_re, max_groups), noise or smooth
    if smooth and groups is not None:
        raise InputError("smooth is for one series. For several, use core.sample_many.")
    if dist not in ("t", "normal") or (dist == "normal" and nu is not None):
        raise InputError(f"dist must be 't', or 'normal' with no nu; found {dist!r} with nu={nu}.")
    if initial not in ("auto", "conditional", "stationary"):
        raise InputError(
            f"initial must be 'auto', 'conditional' or 'stationary', found {initial!r}."
        )
    if order < 0:
        raise InputError(f"order must be 0 or more, found {order}.")
    if (noise and not (order or seasonal)) or (times is not None and order > 1):
        raise InputError(
            f"noise and smooth need an order of 1 or more, and times one of 0 or 1; found {order}."
        )
    if seasonal is not None and (seasonal <= max(order, 1) or times is not None):
        raise InputError(
            f"seasonal needs even time and a period above the order; found {seasonal}."
        )
    arrays = [jnp.asarray(array) for array in (lower, upper, exog)]
    dtype = jnp.promote_types(jnp.result_type(*arrays, float), jnp.float32)
    low, high, design = (array.astype(dtype) for array in arrays)
    if design.ndim != 2 or not low.shape == high.shape == design.shape[:1]:
        raise InputError(
            f"lower and upper must be (n,) and exog (n, q); found {low.shape}, {high.shape} and "
            f"{design.shape}. For several series, use core.fit_many or core.sample_many."
        )
    rows, columns = design.shape
    if nu is None:
        nu = jnp.nan if dist == "t" else jnp.inf
    stationary = noise or panel.groups is not None or initial == "stationary"
    signal = _autoregression(order, stationary, seasonal)
    if initial == "auto" and not stationary and signal.lags:
        observed = (low == high)[: signal.lags].all()
        signal = EitherStart(signal, _autoregression(order, True, seasonal), observed)
    process = Noisy(signal, jnp.zeros((), bool)) if noise else signal
    data = Data(
        key=key,
        lower=low,
        upper=high,
        exog=design,
        length=jnp.asarray(rows if length is None else length, jnp.int32),
        process=process,
        nu=jnp.asarray(nu, dtype),
        start=jnp.zeros(0, dtype),
    )
    data = _arranged(data, times if order else None, noise, panel)
    data = with_curve(data) if smooth else data
    return data._replace(start=jnp.full(columns + len(data.process.names) + 1, jnp.nan, dtype))


def _autoregression(order: int, stationary: bool, seasonal: int | None) -> FilterProcess:
    if seasonal is not None:
        return SeasonalAutoregression(order, stationary, seasonal)
    return Autoregression(order, stationary and order > 0)


def _arranged(data: Data, times: ArrayLike | None, noise: bool, panel: _Panel) -> Data:
    shape, dtype = data.lower.shape, data.lower.dtype
    for name, values in (("times", times), ("groups", panel.groups)):
        if values is not None and jnp.shape(values) != shape:
            raise InputError(f"{name} must be (n,) like lower; found {jnp.shape(values)}.")
    if panel.groups is None and panel.exog_re is not None:
        raise InputError("exog_re holds the covariates of each group's coefficients; give groups.")
    groups = jnp.zeros(shape, jnp.int32) if panel.groups is None else jnp.asarray(panel.groups)
    exog_re = jnp.ones((*shape, 1)) if panel.exog_re is None else jnp.asarray(panel.exog_re)
    if exog_re.shape[:-1] != shape or not 0 < exog_re.shape[-1] <= MAX_RANDOM_EFFECTS:
        raise InputError(
            f"exog_re must be (n, r), with r from 1 to {MAX_RANDOM_EFFECTS}; found {exog_re.shape}."
        )
    exog_re = exog_re.astype(dtype)
    if times is not None:
        data, order = in_time_order(data, jnp.asarray(times, dtype), groups, exog_re, noise=noise)
    if panel.groups is None:
        return data
    if times is None:
        data, order = in_group_order(data, groups, noise=noise)
    return with_effects(data, groups[order], exog_re[order], panel.max_groups or shape[0])


def _reordered(data: Data, rows: Array) -> Data:
    return data._replace(lower=data.lower[rows], upper=data.upper[rows], exog=data.exog[rows])


def is_missing(data: Data) -> Array:
    """(n,) true on missing rows and on padding."""
    unknown = jnp.isnan(data.lower) & jnp.isnan(data.upper)
    unbounded = (data.lower == -jnp.inf) & (data.upper == jnp.inf)
    return unknown | unbounded | (jnp.arange(len(unknown)) >= data.length)


def in_time_order(
    data: Data, times: Array, groups: Array, exog_re: Array, *, noise: bool
) -> tuple[Data, Array]:
    """`data` in continuous time, group by group, without its missing rows and exact repeats; and
    the row that each came from. `times` and `groups` are (n,), and `exog_re` is (n, r).

    Times that are not finite, or tied where there is no `noise`, make the data invalid.
    """
    rows, unused = jnp.arange(len(times)), is_missing(data)
    table = jnp.column_stack([times, data.lower, data.upper, data.exog, exog_re])
    # Every column is a key, so that identical rows become adjacent wherever they stood.
    order = jnp.lexsort((*table.T[::-1], groups, unused))
    table = table[order]
    repeated = (table == jnp.roll(table, 1, 0)).all(1) & (table[:, 1] == table[:, 2])
    unused = unused[order] | (repeated & ~group_starts(groups[order]))
    order, length = order[jnp.argsort(unused, stable=True)], jnp.sum(~unused, dtype=jnp.int32)

    data, times, used = _reordered(data, order), times[order], rows < length
    gaps = jnp.where(used & ~group_starts(groups[order]), times - jnp.roll(times, 1), jnp.inf)
    unit = jnp.min(jnp.where(gaps > 0, gaps, jnp.inf))
    valid = jnp.all(~used | jnp.isfinite(times)) & jnp.isfinite(unit) & (noise | (gaps > 0).all())
    median = jnp.nanmedian(jnp.where(jnp.isfinite(gaps) & (gaps > 0), gaps, jnp.nan))
    steps = jnp.where(jnp.isfinite(gaps), gaps / unit, INFINITE_GAP)
    span = jnp.bincount(
        jnp.cumsum(steps == INFINITE_GAP) - 1, steps * (steps < INFINITE_GAP), length=len(rows)
    ).max()
    observed = used & (data.lower == data.upper)
    replicated = (jnp.bincount(jnp.cumsum(gaps > 0) - 1, observed * 1, length=len(rows)) > 1).any()
    signal = ContinuousAR(steps, unit, median / unit, span)
    process = Noisy(signal, replicated) if noise else signal
    lower = jnp.where(valid, data.lower, jnp.inf)
    return data._replace(lower=lower, length=length, process=process), order


def with_curve(data: Data) -> Data:
    """`data`, which is in order of time and has noise, with a trend that bends. It is invalid
    unless its covariates span a straight line."""
    within, seen = data.process, ~is_missing(data)
    assert isinstance(within, Noisy)
    gaps = getattr(within.signal, "gaps", jnp.arange(len(seen)) < data.length)
    times = jnp.cumsum(jnp.where(gaps < INFINITE_GAP, gaps, 0), dtype=data.lower.dtype)
    first, last = times.min(initial=jnp.inf, where=seen), times.max(initial=0, where=seen)
    positions = (times - first) / (last - first)
    columns = jnp.column_stack([data.exog, jnp.ones_like(positions), positions])
    missed = triangle_of(jnp.where(seen[:, None], columns, 0))[-2:, -2:]
    valid = jnp.sum(missed**2) < LINE_TOLERANCE**2 * seen.sum()
    no_start = jnp.zeros_like(first)
    process = Smooth(within, positions, knots_among(positions), no_start, jnp.ones((), bool))
    return data._replace(lower=jnp.where(valid, data.lower, jnp.inf), process=process)


def group_starts(groups: Array) -> Array:
    """(n,) true on the first row of each of the sorted `groups`."""
    return (groups != jnp.roll(groups, 1)).at[0].set(True)


def in_group_order(data: Data, groups: Array, *, noise: bool) -> tuple[Data, Array]:
    """`data` on even time, starting afresh in each of `groups` (n,); and each row's source."""
    rows, process = jnp.arange(len(groups), dtype=jnp.int32), data.process
    order = jnp.lexsort((groups, rows >= data.length))
    if process.lags:
        places = rows - lax.cummax(jnp.where(group_starts(groups[order]), rows, 0))
        signal = replace(process.signal, places=places)
        process = Noisy(signal, jnp.zeros((), bool)) if noise else signal
    return _reordered(data, order)._replace(process=process), order


def with_effects(data: Data, groups: Array, exog_re: Array, capacity: int) -> Data:
    """`data`, whose rows are in the order of their `groups` (n,), with random coefficients.

    Too few groups for `exog_re` (n, r), more than `capacity`, or collinear columns make it invalid.
    """
    used, informative = jnp.arange(len(groups)) < data.length, ~is_missing(data)
    codes = jnp.cumsum(group_starts(groups) & used, dtype=jnp.int32) - 1
    count = (codes[-1] + 1).astype(exog_re.dtype)
    known = jnp.where(informative[:, None], exog_re, 0)
    triangle = triangle_of(known) / jnp.sqrt(count)
    design = exog_re @ inverse(triangle)
    process = Grouped(
        within=data.process,  # type: ignore[arg-type]
        codes=codes.clip(0, capacity - 1),
        design=jnp.where(used[:, None] & jnp.isfinite(design), design, 0),
        triangle=triangle,
        spreads=jnp.sqrt((known**2).sum(0) / informative.sum().astype(known.dtype)),
        count=count,
        capacity=capacity,
    )
    valid = has_full_rank(triangle) & (count > process.effects) & (count <= capacity)
    valid &= jnp.isfinite(jnp.where(used, groups, 0)).all()
    return data._replace(lower=jnp.where(valid, data.lower, jnp.inf), process=process)
