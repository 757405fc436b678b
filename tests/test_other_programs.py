"""cartjax among a user's own JAX settings, frames, paths and habits from statsmodels."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.given import results_at
from tests.series import simulated

STRICT = """
import glob, os, sys, warnings, jax, numpy as np, cartjax as cj
warnings.simplefilter("error", UserWarning)
for name, value in [
    ("numpy_rank_promotion", "raise"), ("numpy_dtype_promotion", "strict"), ("debug_nans", True),
    ("debug_infs", True), ("disable_jit", True), ("transfer_guard", "disallow"),
]:
    jax.config.update(f"jax_{name}", value)
cj.enable_cache("~/c")
for entry in sorted(glob.glob(os.path.expanduser("~/c/*-cache")), key=os.path.getsize)[:3]:
    os.truncate(entry, 50)
model = cj.CensoredAR(cj.censor(np.random.default_rng(0).normal(size=40), lower=-1))
res = model.fit()
assert res.converged and cj.fit_many([model])[0].converged
res.summary(), res.get_forecast(2), res.impute(2), res.fittedvalues
assert jax.config.jax_disable_jit and not jax.config.jax_enable_x64
"""


@pytest.mark.slow
def test_strict_settings_and_a_damaged_cache_change_nothing(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path)}
    for _ in range(2):
        subprocess.run([sys.executable, "-c", STRICT], env=environment, check=True)
    sizes = [entry.stat().st_size for entry in (tmp_path / "c").glob("*-cache")]
    assert sizes and min(sizes) > 50


def given(index=None):
    values, exog = simulated()
    frame = pd.DataFrame(exog, index, ["a", "b"])
    return results_at(cj.CensoredAR(pd.Series(values, index), frame), [1, 2, 0.5, 1, 4])


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    given().save("~/fit.cartjax")
    assert (tmp_path / "fit.cartjax").exists() and cj.load("~/fit.cartjax").nobs == 109


def test_polars_frames_are_read_by_name():
    polars, res = pytest.importorskip("polars"), given()
    ahead = {"b": [4.0], "a": [1.0]}
    assert res.forecast(1, polars.DataFrame(ahead)).equals(res.forecast(1, pd.DataFrame(ahead)))
    assert cj.CensoredAR(np.arange(9.0), polars.DataFrame({"q": np.ones(9)})).exog_names == ["q"]
    days = pd.date_range("2020-01-01", periods=9).date.tolist()
    table = polars.LazyFrame({"day": days, "c": ["<1", None, *"2345678"]})
    y = cj.CensoredAR.from_formula("c ~ 1", table, time="day").y
    assert (y.kinds[:3].tolist(), str(y.index[0])) == (
        ["left", "missing", "observed"],
        "2020-01-01",
    )


def test_the_names_of_statsmodels():
    res = given(pd.period_range("2010-01", periods=110, freq="M"))
    np.testing.assert_allclose(res.resid, res.model.y.lower - res.fittedvalues)
    assert (res.df_model, res.df_resid) == (5, 104) and res.predict().equals(res.fittedvalues)
    span = res.predict("2019", "2019-04", [[1, 0], [1, 1]])
    assert span.tolist() == [*res.fittedvalues[-2:], *res.forecast(2, [[1, 0], [1, 1]])]
    by_name = res.test_serial_correlation("ljungbox", lags=8)
    assert by_name == res.test_serial_correlation(8) == res.test_serial_correlation(lags=8)
    assert res.test_normality("jarquebera") == res.test_normality()
    with pytest.raises(ValueError, match="ljungbox"):
        res.test_serial_correlation("boxpierce")


@pytest.mark.parametrize("last", ["2021-03-26 02:30", "2021-10-29 02:30"])
def test_a_forecast_crosses_a_change_of_the_clocks(last, tmp_path):
    given(pd.date_range(end=last, periods=110, tz="Europe/Berlin")).save(tmp_path / "fit")
    index = cj.load(tmp_path / "fit").forecast(4, np.ones((4, 2))).index
    assert index[-1] == pd.Timestamp(pd.Timestamp(last) + pd.Timedelta(days=4), tz="Europe/Berlin")
    assert len(set(index.date)) == 4


def test_one_detected_value_draws_a_caution():
    model = cj.CensoredAR(cj.Censored.parse(["<1"] * 4 + ["2.5"] + ["<1"] * 3), order=0)
    assert "Only 1 value was detected" in " ".join(results_at(model, [0, 1, 4]).cautions)
