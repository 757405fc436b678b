"""From the rows that were fitted to all the caller's rows, the missing ones included."""

import numpy as np

from cartjax.analysis.filtering import run_forward
from cartjax.analysis.latent.sampling import Draws, Moments
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.student import standard_draws
from cartjax.analysis.timing import decay, interpolate


def fill_moments(model: Specification, params: Params, found: Moments) -> Moments:
    """A missing row takes no part in continuous time: its weight is the prior's 1."""
    if model.series is model:
        return found
    rows, times = model.rows, model.elapsed
    signal = interpolate(times[rows.taken], found.signal, times, params.timescale)
    mean = np.where(rows.places < 0, signal, rows.spread(found.mean))
    return Moments(mean, rows.spread(found.weights, 1.0), signal if model.noise else mean)


def fill_draws(
    model: Specification, params: Params, found: Draws, rng: np.random.Generator
) -> Draws:
    """`params` may be one set, or one for each draw `as_columns`."""
    errors, weights, signal = found
    if model.series is not model:
        errors, weights, signal = (model.rows.spread(part) for part in found)
        if (absent := np.flatnonzero(model.rows.places < 0)).size:
            errors[:, absent] = signal[:, absent] = _bridge(
                model, params, found.signal, absent, rng
            )
    if model.noise:
        missing = model.y.missing
        noise = standard_draws(rng, params.nu, (len(errors), missing.sum()))
        errors[:, missing] = signal[:, missing] + np.sqrt(params.noise) * noise
    return Draws(errors, weights, signal)


def _bridge(
    model: Specification,
    params: Params,
    signal: np.ndarray,
    absent: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """Draws of ξ on the `absent` rows: its mean between its neighbours, plus as much as a free
    path strays from its own."""
    times, taken = model.elapsed, model.rows.taken
    order = np.argsort(times, kind="stable")
    correlations, new = decay(np.diff(times[order], prepend=-np.inf), params.timescale)
    shocks = np.sqrt(params.sigma2 * new) * rng.standard_normal((len(signal), len(times)))
    path = np.empty_like(shocks)
    phi = np.broadcast_to(correlations[..., None], (*shocks.shape, 1))
    path[:, order] = run_forward(phi, np.zeros((len(shocks), 1)), shocks)
    known, at = times[taken], times[absent]
    stray = path[:, absent] - interpolate(known, path[:, taken], at, params.timescale)
    if not model.noise and np.isfinite(params.nu).all():
        # The t innovation that spans a gap has one weight; after the last row, a new one.
        kept, new = decay(np.diff(known, prepend=-np.inf), params.timescale)
        squares = (signal - kept * np.roll(signal, 1, axis=1)) ** 2 / new
        shapes = (params.nu + np.append(np.ones(len(known)), 0)) / 2
        rates = (params.nu + np.pad(squares / params.sigma2, [(0, 0), (0, 1)])) / 2
        stray /= np.sqrt(rng.gamma(shapes, 1 / rates)[:, np.searchsorted(known, at, side="right")])
    return interpolate(known, signal, at, params.timescale) + stray
