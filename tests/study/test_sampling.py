import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import cartjax as cj
from cartjax import study
from cartjax.study.designs.generator import MEASURES

CALIBRATION = study.read_design("calibration")
SAMPLED = {"method": "posterior", "noise": True}


def generate(scenario, rng):
    sample = CALIBRATION.generate({"n": 110, "phi": 0.6, "noise": "yes", "spacing": "uneven"}, rng)
    # The first replicate's covariate marks only censored rows, which leaves no posterior.
    if rng.bit_generator.seed_seq.spawn_key[-2] == 0:
        return replace(sample, exog=sample.exog.assign(trend=1.0 * ~sample.y.observed))
    return sample


def test_a_study_keeps_each_posterior_and_counts_the_improper(tmp_path):
    design = study.Design(
        generate=generate, models={"post": SAMPLED}, measures=MEASURES, replications=2
    )
    with ThreadPoolExecutor(1) as executor:
        rows = study.run(design, tmp_path, executor=executor).replicates
    refused, row = rows.iloc[0], rows.iloc[1]
    assert refused["status"] == "INVALID_MODEL"
    assert "no posterior" in refused["error"]
    sample = design.sample(0, 1)
    model = cj.CensoredAR(sample.y, sample.exog, times=sample.times, noise=True)
    alone = model.sample(seed=row["seed"])
    found = row[["estimate.trend", "lower.trend", "upper.trend"]].tolist()
    np.testing.assert_allclose(found, [alone.params["trend"], *alone.conf_int().loc["trend"]])
    assert 0 < row["mcse.trend"] < 0.1 * row["se.trend"]
    assert np.isnan(row["estimate.detected"])


def test_the_calibration_design_can_be_sent_to_a_worker():
    assert pickle.loads(pickle.dumps(CALIBRATION)) == CALIBRATION


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("method = 'bayes'", "method must be one of"),
        ("ess = 400", 'set method to "posterior"'),
        ("method = 'posterior'\ness = 0", "models.t.ess must be a whole number"),
    ],
)
def test_a_faulty_method_is_refused(tmp_path, options, message):
    (tmp_path / "design.toml").write_text(f"[data]\nn = 50\nbeta = [0]\n[models.t]\n{options}")
    with pytest.raises(ValueError, match=message):
        study.read_design(tmp_path / "design.toml")
