"""The power of a plan for sampling."""

import numpy as np
import pandas as pd
import pytest

import cartjax as cj
from cartjax.cli import main
from tests.drawn import posterior_of_trend, stand_in
from tests.trend.test_answers import river


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "depends on the scatter"),
        ({"noise_sd": -1}, "must be 0 or more"),
        ({"slow_sd": 0.3}, "needs its memory"),
        ({"noise_sd": 0.3, "limit": 0.1}, "needs a typical value"),
        ({"noise_sd": 0.3, "years": [0, 3]}, "above zero"),
        ({"noise_sd": 0.3, "years": 100, "per_year": 365}, "from 2 to 5,000"),
        ({"noise_sd": 0.3, "replications": 10**6}, "fewer plans or replications"),
        ({"pilot": river()}, "must be what cartjax.trend returns"),
    ],
)
def test_a_plan_that_cannot_be_simulated_says_why(arguments, message):
    with pytest.raises(cj.InputError, match=message):
        cj.power(-5, **arguments)


def test_the_command_takes_a_pilot_s_scatter_and_writes_a_table_and_a_curve(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("cartjax.enable_cache", lambda: None)
    stand_in(
        monkeypatch, lambda model: posterior_of_trend(model, 0.05, 0.01 if model.nobs > 40 else 1)
    )
    river().to_csv("lab.csv", index=False)
    asked = "power lab.csv nitrate --time date --percent 5 --years 2 4 --detection-limit 0 1e6"
    assert main(f"{asked} --replications 10 --table t.csv --plot p.png".split()) == 0
    text, table = " ".join(capsys.readouterr().out.split()), pd.read_csv("t.csv")
    assert "noise_sd 0.316, slow_sd 0.707, memory 30, nu 5" in text
    assert "takes about 3.6 years at 12 samples a year; over 4 years at 12" in text
    assert table[["power", "unanswered"]].to_numpy().T.tolist() == [[0, 1, 0, 0], [0, 0, 1, 1]]
    assert (tmp_path / "p.png").stat().st_size > 5000
    assert main(["power", "--percent", "5"]) == 1 and "--noise-sd" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ("--table lab.csv", "would overwrite FILE"),
        ("--table no/t.csv", "no folder"),
        ("--table .", "must name a file"),
        ("--table t.xlsx", "writes CSV"),
        ("--plot p.jpg", "writes PNG, PDF or SVG"),
    ],
)
def test_the_command_checks_its_outputs_first(tmp_path, monkeypatch, capsys, outputs, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab.csv").write_text("not yet read")
    assert main(f"power lab.csv nitrate --time date --percent 5 {outputs}".split()) == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.long
def test_power_agrees_with_a_separate_simulation():
    size, scatter = 300, {"noise_sd": 0.3, "slow_sd": 0.25, "memory": 60, "level": 1}
    (plan,) = cj.power(-10, years=6, limit=0.6, replications=size, **scatter).table.itertuples()
    rng, models = np.random.default_rng(1), []
    for _ in range(size):
        days = ((np.arange(72) + rng.uniform(0.25, 0.75, 72)) * 365.25 / 12).round()
        cov = 0.25**2 * np.exp(-np.abs(days - days[:, None]) / 60) + 0.3**2 * np.eye(72)
        values = np.exp(rng.multivariate_normal(np.log(0.9) * days / 365.25, cov))
        data = pd.DataFrame({"date": pd.to_datetime(days, unit="D"), "c": values})
        options = {"time": "date", "floor": 0.6, "noise": True}
        models.append(cj.CensoredAR.from_formula("log(c) ~ trend() + season()", data, **options))
    shown = [
        post.conf_int().loc["trend()", "upper"] < 0 for post in cj.sample_many(models, ess=400)
    ]
    assert 0.3 < plan.power < 0.9
    assert plan.power == pytest.approx(np.mean(shown), abs=3.5 * 2**0.5 * plan.power_mcse)
    assert plan.power_mcse == pytest.approx(np.std(shown) / size**0.5, rel=0.2)
