import logging
import subprocess
import sys

import jax
import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.runtime.padding import bucket
from tests.reference import case_model, load_case
from tests.series import assert_agree, bounds, censored_model, simulated


def test_a_seed_gives_one_result():
    model = censored_model()
    first, again, other = (model.fit(seed=seed) for seed in (3, 3, 2**70))
    assert first.params.equals(again.params) and first.imputed.equals(again.imputed)
    assert not first.params.equals(other.params)
    assert_agree(first, other)


def test_a_tighter_tol_is_met():
    results = censored_model().fit(tol=0.015)
    assert results.converged and (results.mcse <= 0.015 * results.bse).all()


@pytest.mark.parametrize(("scale", "shift"), [(1e6, 0), (1e-6, 0), (1, 1e8)])
def test_units_move_the_estimates_as_they_should(scale, shift):
    model = censored_model()
    y = cj.Censored(model.y.lower * scale + shift, model.y.upper * scale + shift)
    plain, moved = model.fit(), cj.CensoredAR(y, model.exog).fit()
    factors = np.array([scale, scale, 1, scale**2, 1])
    back = (moved.params - [shift, 0, 0, 0, 0]) / factors
    assert np.all(np.abs(back - plain.params) < 0.01 * plain.bse)
    np.testing.assert_allclose(moved.bse / factors, plain.bse, rtol=0.01)


def test_a_second_fit_of_the_shape_does_not_compile(caplog):
    censored_model().fit()
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        censored_model(0.5, seed=1, rows=60).fit(seed=4, tol=0.1)
        censored_model(dist="normal").fit(max_sweeps=5000)
        censored_model(nu=3).fit()
        assert "ompil" not in caplog.text
        jax.jit(lambda x: x + 1)(1)
        assert "ompil" in caplog.text


def test_lengths_from_100_to_600_share_few_shapes():
    sizes = {rows: bucket(rows) for rows in range(100, 601)}
    assert len(set(sizes.values())) <= 8 and all(size >= rows for rows, size in sizes.items())


@pytest.mark.slow
def test_importing_and_fitting_change_no_jax_setting():
    program = """
import jax
before = dict(jax.config.values)
import cartjax as cj
from tests.series import censored_model
[getattr(cj, name) for name in dir(cj)]
assert censored_model().fit().converged
assert dict(jax.config.values) == before and jax.numpy.zeros(1).dtype == "float32"
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_lists_integers_float32_and_pandas_all_work():
    values, exog = simulated()
    values, exog = np.round(values * 100), np.round(exog * 8)
    expected = cj.CensoredAR(values, exog).fit().params.to_numpy()
    for convert in (np.ndarray.tolist, np.int64, np.float32):
        found = cj.CensoredAR(convert(values), convert(exog)).fit().params
        np.testing.assert_array_equal(found, expected)
    index = pd.period_range("2000-01", periods=len(values), freq="M")
    results = cj.CensoredAR(pd.Series(values, index), pd.DataFrame(exog, index, ["a", "b"])).fit()
    np.testing.assert_allclose(results.params, expected, rtol=1e-9)
    assert list(results.params.index) == ["a", "b", "ar.L1", "sigma2", "nu"]
    assert results.imputed.index.equals(index) and results.weights.index.equals(index)


def test_starting_values_lead_to_the_same_maximum():
    model = censored_model()
    assert_agree(model.fit(), model.fit(seed=1, start_params=[30, -9, -0.9, 1e4, 150]))


@pytest.mark.parametrize("name", ["left_n100", "outlier_normal_stationary"])
@pytest.mark.slow
def test_the_papers_schedule_reaches_the_maximum(name):
    case = load_case(name)
    results = case_model(case).fit(schedule=cj.Schedule(samples=10, iterations=400))
    assert results.converged and list(results.trace.index) == list(range(1, 401))
    assert np.all(np.abs(results.params - case["params"]) < 0.3 * case["bse"])
    np.testing.assert_allclose(results.bse, case["bse"], rtol=0.25)


@pytest.mark.slow
def test_a_schedule_that_stops_short_says_so():
    with pytest.warns(cj.ConvergenceWarning):
        results = case_model(load_case("left_n100")).fit(
            schedule=cj.Schedule(iterations=1), start_params=[9, 9, 9, 0, 0, 50, 30]
        )
    assert not results.converged


def test_the_summary_counts_each_kind_of_row():
    values, exog = simulated()
    lower, upper = bounds(values, 0.1, keep=0)
    lower[0], upper[0] = np.nan, np.nan
    top = np.argsort(values)[-3:]
    upper[top[0]], upper[top[1:]] = upper[top[0]] + 1, np.inf
    left = int(np.isneginf(lower).sum())
    text = str(cj.CensoredAR(cj.Censored(lower, upper), exog).fit().summary())
    assert f"{106 - left} observed, {left} left-censored, 2 right-censored" in text
    assert "1 interval-censored, 1 missing" in text and "stationary" in text


def test_a_long_fit_shows_progress_and_stops_at_an_interrupt(capsys, monkeypatch):
    def interrupt(bar, done):
        bar.display()
        raise KeyboardInterrupt

    monkeypatch.setattr("tqdm.tqdm.update", interrupt)
    with pytest.raises(KeyboardInterrupt):
        censored_model().fit(tol=1e-5, progress=True)
    assert "sweep" in capsys.readouterr().err
