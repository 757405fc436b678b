import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from tests.cli.files import MARKUP, SPREADSHEET, Page

LABELS = ["007", "7", MARKUP, SPREADSHEET, *"abcdefgh"]
PANEL = "panel.csv 'log(conc) ~ trend()' --time date --groups site --order 0"


@pytest.fixture
def run(fit):
    sites, months = np.tile(LABELS, 10), np.repeat(np.arange(10), 12)
    conc = np.exp(cj.simulate(np.ones(120), [0], [], 0.3, 5, groups=sites, cov_re=1.0)).round(3)
    dates = pd.date_range("2020-01", periods=10, freq="MS")[months]
    cells = np.where(conc < 0.4, "<0.4", conc.astype(str))
    pd.DataFrame({"site": sites, "date": dates, "conc": cells}).to_csv("panel.csv", index=False)
    return fit


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ml", "posterior"])
def test_every_output_holds_the_groups(run, method):
    files = "--table t.csv --imputed i.csv --forecast-out f.csv --report r.html --save s.bin"
    ahead = "--forecast 2 --group 007 --new-group"
    record = json.loads(run(f"{PANEL} --method {method} {ahead} {files} --json").out)
    results = cj.load("s.bin")
    own, found = results.group_params(), pd.DataFrame(record["group_params"])
    assert record["groups"] == "site" and found["group"].tolist() == sorted(LABELS)
    np.testing.assert_allclose(found[own.columns], own)
    np.testing.assert_allclose(found[["effect", "effect_se"]], results.random_effects)
    steps = [(row["group"], row["time"]) for row in record["forecast"]]
    assert steps == [(site, month) for site in ("007", "(new)") for month in ("2020-11", "2020-12")]

    table = pd.read_csv("t.csv", dtype={"site": str})
    assert table["rows"].tolist() == [120, *[10] * 12] and f"'{SPREADSHEET}" in set(table["site"])
    np.testing.assert_allclose(table["Intercept"], [results.params.iloc[0], *own["estimate"]])
    np.testing.assert_allclose(table["Intercept upper"][1:], own["upper"])
    assert pd.read_csv("i.csv").groupby("site").size().tolist() == [10] * 12
    page = Page(Path("r.html"))
    assert MARKUP in page.text and "script" not in page.tags


@pytest.mark.slow
def test_the_text_has_the_groups_and_a_future_file_names_them(run):
    future = pd.DataFrame({"site": ["b", "A", "b"], "date": ["2020-11", "2020-11", "2020-12"]})
    future.to_csv("next.csv", index=False)
    out = run(f"{PANEL} --future next.csv --forecast-out f.csv").out
    assert "12 by site, of 10 rows" in out and "Each group's own coefficients" in out
    assert "only 12 groups" in out and "--method posterior" in out
    assert pd.read_csv("f.csv")["site"].tolist() == ["b", "b", "a"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("panel.csv 'conc ~ 1' --random 1", "--random needs --groups"),
        ("panel.csv 'conc ~ 1' --group site", "--group needs --groups"),
        (f"{PANEL} --group a", "give --forecast"),
        (f"{PANEL} --forecast 2", "Give --group LABEL or --new-group"),
        (f"{PANEL} --forecast 2 --group z", "no group 'z'"),
        (f"{PANEL} --where site=a", "one group cannot show"),
        (f"{PANEL} --random '(1 | site)'", "only the terms before the |"),
        ("panel.csv 'conc ~ 1' --groups sight", "Did you mean 'site'"),
    ],
)
def test_a_fault_is_named(run, arguments, message):
    assert message in run(arguments, code=1).err
