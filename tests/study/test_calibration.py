from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cartjax import study
from cartjax.cli import main
from cartjax.study import calibration
from cartjax.study.calibration import DESIGN


def test_figures_count_what_failed():
    fits = pd.DataFrame(
        {
            "status": ["CONVERGED"] * 4 + ["WORK_CAP", "INVALID_MODEL"],
            "converged": [True] * 4 + [False] * 2,
            "estimate.trend": [1, 0, -1, 0, 9, np.nan],
            "lower.trend": [0.5, -1, -3, -np.inf, 8, np.nan],
            "upper.trend": [1.5, 1, 1, np.inf, 10, np.nan],
        }
    )
    wanted = {"series": 6, "failed": 1, "refused": 1, "false_trends": 0.25, "false_at_most": 0.5}
    wanted |= {"coverage": 0.75, "power": 0.5, "width": 3, "converged": 4 / 6}
    wanted |= {"width_ratio": 3 / 3.92 / np.sqrt(2 / 3), "false_trends_mcse": 0.25}
    found = calibration.method_rates(fits)
    assert {name: found[name] for name in wanted} == pytest.approx(wanted, rel=1e-4)
    assert np.isnan(calibration.method_rates(fits[4:])["false_trends"])


@pytest.mark.parametrize(("noise", "correlation"), [("no", 0.6), ("yes", 0.2)])
def test_series_are_as_described(noise, correlation, monkeypatch):
    scenario = {"n": 200_000, "phi": 0.6, "noise": noise, "spacing": "even"}
    assert DESIGN.generate(scenario, np.random.default_rng(0)).y.observed.mean() == 0.7
    monkeypatch.setattr("cartjax.study.calibration._CENSORED", 0)
    values = DESIGN.generate(scenario, np.random.default_rng(0)).y.upper
    assert values.std() == pytest.approx(1, abs=0.05)
    assert np.corrcoef(values[1:], values[:-1])[0, 1] == pytest.approx(correlation, abs=0.02)


def test_the_command_reports_and_resumes(tmp_path, capsys, monkeypatch):
    models = {name: DESIGN.models[name] for name in ("half-limit", "kendall")}
    monkeypatch.setattr("cartjax.study.calibration.DESIGN", replace(DESIGN, models=models))
    for replications in ("2", "4"):
        options = ["--out", str(tmp_path), "--replications", replications, "--no-figures"]
        assert main(["study", "calibration", *options]) == 0
    assert (tmp_path / "calibration.md").read_text() in capsys.readouterr().out
    assert pd.read_csv(tmp_path / "calibration.csv")["series"].tolist() == [4] * 20
    whole = study.run(replace(DESIGN, models=models, replications=4), tmp_path / "whole")
    pd.testing.assert_frame_equal(study.load(tmp_path).replicates, whole.replicates)
