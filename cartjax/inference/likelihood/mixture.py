"""The likelihood and the predictions of a `series` with noise or groups, by the mixture filter."""

from functools import partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from cartjax.core.likelihood import mixture_filter
from cartjax.core.likelihood.mixture_filter import MixtureRows
from cartjax.core.processes.kalman import Belief
from cartjax.data.groups import steps_within
from cartjax.inference.likelihood import independent
from cartjax.inference.likelihood.pieces import NARROW_INTERVAL, PIECE, pool
from cartjax.inference.states import whitened
from cartjax.runtime import programs
from cartjax.runtime.padding import as_input, pad
from cartjax.runtime.settings import Effort, own_settings
from cartjax.specification.form import state_space
from cartjax.specification.model import Params, Specification

# Filter steps to spend. A long series gets the fewest runs, whatever they cost.
_BUDGET = 6000
_RUNS, _FEWEST_RUNS = 8, 2
_PREDICTION_RUNS = 2
# The groups of a panel whose runs disagree most are run again, to this error or this many steps.
_TARGET_ERROR, _PANEL_BUDGET = 0.04, 30_000


class _Filter:
    """Independent runs over the rows of a series, or over those of some of its groups."""

    def __init__(self, model: Specification, params: Params, seed: int) -> None:
        (space, self.root), (lower, upper) = state_space(model, params), model.error_bounds(params)
        innovations, scales = space.normal_innovations, space.tailed_scales
        width = model.y.upper - model.y.lower
        narrow = (width > 0) & (
            width < NARROW_INTERVAL * np.sqrt(scales + innovations[:, -1, -1])[:, 0]
        )
        lower[narrow] = upper[narrow] = lower[narrow] + width[narrow] / 2
        self.log_narrow_widths = np.log(width[narrow]).sum()
        self.rows = MixtureRows(
            transitions=space.transitions,
            innovations=innovations,
            loadings=space.loadings,
            squared_scales=scales[:, 0],
            lower=as_input(lower),
            upper=as_input(upper),
            shifts=as_input(np.zeros((len(lower), 3))),
        )
        self._inv_nu, self._noisy = np.float64(1 / params.nu), model.process.noisy
        self.rng = np.random.default_rng(programs.key_for(seed, purpose=2))

    def run(self, runs: int, chosen: np.ndarray | slice = slice(None)) -> Any:
        """The `MixtureOutput` of `mixture_filter.run`, with the runs on a leading axis."""
        rows, length = jax.tree.map(itemgetter(chosen), self.rows), self.rows.transitions.shape[2]
        run = programs.compiled(mixture_filter.run, PIECE, Effort.FULL, noisy=self._noisy)
        found = []
        with own_settings():
            for rng in self.rng.spawn(runs):
                cov = as_input(np.zeros((length, length, mixture_filter.PARTICLES)))
                belief, pieces = Belief(cov[0], cov), []
                for start in range(0, len(rows.lower), PIECE):
                    piece = jax.tree.map(itemgetter(slice(start, start + PIECE)), rows)
                    padded = jax.tree.map(partial(pad, size=PIECE, fill=0), piece)
                    padded = padded._replace(shifts=rng.random((PIECE, 3)))
                    belief, seen = run(belief, padded, np.int32(len(piece.lower)), self._inv_nu)
                    pieces.append(seen)
                found.append(jax.tree.map(lambda *each: np.concatenate(each), *pieces))
        return jax.tree.map(lambda *each: np.stack(each)[:, : len(rows.lower)], *found)


def integrate(model: Specification, params: Params, seed: int) -> tuple[float, float, int]:
    """The log-likelihood, its variance, and how many rows a particle filter took in."""
    rows = len(model.y)
    if model.exact:
        errors = np.where(model.y.missing, np.nan, model.error_bounds(params)[0])
        z, log_variances = whitened(model, params, errors, np.ones(rows), within=False)
        return -(np.sum(z**2 + log_variances) + model.nobs * np.log(2 * np.pi)) / 2, 0.0, 0
    runner = _Filter(model, params, seed)
    if model.lags:
        estimates, variances = _by_block(runner, model)
    else:
        found, ends = runner.run(1), np.diff(model.codes, append=-1) != 0
        guide = found.mean[0, ends, :-1], found.cov[0, ends, :-1, :-1]
        codes = np.cumsum(ends) - ends
        estimates, variances = independent.by_group(
            runner.rows, codes, params.nu, *guide, runner.rng
        )
    return estimates.sum() + runner.log_narrow_widths, variances.sum(), rows


def _by_block(runner: _Filter, model: Specification) -> tuple[np.ndarray, np.ndarray]:
    """The log-likelihood of each block of rows, and its variance. A block is a group, which is
    independent of the others, or a long piece of one, which nearly is since the filter forgets."""
    rows, starts = len(model.y), np.flatnonzero(steps_within(model.codes) % PIECE == 0)
    runs = int(np.clip(_BUDGET // rows, _FEWEST_RUNS + (model.process.effects > 0), _RUNS))
    logs = np.add.reduceat(runner.run(runs).log_density, starts, axis=1)
    ran, lengths = np.ones(logs.shape, bool), np.diff(starts, append=rows)
    estimates, variances = pool(logs, ran)
    whole = (np.bincount(model.codes)[model.codes[starts]] <= PIECE) & (model.process.effects > 0)
    while variances[whole].sum() > _TARGET_ERROR**2 and np.sum(ran * lengths) < _PANEL_BUDGET:
        gain = whole * variances / np.sum(ran * lengths, axis=0)
        again, more = gain >= gain.max() / 8, np.zeros((runs, len(starts)))
        found = runner.run(runs, np.repeat(again, lengths)).log_density
        more[:, again] = np.add.reduceat(found, np.cumsum(lengths[again]) - lengths[again], axis=1)
        logs, ran = np.vstack([logs, more]), np.vstack([ran, np.tile(again, (runs, 1))])
        estimates, variances = pool(logs, ran)
    return estimates, variances


def follow(model: Specification, params: Params, seed: int) -> tuple[np.ndarray, ...]:
    """E[ξ_t | the rows before t], and given the rows up to t, E[ξ_t] and (n, r) E[b]."""
    runner = _Filter(model, params, seed)
    _, predicted, heads, _ = (part.mean(axis=0) for part in runner.run(_PREDICTION_RUNS))
    return predicted, heads[:, -1], heads[:, :-1] @ runner.root.T
