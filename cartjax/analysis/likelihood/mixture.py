"""The likelihood and the predictions of a `series` with noise or groups, by the mixture filter."""

from typing import Any

import numpy as np

from cartjax.analysis import filtering
from cartjax.analysis.likelihood import independent
from cartjax.analysis.likelihood.pieces import PIECE, SLIVER
from cartjax.analysis.likelihood.pooling import pool
from cartjax.analysis.specification import Params, Specification
from cartjax.core.likelihood import mixture_filter
from cartjax.core.likelihood.mixture_filter import Readings
from cartjax.core.processes.kalman import Belief
from cartjax.data.groups import steps_within
from cartjax.runtime import programs
from cartjax.runtime.compiler import Effort
from cartjax.runtime.padding import pad
from cartjax.runtime.settings import own_settings

# Filter steps to spend. A long series gets the fewest runs, whatever they cost.
_BUDGET = 6000
_RUNS, _FEWEST_RUNS = 8, 2
_PREDICTION_RUNS = 2
# The groups of a panel whose runs disagree most are run again, to this error or this many steps.
_TARGET_ERROR, _PANEL_BUDGET = 0.04, 30_000


class _Filter:
    """Independent runs over the rows of a series, or over those of some of its groups."""

    def __init__(self, model: Specification, params: Params, seed: int) -> None:
        rows, (lower, upper) = len(model.y), model.error_bounds(params)
        if model.noise:
            coefficients, variances, noise = filtering.state_space(model, params)
            squared_scales = np.full(rows, noise)
        else:
            taps, variances = filtering.taps_by_row(model, params), np.zeros(rows)
            coefficients = -taps[:, 1:] / taps[:, :1] if model.order else np.zeros((rows, 1))
            squared_scales = params.sigma2 / taps[:, 0] ** 2
        self.root, loadings = np.zeros((0, 0)), np.zeros((rows, 0))
        if model.panel is not None:
            self.root = model.panel.root(params.between)
            loadings = np.nan_to_num(model.panel.exog) @ self.root
        width = model.y.upper - model.y.lower
        sliver = (width > 0) & (width < SLIVER * np.sqrt(squared_scales + variances))
        lower[sliver] = upper[sliver] = lower[sliver] + width[sliver] / 2
        self.of_slivers = np.log(width[sliver]).sum()
        opens = np.diff(model.codes, prepend=-1) > 0
        parts = coefficients, variances, squared_scales, loadings, opens, lower, upper
        self.rows: Any = Readings(*parts, np.zeros((rows, 3)))  # type: ignore[arg-type]
        self._tails = np.float64(1 / params.nu), np.bool_(model.order and not model.noise)
        self.rng = np.random.default_rng(programs.key_for(seed, purpose=2))

    def run(self, runs: int, chosen: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(runs, rows, k): what `mixture_filter.run` finds."""
        columns, size = [array[chosen] for array in self.rows[:-1]], len(self.root)
        run = programs.compiled(mixture_filter.run, PIECE, Effort.FULL)
        found = np.empty((runs, len(columns[0]), 3 + size + size**2))
        state = self.rows.coefficients.shape[1] + size
        with own_settings():
            for own, rng in zip(found, self.rng.spawn(runs), strict=True):
                cov: Any = np.zeros((state, state, mixture_filter.PARTICLES))
                belief = Belief(cov[0], cov)
                for start in range(0, len(own), PIECE):
                    piece = own[start : start + PIECE]
                    parts = [pad(array[start : start + PIECE], PIECE, 0) for array in columns]
                    rows = Readings._make([*parts, rng.random((PIECE, 3))])
                    belief, seen = run(belief, rows, np.int32(len(piece)), *self._tails)
                    piece[:] = np.asarray(seen)[: len(piece)]
        return found


def integrate(model: Specification, params: Params, seed: int) -> tuple[float, float, int]:
    """The log-likelihood, its variance, and how many rows a particle filter took in."""
    rows = len(model.y)
    if model.exact:
        return -filtering.normal_deviance(model, params) / 2, 0.0, 0
    runner = _Filter(model, params, seed)
    if model.order:
        estimates, variances = _by_block(runner, model)
    else:
        ends = runner.run(1)[0, np.roll(runner.rows.opens, -1), 3:]
        mean, cov = np.split(ends, [size := len(runner.root)], axis=1)
        guide = mean, cov.reshape(-1, size, size)
        estimates, variances = independent.by_group(runner.rows, params.nu, *guide, runner.rng)
    return estimates.sum() + runner.of_slivers, variances.sum(), rows


def _by_block(runner: _Filter, model: Specification) -> tuple[np.ndarray, np.ndarray]:
    """Groups are independent. And the filter forgets, so that long pieces are all but so."""
    rows, starts = len(model.y), np.flatnonzero(steps_within(model.codes) % PIECE == 0)
    runs = int(np.clip(_BUDGET // rows, _FEWEST_RUNS + (model.panel is not None), _RUNS))
    logs = np.add.reduceat(runner.run(runs)[..., 0], starts, axis=1)
    ran, lengths = np.ones(logs.shape, bool), np.diff(starts, append=rows)
    estimates, variances = pool(logs, ran)
    whole = (np.bincount(model.codes)[model.codes[starts]] <= PIECE) & (model.panel is not None)
    while variances[whole].sum() > _TARGET_ERROR**2 and np.sum(ran * lengths) < _PANEL_BUDGET:
        gain = whole * variances / np.sum(ran * lengths, axis=0)
        again, more = gain >= gain.max() / 8, np.zeros((runs, len(starts)))
        found = runner.run(runs, np.repeat(again, lengths))[..., 0]
        more[:, again] = np.add.reduceat(found, np.cumsum(lengths[again]) - lengths[again], axis=1)
        logs, ran = np.vstack([logs, more]), np.vstack([ran, np.tile(again, (runs, 1))])
        estimates, variances = pool(logs, ran)
    return estimates, variances


def followed(model: Specification, params: Params, seed: int) -> tuple[np.ndarray, ...]:
    """E[ξ_t | the rows before t], and given the rows up to t, E[ξ_t] and (n, r) E[b]."""
    runner = _Filter(model, params, seed)
    means = runner.run(_PREDICTION_RUNS).mean(axis=0)
    return means[:, 1], means[:, 2], means[:, 3 : 3 + len(runner.root)] @ runner.root.T
