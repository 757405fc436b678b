import json
from dataclasses import replace

import numpy as np
import pytest

from cartjax import study
from cartjax.study.designs.design import build_model
from cartjax.study.work.identity import describe, difference

DESIGN = """
replications = 2
measures = ["variance"]
[data]
n = 110
beta = [1.0, 0.5]
covariates = ["trend"]
timescale = 6.0
noise = 0.5
ties = 0.1
nu = 4
[models.noisy]
noise = true
"""


def test_a_study_with_times_and_noise_has_its_truth_in_order(read, tmp_path):
    summary = study.run(read(DESIGN), tmp_path / "out").summary
    truth = {"const": 1, "x1": 0.5, "timescale": 6, "sigma2": 1, "sigma2.noise": 0.5, "nu": 4}
    found = zip(summary["parameter"], summary["truth"], strict=True)
    assert list(found) == [*truth.items(), ("variance", 2)]


def test_a_model_uses_the_sample_s_times_or_ignores_them(read):
    design = read(DESIGN + "[models.even]\ntimes = false\norder = 2")
    sample = design.sample(0, 0)
    np.testing.assert_allclose(sample.exog["x1"], sample.times / sample.times[-1])
    np.testing.assert_array_equal(build_model(design, "noisy", sample).times, sample.times)
    assert build_model(design, "even", sample).times is None


def test_other_times_make_another_design(read):
    design = read(DESIGN)

    def stretched(factor):
        def generate(scenario, rng):
            sample = design.generate(scenario, rng)
            return replace(sample, times=factor * sample.times)

        return describe(replace(design, generate=generate))

    assert "other data" in difference(stretched(1), stretched(2))


def test_a_design_with_neither_keeps_the_identity_of_its_folder(fixtures):
    stored = json.loads((fixtures / "version-1" / "design.json").read_text())
    wanted = describe(study.read_design(fixtures / "small.toml"))
    assert difference(stored, wanted | {"release": stored["release"]}) is None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nu = 4", "phi = [0.5]", "phi and timescale both set"),
        ("timescale = 6.0", "", "set timescale too"),
        ("noise = 0.5", "", "set noise, or drop ties"),
        ("nu = 4", "gaps = 'random'", "gaps must be one of"),
        ("noise = true", "noise = 0.5", "true or false"),
        ("noise = true", "order = 2", "times to false"),
    ],
)
def test_a_faulty_setting_is_refused_before_any_fit(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        describe(read(DESIGN.replace(old, new)))
