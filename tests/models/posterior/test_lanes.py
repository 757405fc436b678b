"""Posteriors side by side in lanes, and the choice between float32 and float64 for their sweeps."""

import numpy as np
import pytest

import cartjax as cj
from cartjax.inference.posterior import Sampling, Settings
from cartjax.runtime import loop
from cartjax.runtime.devices import shared_sizes
from cartjax.runtime.settings import own_settings


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr("cartjax.runtime.devices._cores", lambda: 2)


def series(seed=0, rows=100, timescale=3.0, noise=0.5, censored=0.3, outlier=0.0, **options):
    rng = np.random.default_rng(seed)
    times = rng.exponential(size=rows).cumsum()
    exog = np.column_stack([np.ones(rows), times / times[-1]])
    y = cj.simulate(exog, [1, 0], None, 1.0, 4, rng, times=times, timescale=timescale, noise=noise)
    y[rows // 2] += outlier
    y = cj.censor(y, lower=np.quantile(y, censored))
    return cj.CensoredAR(y, exog, **{"times": times, "noise": True} | options)


def replicated(noise):
    """Every time is sampled twice, which shows the noise however small it is."""
    times, exog = np.arange(100) // 2, np.column_stack([np.ones(100), np.arange(100) // 2])
    y = cj.simulate(exog, [1, 0], None, 1.0, 4, times=times, timescale=3, noise=noise)
    return cj.CensoredAR(y, exog, times=times, noise=True)


def sampling(model, seed=0):
    return Sampling(model._specification.with_stationary_start(), Settings(seed, 1000, None))


def finished(job):
    with own_settings():
        return loop.finish(loop.start(job), lambda _: None)


def assert_same_posterior(one, other):
    """Each parameter's deciles and median, within their Monte Carlo error."""
    assert one.status == other.status == cj.Status.CONVERGED
    levels = np.array([0.1, 0.5, 0.9])[:, None]
    below = (one.draws[:, :, None] < np.quantile(other.draws, levels[:, 0], (0, 1))).mean((0, 1))
    # The tails have about half the effective size of the bulk.
    errors = np.sqrt(levels * (1 - levels) * 2 * (1 / one.ess + 1 / other.ess))
    assert (np.abs(below - levels) < 4 * errors).all()


@pytest.mark.slow
def test_a_posterior_of_more_columns_than_are_factored_in_lanes_is_near_least_squares():
    rng = np.random.default_rng(0)
    exog = np.column_stack([np.ones(120), rng.normal(size=(120, 23))])
    y = exog @ rng.normal(size=24) + rng.normal(size=120)
    post = cj.CensoredAR(y, exog, order=0, dist="normal").sample()
    # Under a flat prior the two agree; a median's Monte Carlo error is about 0.04 SDs.
    gaps = (post.params.iloc[:24] - np.linalg.lstsq(exog, y)[0]) / post.bse.iloc[:24]
    assert post.converged and gaps.abs().max() < 0.18


@pytest.mark.parametrize(
    ("options", "float32"),
    [
        ({}, True),
        ({"times": None}, True),
        ({"rows": 2048}, True),
        ({"rows": 2049}, False),
        ({"times": None, "order": 2}, False),
        ({"noise": 1e-300, "groups": np.arange(100) // 10}, False),
    ],
)
def test_which_models_begin_in_float32(options, float32):
    assert sampling(series(**options)).shape.float32 == float32


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"timescale": 1e4}, {"noise": 1e-3}, {"censored": 0.85}, {"outlier": 1e4}],
    ids=["persistent", "nearly noiseless", "far censored", "an outlier"],
)
def test_float32_gives_the_posterior_of_float64(options):
    narrow, wide = sampling(series(**options)), sampling(series(**options), seed=1)
    run = finished(narrow.job)
    assert run.job.shape.float32
    assert_same_posterior(narrow.read(run), wide.read(finished(wide.job.in_float64)))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [replicated(1e-12), series(outlier=1e9)], ids=["noise", "outlier"]
)
def test_a_run_beyond_the_range_of_float32_is_the_run_in_float64(model):
    task = sampling(model)
    run = finished(task.job)
    assert task.shape.float32 and not run.job.shape.float32
    wide = task.read(finished(task.job.in_float64))
    assert wide.status == cj.Status.CONVERGED
    np.testing.assert_array_equal(task.read(run).draws, wide.draws)
    assert np.isfinite(model.sample().impute(8)).all()


def test_many_series_of_like_lengths_are_padded_to_share_a_program():
    def sizes(rows, **options):
        shapes = {n: sampling(series(rows=n, **options)).shape for n in set(rows)}
        return shared_sizes([shapes[n] for n in rows], [2] * (len(rows) - 1) + [3])

    assert sizes([600, 100] + [40] * 31) == [(640, 8)] + [(128, 3)] * 32
    assert sizes([100] + [40] * 30) == [(128, 8)] + [(40, 8)] * 30
    assert sizes([100] + [40] * 31, times=None, order=2) == [(128, 8)] + [(40, 8)] * 31


@pytest.mark.slow
def test_a_batch_in_lanes_has_the_posteriors_of_its_series_alone():
    """They differ in length, censoring and family, and one needs float64."""
    models = [series(seed, 70 + seed, censored=seed / 60) for seed in range(28)]
    models += [series(rows=50), series(dist="normal"), series(nu=3), series(outlier=1e9)]
    batch = cj.sample_many(models)
    assert all(post.converged for post in batch)
    for place in (0, 27, 29, 30, 31):
        alone = models[place].sample(seed=place)
        assert_same_posterior(batch[place]._record.sampled, alone._record.sampled)
        # They have the same random numbers, and part only if rounding decides a move.
        np.testing.assert_allclose(batch[place].draws.iloc[0], alone.draws.iloc[0], rtol=0.01)
    padded = batch[28]._record.sampled
    assert padded.last.errors.shape == (4, 50)
