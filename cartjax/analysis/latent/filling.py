"""From the rows that were fitted to all the caller's rows, the missing ones included."""

import numpy as np

from cartjax.analysis.filtering import run_forward
from cartjax.analysis.latent.sampling import Draws, Moments
from cartjax.analysis.specification import Params, Specification
from cartjax.analysis.student import standard_draws
from cartjax.analysis.timing import decay, gaps_before, interpolate


def fill_moments(model: Specification, params: Params, found: Moments) -> Moments:
    """A missing row takes no part in continuous time: its weight is the prior's 1."""
    if model.series is model:
        return found
    rows, signal = model.rows, model.rows.spread(found.signal)
    if model.continuous:
        process = found.signal - model.series.level(found.effects)
        signal = interpolate(model.clock[rows.taken], process, model.clock, params.timescale)
        signal += model.level(found.effects)
    mean = np.where(rows.places < 0, signal, rows.spread(found.mean))
    weights = rows.spread(found.weights, 1.0)
    return found._replace(mean=mean, weights=weights, signal=signal if model.noise else mean)


def fill_draws(
    model: Specification, params: Params, found: Draws, rng: np.random.Generator
) -> Draws:
    """`params` may be one set, or one for each draw `as_columns`."""
    errors, weights, signal, effects = found
    if model.series is not model:
        errors, weights, signal = (model.rows.spread(part) for part in found[:3])
        if (absent := np.flatnonzero(model.rows.places < 0)).size:
            process = found.signal - model.series.level(effects)
            bridged = np.add(*bridge(model, params, process, model.clock[absent], rng))
            errors[:, absent] = signal[:, absent] = bridged + model.select(absent).level(effects)
    if model.noise:
        missing = model.y.missing
        noise = standard_draws(rng, params.nu, (len(errors), missing.sum()))
        errors[:, missing] = signal[:, missing] + np.sqrt(params.noise) * noise
    return Draws(errors, weights, signal, effects)


def bridge(
    model: Specification,
    params: Params,
    signal: np.ndarray,
    at: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of ξ at the clock's readings `at`, given its `signal` on the `series`, in two parts:
    its mean between its neighbours, and as much as a free path strays from its own."""
    known = model.clock[model.rows.taken]
    times = np.append(known, at)
    order = np.argsort(times, kind="stable")
    correlations, new = decay(gaps_before(times[order]), params.timescale)
    shocks = np.sqrt(params.sigma2 * new) * rng.standard_normal((len(signal), len(times)))
    path = np.empty_like(shocks)
    phi = np.broadcast_to(correlations[..., None], (*shocks.shape, 1))
    path[:, order] = run_forward(phi, np.zeros((len(shocks), 1)), shocks)
    stray = path[:, len(known) :] - interpolate(known, path[:, : len(known)], at, params.timescale)
    if not model.noise and np.isfinite(params.nu).all():
        # The t innovation that spans a gap has one weight; after a group's last row, a new one.
        kept, new = decay(gaps_before(known), params.timescale)
        squares = (signal - kept * np.roll(signal, 1, axis=1)) ** 2 / new / params.sigma2
        after = np.searchsorted(known, at, side="right")
        spanned = np.append(known.real, -1)[after] == at.real
        spans, which = np.unique(np.where(spanned, after, -1 - at.real), return_inverse=True)
        squares = np.where(spans >= 0, squares[:, spans.clip(0).astype(int)], 0)
        weights = rng.gamma((params.nu + (spans >= 0)) / 2, 2 / (params.nu + squares))
        stray /= np.sqrt(weights[:, which])
    return interpolate(known, signal, at, params.timescale), stray
