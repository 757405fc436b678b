"""New series from a fit or a posterior, reported as the data were."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from cartjax.analysis import curve
from cartjax.core.processes.process import FilterProcess, theta_at
from cartjax.data.arguments import count, generator
from cartjax.data.censored import Censored
from cartjax.data.transforms import TRANSFORMS
from cartjax.exceptions import InputError
from cartjax.inference.draws import Inference
from cartjax.inference.posterior import PosteriorRecord
from cartjax.inference.student import standard_draws
from cartjax.runtime.programs import on_host
from cartjax.specification.model import Specification
from cartjax.specification.rows import Clock

_MOST_CELLS = 200_000_000


def replicate(inference: Inference, size: int, seed: Any) -> list[Censored]:
    """A posterior's series each have their own draw of the parameters."""
    model, rng = inference.model, generator(seed)
    if count("size", size) * len(model.y) > _MOST_CELLS:
        raise InputError(
            f"{size:,} series of {len(model.y):,} rows would not fit in memory. Draw at most "
            f"{_MOST_CELLS // len(model.y):,} at a time, each time with another seed."
        )
    inference.warn_unless_converged("This simulation")
    chosen = np.zeros(size, int)
    if isinstance(inference, PosteriorRecord):
        inference.check_has_draws()
        chosen = np.resize(rng.permutation(len(inference.pooled)), size)
    return reported_like(model, new_values(inference, chosen, rng))


def new_values(inference: Inference, chosen: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(m, n) before any censoring, for each of the `chosen` rows of a posterior's draws; a fit has
    row 0 alone. The groups are new ones, but a curve is the one that was drawn."""
    model = inference.model
    draws = inference.pooled if isinstance(inference, PosteriorRecord) else inference.centre[None]
    errors = np.array([_errors(model.series, draws[row], rng) for row in chosen])
    values = model.regression(model.named(draws[chosen]).beta) + model.rows.spread(errors)
    if isinstance(inference, PosteriorRecord) and model.smooth:
        values += curve.departures(inference, model.positions(model.clock.times))[chosen]
    return values


def _transitions(signal: FilterProcess, values: jax.Array) -> Any:
    theta = theta_at(signal, values)
    coefficients, variances = signal.transitions(theta.structure)
    return coefficients, jnp.sqrt(variances * jnp.exp(theta.log_sigma2))


def _errors(series: Specification, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(n,) one draw of y − Xβ. Rows that the likelihood is conditional on keep their own."""
    from scipy.linalg.lapack import dtbtrs

    params, signal, rows = series.named(values), series.process.signal, len(series.y)
    tables = on_host(_transitions, signal, params.process[: len(signal.names)])
    coefficients, scales = (table.take(np.arange(rows), axis=0, mode="clip") for table in tables)
    shocks = scales * standard_draws(rng, np.inf if series.noise else params.nu, (rows,))
    first = slice(series.first_row)
    coefficients[first], shocks[first] = 0, series.error_bounds(params)[0][first]
    lags = enumerate(coefficients.T, start=1)
    bands = np.array([np.ones(rows), *(-np.roll(column, -lag) for lag, column in lags)])
    errors = dtbtrs(bands, shocks, uplo="L", diag="U")[0]
    if series.noise:
        noise = params.process[len(signal.names)]
        errors += np.sqrt(noise) * standard_draws(rng, params.nu, (rows,))
    if (panel := series.panel) is not None:
        variances, axes = np.linalg.eigh(panel.covariance(values[series.between]))
        normals = rng.standard_normal((series.group_count, len(variances)))
        errors += series.level(normals * np.sqrt(variances.clip(0)) @ axes.T)
    return errors


def reported_like(model: Specification, values: np.ndarray) -> list[Censored]:
    """`values` (m, n) under the limits, intervals and gaps of the model's own rows."""
    y, first = model.y, slice(model.first_row)
    floor, ceiling = _floors(model, y.lower, y.upper), -_floors(model, -y.upper, -y.lower)
    lower, upper = (end.clip(floor, ceiling) for end in _in_intervals(y, values))
    below, above = values < floor, values > ceiling
    lower = np.where(below | y.missing, -np.inf, np.where(above, ceiling, lower))
    upper = np.where(above | y.missing, np.inf, np.where(below, floor, upper))
    lower[:, first], upper[:, first] = y.lower[first], y.upper[first]
    labels: dict[str, Any] = {"index": y.index, "name": y.name, "transform": y.transform}
    return [Censored(*bounds, **labels) for bounds in zip(lower, upper, strict=True)]


def _floors(model: Specification, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """(n,) each row's detection limit. The data show it only where the value fell below it, so
    another row takes that of the nearest such row, in its own group if that has one. If its own
    value is under that limit, it takes the highest that its value is not under, or none."""
    shown = np.flatnonzero(np.isinf(lower) & np.isfinite(upper))
    if not shown.size:
        return np.full(len(lower), -np.inf)
    times = model.clock.times if model.times is None else model.elapsed
    nearest, gaps = _nearest(Clock(model.codes, times), shown)
    nearest = np.where(np.isinf(gaps), _nearest(Clock(0 * model.codes, times), shown)[0], nearest)
    limits = np.append(-np.inf, np.unique(upper[shown]))
    highest = limits[np.searchsorted(limits, lower, side="right") - 1]
    floors = np.minimum(upper[nearest], highest)
    floors[shown] = upper[shown]
    return floors


def _nearest(clock: Clock, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the nearest `among` some, and how far it is: infinitely, in another group."""
    among = among[clock.take(among).order]
    before = clock.take(among).last_before(clock, or_at=True)
    pair = among[np.clip([before, before + 1], 0, len(among) - 1)]
    gaps = np.abs([clock.since(clock.take(rows)) for rows in pair])
    return np.where(gaps[0] <= gaps[1], *pair), gaps.min(axis=0)


def _in_intervals(y: Censored, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of `values` where the data have intervals. Separate ones that hold no exact value
    are bands, such as "detected but not quantified". Otherwise each marks its row as rounded."""
    rows = np.isfinite(y.upper - y.lower) & ~y.observed
    lower, upper = values.copy(), values.copy()
    if not rows.any():
        return lower, upper
    bands = np.unique(np.column_stack([y.lower, y.upper])[rows], axis=0)
    edges, exact = bands.ravel(), y.lower[y.observed]
    if exact.size and (np.diff(edges) >= 0).all():
        inside = np.searchsorted(edges, exact[~np.isin(exact, edges)]) % 2
        if not inside.any():
            places = np.searchsorted(edges, values)
            banded = places % 2 == 1
            lower[banded], upper[banded] = bands[places[banded] // 2].T
            return lower, upper
    forward, inverse, floor = TRANSFORMS.get(y.transform or "", (np.asarray, np.asarray, -np.inf))
    top = inverse(y.upper[rows])
    width = top - inverse(y.lower[rows])
    top = top + width * np.ceil((inverse(values[:, rows]) - top) / width)
    with np.errstate(divide="ignore"):
        lower[:, rows], upper[:, rows] = forward(np.maximum([top - width, top], floor))
    return lower, upper


def readings(y: Censored) -> np.ndarray:
    """A number for each row: its value, its limit or its interval's middle; NaN if missing."""
    lower, upper = (np.where(np.isinf(end), np.nan, end) for end in (y.lower, y.upper))
    return np.where(np.isnan(lower), upper, np.fmax(lower, (lower + upper) / 2))
