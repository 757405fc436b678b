import base64
import hashlib
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.cli.files import MARKUP, SPREADSHEET, Page
from tests.drawn import posterior_of_trend, stand_in
from tests.trend.test_answers import river

ONE = "lab.csv nitrate --time date"
BY = "sites.csv nitrate --time date --by site"


def test_the_answer_comes_first_and_the_fit_command_is_the_same_model(run, unsampled):
    flags = "--adjust 'log(flow)' --start 2012 --end 2018-06 --floor 0.6 --missing=-9 --code x=left"
    out, err = run(f"{ONE} {flags} --dist normal --dayfirst")
    assert out.startswith("nitrate, adjusted for log(flow), was very likely rising, by 5.0% a")
    assert not err and "left-censored" in out
    run(out.partition("cartjax fit ")[2], command="fit")
    first, second = unsampled
    assert first.spec == second.spec and first.param_names == second.param_names
    np.testing.assert_array_equal(first.y.upper, second.y.upper)


@pytest.mark.parametrize(
    "selection",
    [
        "--by site",
        "--by site --where SITE=A --where site=a. --where 'site===B' --where 'site=C D'",
        "--by site --by depth --where site=A --where 'site===B' --where depth=1 --where depth=2",
        "--by site --where site=A --where site= --where depth=1 --where depth=2 --where depth!=3",
    ],
)
def test_the_fit_command_of_a_series_reads_that_series_alone(run, unsampled, selection):
    wells = [("A", 1), ("a.", 1), ("A", 2), ("A", 3), ("=B", 1), ("C\nD", 1), ("", 2), ("E", 1)]
    parts = {
        well: river().assign(
            date=lambda rows, n=n: pd.to_datetime(rows.date) + pd.Timedelta(days=n)
        )
        for n, well in enumerate(wells)
    }
    pd.concat(parts, names=["site", "depth"]).reset_index([0, 1]).to_csv("w.csv", index=False)
    lines = run(f"w.csv nitrate --time date {selection} --json").out.splitlines()
    assert len(lines) == len(unsampled) > 1
    for line, model in zip(lines, list(unsampled), strict=True):
        run(json.loads(line)["command"].removeprefix("cartjax fit "), command="fit")
        assert unsampled[-1].times.equals(model.times)


@pytest.mark.parametrize("written", ["digits", "day numbers", "decimal years"])
def test_the_fit_command_keeps_the_period_of_dates_that_are_numbers(run, unsampled, written):
    dates = pd.to_datetime(river().date)
    numbers = {
        "digits": dates.dt.strftime("%Y%m%d"),
        "day numbers": (dates - pd.Timestamp("1899-12-30")).dt.days,
        "decimal years": (dates.dt.year + dates.dt.day_of_year / 366).round(4),
    }
    river().drop(columns="date").assign(x=numbers[written]).to_csv("n.csv", index=False)
    record = json.loads(run("n.csv nitrate --time x --start 2012 --end 2017 --json").out)
    run(record["command"].removeprefix("cartjax fit "), command="fit")
    first, second = unsampled
    assert len(first.y) == dates.dt.year.between(2012, 2017).sum()
    np.testing.assert_array_equal(first.y.upper, second.y.upper)


@pytest.mark.parametrize("time", ["date", "value", "mean"])
def test_the_leave_one_out_error_is_that_of_the_observed_values(run, unsampled, monkeypatch, time):
    def loo(posterior, *_, **__):
        y = posterior.model.y
        columns = {"kind": y.kinds, "value": np.where(y.observed, y.lower, np.nan)}
        columns["mean"] = np.where(y.observed, y.lower + 0.25, 9)
        columns |= {"lower": -5, "upper": 5, "log_density": -1, "ess": 100, "pareto_k": 0}
        return pd.DataFrame(columns, posterior.model.index)

    monkeypatch.setattr(cj.Posterior, "loo", loo)
    river().rename(columns={"date": time}).to_csv("lab.csv", index=False)
    record = json.loads(run(f"lab.csv nitrate --time {time} --loo l.csv --json").out)
    assert record["loo_rmse"] == pytest.approx(0.25)


def test_a_bend_a_window_and_a_step_reach_every_output(run, monkeypatch):
    def sample(model):
        return posterior_of_trend(model, 0.02, 0.002, shape=lambda t: np.sin(np.pi * t), step=0.5)

    stand_in(monkeypatch, sample)
    plain = json.loads(run(f"{ONE} --straight --json").out)
    assert (plain["bends"], plain["recent"], plain["step"]) == (None, None, None)
    asked = "--recent 3y --step 2013-01"
    out = run(f"{BY} {asked} --json --table t.csv --report r.html").out
    first, _, clean, _ = map(json.loads, out.splitlines())
    assert list(first) == list(plain) and first["bends"] and clean["recent"] is None
    assert (first["recent"]["of"], first["recent"]["verdict"]) == ("trend", "very likely falling")
    assert first["step"]["percent"] == pytest.approx(100 * np.expm1(0.5), rel=1e-3)
    assert first["sentence"].endswith(first["recent"]["sentence"])
    assert pd.read_csv("t.csv")["recent_percent"][0] == pytest.approx(first["recent"]["percent"])
    page = Page(Path("r.html"))
    assert "very likely rising; bends" in page.text and page.tags.count("img") == 5
    assert "last 3y, %" in run(f"{BY} {asked}").out


@pytest.mark.parametrize("flags", ["--smooth --rounded", "--straight --rounded 0.1 --step 2014"])
def test_the_fit_command_keeps_the_curve_the_rounding_and_the_step(run, monkeypatch, flags):
    models = []
    stand_in(monkeypatch, lambda model: models.append(model) or posterior_of_trend(model, 0, 0.01))
    record = json.loads(run(f"{ONE} {flags} --json").out)
    run(record["command"].removeprefix("cartjax fit "), command="fit")
    first, second = models
    assert first.param_names == second.param_names and not first.y.observed.any()
    np.testing.assert_array_equal(first.y.upper, second.y.upper)


def test_many_series_go_on_past_one_that_fails(run, unsampled):
    out = run(BY).out
    assert out.startswith("Of 2 series with an answer: 2 very likely rising")
    assert (
        "1 series in 20" in " ".join(out.split())
        and "too few detected values" in out
        and "'spilt'" in out
    )

    records = [json.loads(line) for line in run(f"{BY} --json --table t.csv").out.splitlines()]
    assert len({tuple(record) for record in records}) == 1
    rising, _, clean, faulty = records
    assert rising["percent_per_year"] == pytest.approx(5) and rising["converged"]
    assert (rising["start"], rising["end"]) == ("2010-01-01", "2020-01-01")
    assert (clean["percent_per_year"], clean["lower"], clean["counts"]["left"]) == (None, None, 60)
    assert faulty["verdict"] == "no answer" and "spilt" in faulty["reason"]
    table = pd.read_csv("t.csv")
    assert table["site"][1] == f"'{SPREADSHEET}"
    for name in ("percent_per_year", "upper", "probability_rising", "over_record", "years"):
        np.testing.assert_allclose(table[name], np.array([r[name] for r in records], float))


def test_the_overview_links_each_series_and_runs_only_its_own_script(run, unsampled):
    run(f"{BY} --report r.html")
    page, text = Page(Path("r.html")), Path("r.html").read_text("utf-8")
    (script,) = re.findall(r"<script>(.*?)</script>", text, re.DOTALL)
    assert base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() in text
    assert MARKUP in page.text and page.tags.count("img") == 3
    links = [link for link in page.links if not link.startswith("data:")]
    assert len(set(links)) == 5 and all(f'id="{link[1:]}"' in text for link in links)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("lab.csv nitrate", "give --time COLUMN"),
        ("lab.csv nitrat --time date", "Did you mean 'nitrate'"),
        ("lab.csv 'nitrate ~ flow' --time date", "go in --adjust"),
        (f"{ONE} --per year", "--dist normal, or ask for medians with --statistic median"),
        (f"{ONE} --per year --adjust flow --dist normal", "--predict FILE"),
        (f"{ONE} --predict lab.csv --load flow --dist normal", "--conc-unit mg/L"),
        (f"{ONE} --recent 5", "--recent is '5'; give a number and a unit"),
        (f"{ONE} --step 2031", "--step is '2031', but the samples run from"),
        (f"{ONE} --smooth --groups flow", "with --by"),
        (f"{ONE} --recent 8w --groups flow", "Each group has a level of its own"),
        (f"{ONE} --rounded --exact", "contradict"),
        (f"{ONE} --threshold 1", "--threshold needs --predict"),
        (f"{ONE} --over 3y", "--standard"),
        (f"{ONE} --standard 1 --dist t", "has no mean"),
        (f"{ONE} --standard limit", "'limit'"),
        (f"{ONE} --standard 1 --groups flow", "with --by"),
        (f"{ONE} --goal 0", "--goal is 0"),
        (f"{ONE} --normalise", "--predict flows.csv"),
        (f"{ONE} --between 2012 2015", "--normalise"),
        (f"{ONE} --table lab.csv", "would overwrite FILE"),
    ],
)
def test_a_fault_is_named_before_any_sampling(run, unsampled, arguments, message):
    assert message in run(arguments, code=1).err and not unsampled


@pytest.mark.slow
def test_predictions_reach_every_output(run):
    pd.DataFrame({"date": pd.date_range("2015-10", "2016-09-30"), "q": 2}).to_csv(
        "q.csv", index=False
    )
    given = f"{ONE} --dist normal --predict q.csv"
    files = "--predict-out p.csv --loo l.csv --save s.bin --report r.html"
    record = json.loads(run(f"{given} --threshold 1 {files} --json").out)
    post = cj.load("s.bin")
    days = post.predict(cj.read_table("q.csv"))
    above = days.exceedance(1, original_scale=True)
    np.testing.assert_allclose(pd.read_csv("p.csv")["probability_above"], above)
    np.testing.assert_allclose(pd.read_csv("l.csv")["mean"], post.loo()["mean"], atol=1e-10)
    assert record["predicted"][0]["time"] == "2015-10-01" and 0.5 < record["loo_rmse"] < 1.2
    text = Page(Path("r.html")).text
    assert (
        text.index(record["sentence"]) < text.index("What was read") < text.index("Each year, and")
    )

    loads = f"{given} --load q --flow-unit m3/s --conc-unit mg/L"
    (year,) = json.loads(run(f"{loads} --json").out)["predicted"]
    mean = days.by_period("water_year").loc[2016, "mean"]
    assert (year["time"], year["kg_per_day"]) == (2016, pytest.approx(2 * 86.4 * mean))
    assert "Loads in kg by water year, from q in m3/s" in run(loads).out
    years = run(
        f"{record['command'].removeprefix('cartjax fit ')} --per year --json",
        command="fit",
    )
    assert [row["rows"] for row in json.loads(years.out)["predicted"]][:3] == [365, 365, 366]


@pytest.mark.slow
def test_a_network_has_its_trend_and_each_site_s(run):
    rng, sites = np.random.default_rng(0), np.repeat(list("ABCDEF"), 20)
    days = rng.integers(0, 3650, 120)
    slopes = np.repeat([0.2, 0.2, 0.2, 0.2, 0.2, -0.2], 20)
    values = np.exp(slopes * days / 365.25 + 0.2 * rng.normal(size=120))
    dates = pd.to_datetime(days, unit="D", origin="2010-01-01")
    pd.DataFrame({"site": sites, "date": dates, "c": values}).to_csv("net.csv", index=False)
    given = "net.csv c --time date --groups site --ess 200"
    record = json.loads(run(f"{given} --json --table t.csv --report r.html").out)
    assert "across 6 groups by site" in record["sentence"]
    own = [group["percent_per_year"] for group in record["groups"]]
    # A site's slope has a standard error of about 0.016.
    np.testing.assert_allclose(np.log1p(np.divide(own, 100)), slopes[::20], atol=0.07)
    np.testing.assert_allclose(pd.read_csv("t.csv")["percent_per_year"][1:], own)
    assert "very likely falling" in Page(Path("r.html")).text
    assert "5 very likely rising, 1 very likely falling" in " ".join(run(given).out.split())
