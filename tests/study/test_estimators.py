"""Other estimators in a study, the tables that compare them, and folders that grow."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cartjax as cj
from cartjax import study


def generate(scenario, rng):
    y = cj.censor(scenario["level"] + rng.normal(size=25))
    return study.Sample(y, np.ones((25, 1)), truth={"const": scenario["level"]})


def mean(sample):
    return {"const": (sample.y.upper.mean(), 0.2)}


def first(sample):
    return {"const": (sample.y.upper[0], 1.0)}


def fragile(sample):
    if (value := sample.y.upper[0]) > 1:
        raise ZeroDivisionError("no luck")
    return {"const": (np.nan if value < -1 else value, 1.0)}


DESIGN = study.Design(
    generate=generate,
    grid={"level": [0.0, 0.5]},
    models={"mean": study.Estimator(mean)},
    replications=30,
)
BOTH = {"mean": study.Estimator(mean), "first": study.Estimator(first)}


def files(folder):
    return {path: path.read_bytes() for path in folder.glob("chunks*/*")}


def test_rmse_width_size_and_power_are_the_known_ones(tmp_path):
    summary = study.run(replace(DESIGN, replications=600), tmp_path).summary
    power = stats.norm.sf(1.96, [0, 2.5]) + stats.norm.cdf(-1.96, [0, 2.5])
    assert np.all(np.abs(summary["power"] - power) < 4 * summary["power_mcse"])
    assert np.all(np.abs(summary["rmse"] - 0.2) < 4 * summary["rmse_mcse"])
    np.testing.assert_allclose(summary["rmse_mcse"], 0.2 / 1200**0.5, rtol=0.3)
    np.testing.assert_allclose(summary["width"], 0.4 * 1.96, rtol=1e-4)


def test_an_exception_or_a_nan_is_a_failure_that_is_told(tmp_path):
    design = replace(DESIGN, grid={"level": [0.0]}, models={"fragile": study.Estimator(fragile)})
    firsts = np.array([design.sample(0, replicate).y.upper[0] for replicate in range(30)])
    with pytest.warns(cj.ConvergenceWarning, match=f"failed in {np.sum(abs(firsts) > 1)} of 30"):
        results = study.run(design, tmp_path)
    expected = np.select([firsts > 1, firsts < -1], ["ESTIMATOR_ERROR", "NOT_FINITE"], "CONVERGED")
    assert results.replicates["status"].tolist() == expected.tolist() and len(set(expected)) == 3
    assert "ZeroDivisionError: no luck" in results.failures["error"].tolist()
    assert results.summary["count"].item() == np.sum(abs(firsts) <= 1)


def test_a_table_sets_chosen_methods_side_by_side(tmp_path):
    results = study.run(replace(DESIGN, models=BOTH), tmp_path)
    chosen = {"statistics": ["rmse", "power"], "models": ["mean", "first"], "side_by_side": True}
    head, _, *rows = results.to_markdown(parameters=["const"], **chosen).splitlines()
    assert [cell.strip() for cell in head.split("|")[4:7]] == [
        "mean: used",
        "mean: RMSE",
        "mean: power %",
    ]
    rmse = results.summary.query("model == 'first' and mean_se == 1")["rmse"]
    assert [row.split("|")[8].split()[0] for row in rows] == [f"{value:.3f}" for value in rmse]
    assert r"\multicolumn{3}{c}{mean} & \multicolumn{3}{c}{first}" in results.to_latex(**chosen)
    with pytest.raises(cj.InputError, match="const"):
        results.to_markdown(parameters=["cons"])


def test_a_model_a_level_and_replications_are_added_to_what_is_done(tmp_path):
    study.run(DESIGN, tmp_path / "grown")
    before = files(tmp_path / "grown")
    larger = replace(DESIGN, models=BOTH, grid={"level": [0.25, 0.0, 0.5]}, replications=40)
    grown, whole = (study.run(larger, tmp_path / name) for name in ("grown", "whole"))
    assert before.items() < files(tmp_path / "grown").items()
    assert len(grown.replicates) == larger.fits
    for found in (grown, study.load(tmp_path / "grown")):
        pd.testing.assert_frame_equal(found.summary, whole.summary)
    assert len(study.run(DESIGN, tmp_path / "grown").replicates) == DESIGN.fits
    with pytest.raises(cj.InputError, match="holds a different design"):
        study.run(
            replace(larger, models=BOTH | {"mean": study.Estimator(first)}), tmp_path / "grown"
        )


def test_a_model_is_added_to_a_fitted_study_from_a_file(design, tmp_path):
    before = study.run(replace(design, replications=2), tmp_path).replicates
    more = replace(
        design, replications=2, models={**design.models, "first": study.Estimator(first)}
    )
    after = study.run(more, tmp_path).replicates
    kept = after[after["model"] == "t"].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept[before.columns], before, check_dtype=False)
    assert len(after) == 2 * len(before)


def test_scenarios_share_their_random_numbers_only_if_asked():
    def gaps(design):
        return design.sample(1, 3).y.upper - design.sample(0, 3).y.upper

    for shared in (True, ["level"]):
        np.testing.assert_allclose(gaps(replace(DESIGN, common_random_numbers=shared)), 0.5)
    assert gaps(DESIGN).std() > 0.5
    with pytest.raises(cj.InputError, match="common_random_numbers"):
        replace(DESIGN, common_random_numbers=["n"])
