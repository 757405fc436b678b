from dataclasses import replace

import numpy as np
import pytest

from cartjax import study
from cartjax.study.designs.design import build_model
from cartjax.study.work.identity import describe, difference

DESIGN = """
replications = 2
[data]
n = 10
groups = 12
random = [1.5]
beta = [1.0, 0.5]
covariates = ["trend"]
left = 0.0
[models.pooled]
order = 0
[models.joined]
groups = false
"""


def test_a_sample_has_each_group_s_own_trend_and_variance(read):
    design = read(DESIGN.replace("groups = 12", "groups = 2000").replace("left = 0.0", ""))
    sample = design.sample(0, 0)
    np.testing.assert_allclose(sample.exog["x1"][:20], np.tile(np.linspace(0, 1, 10), 2))
    means, variance = sample.y.lower.reshape(2000, 10).mean(axis=1), 1.5 + 1 / 10
    assert means.var() == pytest.approx(variance, abs=4 * variance * np.sqrt(2 / 2000))
    assert "var(const)" in build_model(design, "pooled", sample).param_names
    assert build_model(design, "joined", sample).groups is None


def test_other_groups_make_another_study(read):
    design = read(DESIGN)

    def regrouped(scenario, rng):
        return replace(design.generate(scenario, rng), groups=np.arange(120) % 12)

    same = replace(design, generate=lambda *given: design.generate(*given))
    assert "other data" in difference(describe(same), describe(replace(same, generate=regrouped)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("random = [1.5]", "", "needs both groups"),
        ("groups = 12", "", "needs both groups"),
        ("[1.5]", "[1, 1, 1]", "more values than beta"),
        ("groups = false", "groups = 3", "true or false"),
    ],
)
def test_a_faulty_panel_is_refused(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(DESIGN.replace(old, new))


@pytest.mark.slow
def test_a_study_of_panels_knows_the_true_variance(read, tmp_path):
    results = study.run(read(DESIGN), tmp_path / "out")
    assert results.replicates["converged"].all()
    assert results.summary.set_index("parameter").loc["var(const)", "truth"] == 1.5
