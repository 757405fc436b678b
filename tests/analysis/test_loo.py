"""Pareto smoothing against ArviZ, and leaving a row out against the exact normal model."""

import numpy as np
import pytest
from scipy import stats

import cartjax as cj
from cartjax.analysis.psis import pareto_smooth
from cartjax.inference.draws import Draws
from cartjax.inference.posterior import PosteriorRecord
from tests.drawn import posterior_at

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


# At these sizes the tail has a whole length; releases of ArviZ round it differently.
@pytest.mark.parametrize("draws", [100, 900, 3600])
def test_smoothed_weights_and_their_k_are_those_of_arviz(draws):
    arviz = pytest.importorskip("arviz")
    rng = np.random.default_rng(draws)
    raw = np.hstack(
        [
            rng.normal(size=(draws, 4)) * [0.01, 0.5, 2, 10] - 800,
            rng.exponential(size=(draws, 3)) * [0.3, 0.7, 1.5],
            np.log(rng.uniform(size=(draws, 1))),
        ]
    )
    if hasattr(arviz, "psislw"):
        expected, k = arviz.psislw(raw.T.copy())
    else:
        from arviz_stats.base import array_stats

        expected, k = array_stats.psislw(-raw.T)
    smoothed, found = pareto_smooth(raw)
    np.testing.assert_allclose(found, k, atol=1e-8)
    np.testing.assert_allclose(smoothed, expected.T, atol=1e-8)


def test_tied_weights_are_left_as_they_are():
    raw = np.zeros((1000, 3))
    raw[:3, 1], raw[0, 2] = 1, 2000
    smoothed, k = pareto_smooth(raw)
    assert k.tolist() == [0, np.inf, np.inf]
    np.testing.assert_allclose(smoothed - smoothed[0], raw - raw[0], atol=1e-12)


def exact_posterior(monkeypatch, y):
    """Of a normal mean and variance, with the priors of `sample`."""

    def exact_draws(record, draws, seed, cells=0):
        rng = np.random.default_rng(seed)
        sigma2 = len(y) * y.var() / rng.chisquare(len(y) - 1, draws)
        mean = rng.normal(y.mean(), np.sqrt(sigma2 / len(y)))
        errors = y - mean[:, None]
        params = np.column_stack([mean, sigma2])
        yield Draws(params, errors, np.ones_like(errors), np.zeros((draws, 0, 0)))

    monkeypatch.setattr(PosteriorRecord, "draws", exact_draws)
    return posterior_at(cj.CensoredAR(y, order=0, dist="normal"), np.ones((8, 2)))


def exact_log_densities(y):
    others = np.array([np.delete(y, row) for row in range(len(y))])
    scale = others.std(axis=1, ddof=1) * np.sqrt(1 + 1 / (len(y) - 1))
    return stats.t.logpdf(y, len(y) - 2, others.mean(axis=1), scale)


@pytest.mark.parametrize("seed", range(20))
def test_an_outlier_of_ten_sds_is_near_its_exact_value_or_named(monkeypatch, recwarn, seed):
    y = np.random.default_rng(seed).normal(size=40)
    y[7] = 10
    found = exact_posterior(monkeypatch, y).loo(seed=seed)
    errors = np.abs(found["log_density"] - exact_log_densities(y))
    named = [str(each.message) for each in recwarn if each.category is cj.ConvergenceWarning]
    assert errors[7] < 0.5 or (
        "depends on 1 row so much" in named[0] and "row 7 (Pareto" in named[0]
    )
    assert errors.drop(7).max() < 0.05 and found["pareto_k"].idxmax() == 7


@pytest.mark.parametrize("size", [6, 8, 10, 12])
@pytest.mark.parametrize("rows", [15, 100, 400])
def test_no_outlier_is_far_out_in_silence(monkeypatch, recwarn, rows, size):
    y = np.random.default_rng([rows, size]).normal(size=rows)
    y[0] = size
    error = exact_posterior(monkeypatch, y).loo()["log_density"][0] - exact_log_densities(y)[0]
    assert abs(error) < 1 or "row 0" in str(recwarn.pop(cj.ConvergenceWarning).message)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(5))
def test_ordinary_rows_are_exact_and_quiet(monkeypatch, seed):
    y = np.random.default_rng(seed).normal(size=100)
    found = exact_posterior(monkeypatch, y).loo(seed=seed)
    errors = np.abs(found["log_density"] - exact_log_densities(y))
    assert (errors < 4.5 * np.sqrt(1 / found["ess"] - 1 / 1000) + 1e-3).all()
    assert list(found) == [
        "kind",
        "value",
        "mean",
        "lower",
        "upper",
        "log_density",
        "ess",
        "pareto_k",
    ]
