import json

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.cli.files import MARKUP, OWN, Page

SAMPLED = f"{OWN} --noise --method posterior"


def test_the_text_is_the_posterior_s_summary(run):
    out, _ = run(f"{SAMPLED} --ess 900 --seed 3 --alpha 0.1 --save post.bin")
    post = cj.load("post.bin")
    assert str(post.summary(0.1)) in out and "P>|z|" not in out
    assert post._record.sampled.settings == (3, 900, None, ())


def test_every_file_agrees_with_the_saved_posterior(run):
    files = "--imputed i.csv --forecast-out f.csv --table t.csv --save post.bin"
    record = json.loads(run(f"{SAMPLED} --future dates.csv --json {files}").out)
    post = cj.load("post.bin")
    assert (record["method"], record["converged"], record["llf"]) == ("posterior", True, None)
    for name in ("params", "bse", "ess", "rhat"):
        assert record[name] == getattr(post, name).to_dict()
    rising = (post.draws["trend()"] > 0).mean()
    assert record["probability_positive"]["trend()"] == rising
    assert record["probability_positive"]["timescale"] is None

    row = pd.read_csv("t.csv").iloc[0]
    suffixes = ["", " lower", " upper", " probability_positive"]
    expected = [post.params["trend()"], *post.conf_int().loc["trend()"], rising]
    assert [row["trend()" + suffix] for suffix in suffixes] == pytest.approx(expected)
    imputed = pd.read_csv("i.csv")
    assert imputed["date"].equals(pd.read_csv("own.csv")["date"])
    np.testing.assert_allclose(imputed["imputed"], post.imputed, atol=1e-10)
    np.testing.assert_allclose(imputed["smoothed_upper"], post.smoothed()["upper"], atol=1e-10)
    forecast = pd.read_csv("f.csv")
    assert forecast["date"].tolist() == ["2016-01-15", "2016-03-01"]
    assert (forecast["lower"] < forecast["upper"]).all()


@pytest.fixture
def sites(run):
    own = pd.read_csv("own.csv", dtype=str)
    # Two detected values bound no more than the two coefficients.
    bare = own.assign(site="bare", conc="<0.4")
    bare.loc[[20, 70], "conc"] = ["0.9", "1.3"]
    pd.concat([own.assign(site=MARKUP), bare]).to_csv("both.csv", index=False)
    return SAMPLED.replace("own.csv", "both.csv") + " --by site"


@pytest.mark.slow
def test_by_goes_on_past_a_series_with_no_posterior(run, sites):
    good, bare = map(json.loads, run(f"{sites} --json").out.splitlines())
    # A series alone is compiled with less optimisation, and so is rounded differently.
    alone = json.loads(run(f"{SAMPLED} --json").out)
    # In float32 that can send a chain down another path for a while.
    for name in ("Intercept", "trend()"):
        error = 1.25 * alone["bse"][name] * (2 / alone["ess"][name]) ** 0.5
        assert good["params"][name] == pytest.approx(alone["params"][name], abs=4 * error)
    assert bare["status"] == "NOT_FITTED" and "There is no posterior" in bare["reason"]
    assert list(good) == list(bare)
    assert "There is no posterior" in run(f"{sites} --where site=bare", code=1).err


@pytest.mark.slow
def test_the_reports_show_draws_and_no_p_values(run, sites, tmp_path):
    run(f"{SAMPLED} --future dates.csv --report one.html")
    assert "with 95% intervals in brackets" in run(f"{sites} --report many.html").out
    one, many = Page(tmp_path / "one.html"), Page(tmp_path / "many.html")
    assert (one.tags.count("img"), many.tags.count("img")) == (2, 1)
    for page in (one, many):
        assert "P(>0)" in page.text and "p-value" not in page.text and "script" not in page.tags
    assert MARKUP in many.text


@pytest.mark.parametrize("sweeps", [8, 200])
def test_a_run_cut_short_is_a_result_with_its_advice_once(run, tmp_path, sweeps):
    out, err = run(f"{SAMPLED} --max-sweeps {sweeps} --report r.html --imputed i.csv --save p.bin")
    assert "NOT CONVERGED" in out and "Raise --max-sweeps" in err
    assert Page(tmp_path / "r.html").text.count("Raise --max-sweeps") == 1
    assert not (tmp_path / "i.csv").exists()


def test_order_auto_chooses_by_fits_and_then_samples(run, unfitted):
    out, _ = run(f"{SAMPLED} --order auto --tol 0.1")
    assert out.index("The best model has order 1, with noise.") < out.index("Posterior of")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--ess 500", "--ess applies to --method posterior"),
        ("--method posterior --tol 0.1", "give --ess instead"),
        ("--method posterior --initial conditional", "Drop --initial conditional"),
        ("--method posterior --max-sweeps 7", "--max-sweeps must be 8 or more"),
    ],
)
def test_a_flag_with_no_meaning_is_refused(run, arguments, message):
    assert message in run(f"{OWN} {arguments}", code=1).err
