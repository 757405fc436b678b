"""The sampler against the exact posterior of uncensored series, and against NumPyro."""

import json

import numpy as np
import pytest

import cartjax as cj
from cartjax.runtime.padding import bucket
from tests.reference import FIXTURES

# The slope's quantiles in series of 30 rows, by quadrature over the memory and the noise's share.
EXACT = json.loads((FIXTURES / "posterior_exact.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize("name", EXACT)
def test_the_slopes_quantiles_are_the_exact_ones(name, monkeypatch):
    # Padded further, these share their programs with other tests.
    monkeypatch.setattr("cartjax.inference.jobs.fine_bucket", bucket)
    case = EXACT[name]
    levels, options = np.array(case["levels"]), {key: case[key] for key in ("times", "noise")}
    for y, quantiles in zip(case["series"], case["quantiles"], strict=True):
        post = cj.CensoredAR(y, np.array(case["exog"]), dist="normal", **options).sample()
        below = (post.draws.iloc[:, 1].to_numpy()[:, None] < quantiles).mean(axis=0)
        # The tails have about half the effective size of the bulk.
        errors = np.sqrt(levels * (1 - levels) / (post.ess.iloc[1] / 2))
        assert post.converged and np.all(np.abs(below - levels) < 4 * errors)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_censored_t_series_has_numpyros_posterior():
    arviz = pytest.importorskip("arviz")
    from benchmarks.peers.chains import numpyro_chain
    from benchmarks.peers.nuts_noise import sampler

    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(size=80))
    exog = np.column_stack([np.ones(80), times / 80])
    y = cj.simulate(exog, [1, 1], None, 1.0, 4, rng, times=times, timescale=6, noise=1.0)
    y = cj.censor(y, lower=np.quantile(y, 0.3))
    post = cj.CensoredAR(y, exog, times=times, noise=True).sample(ess=4000)
    run = sampler(y, exog, times, numpyro_chain, warmup=600, draws=1500)
    theirs = np.stack([run(seed) for seed in range(4)])
    for chains, name in zip(theirs.transpose(2, 0, 1), post.draws, strict=True):
        for level in (0.1, 0.5, 0.9):
            ess = arviz.ess(chains, method="quantile", prob=level)
            error = np.sqrt(level * (1 - level) * (1 / ess + 2 / post.ess[name]))
            assert abs(np.mean(chains < post.draws[name].quantile(level)) - level) < 4 * error, name
