import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import signal, stats

import cartjax as cj
from cartjax.core.posterior import choices, tails
from cartjax.core.posterior.diagnostics import diagnose
from tests import dense
from tests.core.compiling import assert_stays_on_cuda, hasty_jit


@pytest.mark.parametrize("nu", [1, 2.5, 17, 200])
def test_a_weight_and_its_score_determine_each_other_with_the_right_density(nu):
    gamma, inv_nu = stats.gamma(nu / 2, scale=2 / nu), jnp.array(1 / nu)
    weights = gamma.ppf(stats.norm.cdf(np.linspace(-6, 6, 6001)))
    scores = np.asarray(tails.scores_of(jnp.array(weights), inv_nu), float)
    # Each score has a lane, beside a row that is not counted.
    rows, counted = jnp.array([scores, 1 + scores], "float32"), jnp.array([[True], [False]])
    again, terms = tails.weights_at(rows, inv_nu[None, None], counted, float)
    np.testing.assert_allclose(again[0, 0], weights, rtol=3e-5)
    density = stats.norm.pdf(scores) * np.exp(terms[0])
    below = np.cumsum(np.diff(scores) * (density[1:] + density[:-1]) / 2)
    np.testing.assert_allclose(below, gamma.cdf(weights[1:]), atol=1e-5)


@pytest.mark.parametrize("shares", [[0.1, 0.55, 0.05, 0.3], [0.0, 0.25, 0.25, 0.5]])
def test_both_moves_among_candidates_are_reversible(shares):
    shares, lanes = np.array(shares, np.float32), 4000
    levels = (np.arange(lanes, dtype=np.float32) + 0.5) / lanes
    opposite, another = np.zeros((2, 4, 4))
    for own in range(4):
        moved = choices.opposite(levels, np.tile(shares[:, None], lanes), np.full(lanes, own))
        opposite[own] = np.bincount(moved, minlength=4) / lanes
        moved = choices.another(levels, jnp.tile(np.roll(shares, -own)[:, None], lanes))
        another[own] = np.bincount((moved + own) % 4, minlength=4) / lanes
    for moves in (opposite, another):
        flows = shares[:, None] * moves
        np.testing.assert_allclose(flows, flows.T, atol=1 / lanes)
        assert np.trace(flows) < shares @ shares  # a plain draw stays put more often


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("filled", [1024, 601])
def test_the_diagnostics_are_arvizs(filled):
    arviz = pytest.importorskip("arviz")
    draws = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(1024, 4, 4)), 0)
    draws[:, 0, 1] += 0.7
    draws[:, 0, 2] *= 2
    draws[..., 3] = 1e6 + np.round(np.exp(draws[..., 3]), 1) / 100
    ess, rhat = jax.jit(diagnose)(draws, filled)
    chains = draws[:filled].T
    np.testing.assert_allclose(ess, [arviz.ess(each) for each in chains], rtol=0.03)
    np.testing.assert_allclose(rhat, [arviz.rhat(each) for each in chains], atol=5e-4)


@pytest.mark.slow
def test_the_pure_sampler_runs_under_jit_and_vmap_in_float32_and_lowers_for_cuda():
    y, exog, times = dense.draw("uneven_noise", nu=4)
    y = cj.censor(y, lower=-1.0)

    @hasty_jit
    @jax.vmap
    def sample(key, lower):
        return cj.core.sample(key, lower, y.upper, exog, times=times, noise=True)

    with jax.enable_x64(False):
        keys, lower = jax.random.split(jax.random.PRNGKey(0), 2), np.stack([y.lower, y.upper + 1])
        out = jax.device_get(sample(keys, lower))
        assert_stays_on_cuda(sample, keys, lower)
    assert list(out.status) == [0, cj.Status.INVALID_INPUT]
    draws = out.draws[0, :, : out.length[0]]
    assert np.isfinite(draws).all() and np.isnan(out.draws[1]).all()
    medians = cj.CensoredAR(y, exog, times=times, noise=True).sample().params.to_numpy()
    error = 0.5 * np.sqrt(2 / out.ess[0].min())
    np.testing.assert_allclose((draws < medians).mean((0, 1)), 0.5, atol=4.5 * error)
