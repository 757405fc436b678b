"""Months and years follow each row's own clock, whatever the offset of its label."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.inference.draws import of_no_rows
from cartjax.inference.posterior import PosteriorRecord
from cartjax.inference.states import Paths
from tests.drawn import posterior_of_trend


@pytest.fixture(autouse=True)
def flat_paths(monkeypatch):
    """Only the rows of each period are counted here, so nothing need be sampled."""

    def paths_at(model, draws, when, exog_re, rng):
        return Paths(*np.zeros((3, len(draws.params), len(when.times))))

    monkeypatch.setattr("cartjax.analysis.prediction.paths.paths_at", paths_at)
    monkeypatch.setattr(PosteriorRecord, "draws", lambda self, m, *_: [of_no_rows(self.pooled[:m])])


def model_of(kind, times):
    values = np.random.default_rng(0).normal(size=len(times))
    if kind == "arrays":
        exog = pd.DataFrame({"trend()": np.arange(len(times), dtype=float)})
        return cj.CensoredAR(values, exog, times=times, dist="normal")
    table = pd.DataFrame({"t": times, "c": values, "site": np.arange(len(times)) % 3})
    groups = {"groups": "site"} if kind == "panel" else {}
    return cj.CensoredAR.from_formula("c ~ trend()", table, time="t", dist="normal", **groups)


@pytest.mark.parametrize("kind", ["formula", "panel", "arrays"])
@pytest.mark.parametrize("fitted", [slice(None), slice(40, 90)], ids=["mixed", "one offset"])
@pytest.mark.parametrize(
    ("zone", "hour"),
    [("Europe/Berlin", "00:00"), ("Pacific/Auckland", "00:30"), ("America/Denver", "23:30")],
)
def test_a_day_falls_in_the_period_of_its_local_date(kind, fitted, zone, hour):
    local = pd.date_range(f"2019-10-01 {hour}", periods=366)
    written = local.tz_localize(zone).astype(str)
    model = model_of(kind, written[fitted][[0, 1, 4, 9, 16, 25, 30, 33, -9, -5, -2, -1]])
    posterior = posterior_of_trend(model, 0, 0.1)
    if kind == "arrays":
        days = posterior.predict(np.ones((366, 1)), times=written, draws=100)
    else:
        days = posterior.predict(pd.DataFrame({"t": written, "site": 0}), draws=100)
    assert days.by_period("water_year")["rows"].tolist() == [366]
    assert days.by_period("year")["rows"].tolist() == [92, 274]
    months = pd.period_range("2019-10", "2020-09", freq="M").days_in_month
    assert days.by_period("month")["rows"].tolist() == months.tolist()
    loads = days.loads(np.ones(366), flow_unit="m3/s", conc_unit="mg/L")
    assert loads["complete"].tolist() == [True]
