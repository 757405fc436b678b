"""Sampled trends, against public figures and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cartjax as cj
from benchmarks.trends import falling_limit
from tests.reference import shared_file

pytestmark = pytest.mark.slow


@pytest.mark.filterwarnings("ignore:The posterior depends on")
@pytest.mark.long
def test_the_choptank_s_nitrate_and_its_loads():
    samples, flows, wrtds = (
        cj.read_table(shared_file(f"data/choptank_{name}.csv"))
        for name in ("nitrate", "flow", "wrtds")
    )
    options = {"time": "Date", "lower": "ConcLow", "upper": "ConcHigh"}
    out = cj.trend(samples, "nitrate", adjust="log(Q) + I(log(Q)**2)", dist="normal", **options)
    assert out.verdict == "very likely rising" and 1.1 < out.percent_per_year < 1.4
    left_out = out.posterior.loo()
    rmse = np.sqrt(((left_out["value"] - left_out["mean"]) ** 2).mean())
    loads = out.posterior.predict(flows).loads("Q", flow_unit="m3/s", conc_unit="mg/L")
    ratios = loads["kg_per_day"] / pd.Series(wrtds["FluxDay"].to_numpy(), wrtds["WY"])
    gap = (ratios - 1).abs().median()
    print(f"Leave-one-out RMSE {rmse:.3f}; the median load is {gap:.1%} from WRTDS's")
    assert rmse <= 0.255 and loads["complete"].all() and gap < 0.1


def test_the_itchen_s_phosphate_fell_and_then_did_not():
    table = cj.read_table(shared_file("data/england_itchen.csv"))
    table = table[table["determinand"].str.startswith("Ortho")]
    out = cj.trend(table, "result", time="date_time", remark="qualifier")
    assert out.bends and out.verdict == "very likely falling"
    assert out.sentence().startswith("Orthophosphate, reactive as P did not follow a straight line")
    assert out.change("2010", "2018").upper < 0 < out.recent("5y").upper


def test_a_falling_limit_makes_no_trend():
    table = falling_limit(8)
    assert table["clear"].sum() <= stats.binom.ppf(0.999, 8, 0.05)
    assert abs(table["cartjax"].mean()) < 5.5 * table["cartjax"].sem()
    assert table["half the limit"].mean() < -5.5 * table["half the limit"].sem()
