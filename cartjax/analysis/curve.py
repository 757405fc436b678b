"""A trend that bends: its departure from its straight line, whether it bends, and the level.

Times here are positions in the record, from 0 at the first value to 1 at the last.
"""

import numpy as np

from cartjax.core.tuning import CURVE_INTENSITY
from cartjax.inference.draws import default_draws
from cartjax.inference.posterior import PosteriorRecord
from cartjax.inference.states import paths_at
from cartjax.specification.rows import Clock

# A curve with a lower `bend` is as good as straight. A series bends if the Bayes factor for a
# higher one is over this threshold, which `cartjax study bends` measures.
STRAIGHT_BEND, BEND_EVIDENCE = 0.1, 2.0
_CLOSEST_KNOTS = 2e-4  # between nearer ones, the rounding of float32 would show as a slope
_JOINT_POSITIONS = 256


def bayes_factor(posterior: PosteriorRecord) -> float:
    """The posterior odds that `bend` is over `STRAIGHT_BEND`, over the prior odds."""
    bends = posterior.pooled[:, posterior.model.between.stop - 1]
    prior = 2 / np.pi * np.arctan(STRAIGHT_BEND)
    straight = (np.sum(bends < STRAIGHT_BEND) + prior) / (len(bends) + 1)
    return float((1 - straight) / straight * prior / (1 - prior))


def bends(posterior: PosteriorRecord) -> bool:
    return bayes_factor(posterior) > BEND_EVIDENCE


def departures(posterior: PosteriorRecord, positions: np.ndarray) -> np.ndarray:
    """With each of the posterior's draws (m, k): the curve less its line, which is 0 without one.

    The sampler keeps the curve at its knots. Elsewhere it is drawn from its prior given those,
    jointly for each `_JOINT_POSITIONS` positions.
    """
    found = np.zeros((len(posterior.pooled), len(positions)))
    if (curve := posterior.sampled.curve) is None:
        return found
    used = [0]
    for place, knot in enumerate(curve.knots):
        if knot - curve.knots[used[-1]] > _CLOSEST_KNOTS:
            used.append(place)
    known = curve.departures.reshape(len(found), -1)[:, used].astype(float)
    rng = np.random.default_rng([posterior.sampled.settings.seed, 6])
    for start in range(0, len(positions), _JOINT_POSITIONS):
        part = slice(start, start + _JOINT_POSITIONS)
        weights, root = _between_knots(curve.knots[used], positions[part])
        normals = rng.standard_normal((len(found), len(root)))
        found[:, part] = known @ weights + curve.sizes.reshape(-1, 1) * (normals @ root.T)
    return found * curve.curve_scale


def median_departures(posterior: PosteriorRecord) -> np.ndarray:
    """(n,) at the model's rows, for a picture."""
    positions = posterior.model.positions(posterior.model.clock.times)
    grid = np.linspace(positions.min(), positions.max(), _JOINT_POSITIONS)
    return np.interp(positions, grid, np.median(departures(posterior, grid), axis=0))


def _between_knots(knots: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prior of a curve of size 1 at `positions` (k,), given it at the `knots` (K,): the weights
    (K, k) of its mean, which is the natural cubic spline, and a root (k, k) of its covariance.

    Up to a straight line, twice-integrated white noise has the covariance |s − t|³/12.
    """

    def covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return CURVE_INTENSITY * np.abs(np.subtract.outer(first, second)) ** 3 / 12

    line, there = (np.stack([np.ones_like(times), times]) for times in (knots, positions))
    system = np.block([[covariance(knots, knots), line.T], [line, np.zeros((2, 2))]])
    right = np.vstack([covariance(knots, positions), there])
    solved = np.linalg.solve(system, right)
    variances, axes = np.linalg.eigh(covariance(positions, positions) - right.T @ solved)
    return solved[:-2], axes * np.sqrt(variances.clip(0))


def signals(posterior: PosteriorRecord, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Joint draws of β (m, q), and of any curve's departure plus ξ (m, k), for one series. On even
    time a position stands for its nearest row."""
    model, seed = posterior.model, posterior.sampled.settings.seed
    first, last = model.record
    times = first + positions * (last - first)
    times = times if model.continuous else times.round().clip(0).astype(int)
    times, places = np.unique(times, return_inverse=True)
    when, no_effects = Clock(np.zeros(len(times), int), times), np.zeros((len(times), 0))
    rng, found = np.random.default_rng([seed, 7]), []
    for batch in posterior.draws(default_draws(model, 2000), seed, 8 * len(times)):
        paths = paths_at(model, batch, when, no_effects, rng)
        found.append((model.named(batch.params).beta, paths.signal[:, places]))
    beta, signal = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return beta, signal
