"""Sweeps at a fixed theta, whose chains may be taken together or in turns."""

import jax
import numpy as np
import pytest

import cartjax as cj
from cartjax.core import tuning
from cartjax.core.information import hidden
from cartjax.core.solver import sampling
from cartjax.core.solver.state import begin
from cartjax.inference.maximum import Fitting

ROWS = 1024


def begun(order, **groups):
    exog = np.column_stack([np.ones(ROWS), np.random.default_rng(0).normal(size=ROWS)])
    y = cj.simulate(exog, [1, 1], [0.5], 1.0, nu=4, seed=1)
    model = cj.CensoredAR(cj.censor(y, lower=0.3), exog, order=order, **groups)
    job = Fitting(model._specification, seed=0, tol=0.05).job
    return *jax.jit(begin)(job.data), job.rule


@pytest.mark.slow
def test_chains_in_turns_give_the_derivatives_of_chains_together(monkeypatch):
    problem, state, rule = begun(order=1)
    state = state._replace(control=state.control._replace(checkpoint=400.0, burn_in=np.int32(16)))
    found = []
    for chains in (8, 2):
        monkeypatch.setattr(tuning, "CELLS_AT_ONCE", chains * ROWS)
        sample = jax.jit(lambda at: sampling.sample(problem, at, rule, None, np.int32(30), False))
        after = sample(sample(state))
        assert (after.sweeps, after.totals.scores.sweeps) == (416, 400)
        assert np.unique(after.chains.weights[10]).size == 8
        found.append(jax.jit(sampling.derivatives_so_far)(problem, after))
    together, in_turns = found
    errors = np.sqrt(np.diag(together.score_cov + in_turns.score_cov))
    assert np.all(np.abs(together.score - in_turns.score) <= 4 * errors)
    # These errors come from eight chains each, so the limit is that of a t with 14 degrees.
    errors = np.sqrt((together.deviations**2 + in_turns.deviations**2).sum(0))
    assert np.all(np.abs(together.information - in_turns.information) <= 6 * errors)
    np.testing.assert_allclose(np.diag(in_turns.metric), np.diag(together.metric), rtol=0.02)


@pytest.mark.slow
def test_a_panel_has_the_same_scores_one_chain_at_a_time(monkeypatch):
    problem, state, _ = begun(order=1, groups=np.arange(ROWS) // 16)
    weights = np.random.default_rng(2).gamma(2, 0.5, state.chains.weights.shape)
    chains, found = state.chains._replace(weights=weights), []
    for rows in (ROWS, ROWS + 1):
        monkeypatch.setattr(tuning, "ROWS_THAT_FILL", rows)
        found.append(jax.jit(lambda at: hidden.scorer(problem, state.theta, 16).score(at))(chains))
    assert np.ptp(found[0][:, 0]) > 1
    np.testing.assert_allclose(*found, rtol=1e-5, atol=1e-3)
