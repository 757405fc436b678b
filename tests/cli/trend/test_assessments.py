"""The answers that a regulator asks for, and the page that is sent on."""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.trend.naming import title_of
from tests.cli.files import MARKUP, Page
from tests.cli.trend.test_command import BY, ONE
from tests.drawn import stand_in
from tests.trend import test_normalised
from tests.trend.test_answers import river


@pytest.fixture(autouse=True)
def no_checks_of_the_model(monkeypatch):
    """They take long to compile, and a slow test of the command draws them."""
    monkeypatch.setattr("cartjax.report.sections.diagnostics", lambda *_: [])
    monkeypatch.setattr("cartjax.report.sections.fit_figure", lambda *_: "")


def test_each_series_has_its_own_standard_and_a_blank_one_keeps_its_trend(run, unsampled):
    sites = {
        "met": river().assign(nitrate="<0.01", eqs=0.05),
        "hidden": river().assign(nitrate="<1", eqs=0.5),
        "none": river().assign(eqs=np.nan),
    }
    pd.concat(sites, names=["site"]).reset_index(0).to_csv("sites.csv", index=False)
    asked = f"{BY} --standard eqs --statistic p90 --over 10y"
    out = run(f"{asked} --json --table t.csv --report r.html").out
    records = {record["by"]["site"]: record for record in map(json.loads, out.splitlines())}
    met, hidden = records["met"]["standard"], records["hidden"]["standard"]
    assert (met["value"], met["verdict"], met["estimate"]) == (0.05, "very likely below", None)
    assert (hidden["value"], hidden["probability_above"]) == (0.5, None)
    assert records["none"]["standard"] is None and records["none"]["converged"]
    assert "no standard" in "".join(records["none"]["warnings"])
    assert pd.read_csv("t.csv").set_index("site")["standard_value"]["met"] == 0.05
    page = Page(Path("r.html"))
    assert "very likely below 0.05" in page.text and "60 of 60 samples were below" in page.text
    assert page.tags.count("svg") == 3


def test_an_overview_says_which_side_of_a_goal_and_keeps_a_site_with_one_sample(run, unsampled):
    sites = {"many": river(), "one": river().iloc[:1].assign(nitrate="9")}
    pd.concat(sites, names=["site"]).reset_index(0).to_csv("sites.csv", index=False)
    assert "below it now; rises to it: 20" in run(f"{BY} --goal 3").out
    assert "above it now; falls to it: never" in run(f"{BY} --goal 0.1").out
    out = " ".join(run(f"{BY} --where site=one --standard 3").out.split())
    assert "the mean is above by the samples alone in 1." in out


def test_a_goal_and_the_kendall_test_reach_every_output(run, unsampled):
    record = json.loads(run(f"{ONE} --goal 3 --json --table t.csv --report r.html").out)
    assert record["goal"]["years"] == pytest.approx(np.log(3) / np.log(1.05) - 10, abs=0.1)
    assert record["sentence"].startswith(record["goal"]["sentence"])
    (row,) = pd.read_csv("t.csv").to_dict("records")
    assert row["goal_date"] == record["goal"]["date"]
    assert row["kendall_p_value"] == pytest.approx(record["kendall"]["p_value"])
    for text in (Page(Path("r.html")).text, " ".join(run(f"{ONE} --goal 3").out.split())):
        assert "This is an extrapolation" in text and "which ignores autocorrelation" in text


def test_a_normalised_load_is_the_library_s_and_has_its_charts(run, monkeypatch):
    stand_in(monkeypatch, test_normalised.given_draws)
    flows = test_normalised.daily_flows()
    samples = test_normalised.samples_of(flows)
    flows.to_csv("q.csv", index=False)
    samples.drop(columns="Q").to_csv("c.csv", index=False)
    asked = "c.csv c --time date --straight --adjust 'log(Q)' --normalise --predict q.csv --load Q"
    asked += " --flow-unit m3/s --conc-unit mg/L --between 2012 2015"
    found = json.loads(run(f"{asked} --json --predict-out p.csv").out)["normalised"]
    out = cj.trend(samples, "c", time="date", adjust="log(Q)", smooth=False)
    years = out.normalised(flows, "Q", **test_normalised.UNITS)
    np.testing.assert_allclose([year["load"] for year in found["years"]], years["load"], 1e-5)
    np.testing.assert_allclose(pd.read_csv("p.csv")["load"], years["load"], 1e-5)
    assert found["load"]["percent"] == pytest.approx(years.change(2012, 2015, of="load").percent)
    run(f"{asked} --report r.html")
    assert Page(Path("r.html")).tags.count("img") == 3
    assert "Give two water years from 2011 to 2016" in run(asked.replace("2012", "1999"), 1).err


@pytest.mark.parametrize(
    ("columns", "chosen", "title"),
    [
        ({}, [], "result"),
        ({"Constituent": "Toluene", "WellName": "MW9"}, [("WellName", "mw9")], "Toluene at MW9"),
        ({"determinand": "Nitrate", "det_id": "0117"}, [("det_id", "0117")], "Nitrate"),
        ({"site": 12, "depth": 3}, [("depth", "3")], "result at site 12 (depth 3)"),
        ({"parameter": ["zinc", "lead"]}, [], "result"),
    ],
)
def test_a_title_names_the_substance_and_the_site(columns, chosen, title):
    assert title_of(pd.DataFrame({"result": [1, 2], **columns}), "result", chosen) == title


def test_a_title_stays_text_and_any_script_is_drawn_without_a_warning(run, unsampled):
    river(name="硝酸塩").to_csv("lab.csv", index=False)
    with warnings.catch_warnings(action="error"):
        assert not run(f"lab.csv 硝酸塩 --time date --title '{MARKUP}' --report r.html").err
    page = Page(Path("r.html"))
    assert MARKUP in page.text and "script" not in page.tags


def test_a_notebook_shows_the_sentence_and_the_picture(unsampled):
    html = cj.trend(river(name=MARKUP), MARKUP, time="date")._repr_html_()
    assert "very likely rising" in html and '<img src="data:image' in html
    assert "<script>" not in html
