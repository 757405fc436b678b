from dataclasses import replace

import numpy as np
import pytest

import cartjax as cj
from cartjax import study
from cartjax.study.calibration import DESIGN
from cartjax.study.runner import unused_truths

NORMAL = {"const": 0.0, "ar.L1": 0.5, "sigma2": 1.0}


def design_with(truth, **more):
    def generate(scenario, rng):
        return study.Sample(rng.normal(size=30), truth=truth)

    return study.Design(generate=generate, **{"models": {"normal": {"dist": "normal"}}} | more)


@pytest.mark.filterwarnings("error")
def test_a_run_names_an_unused_truth_before_it_begins(tmp_path):
    with pytest.raises(cj.DataWarning, match=r"has 'ar.l1', .* Did you mean 'ar.L1'\?"):
        study.run(design_with({"const": 0.0, "ar.l1": 0.5}), tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_the_warning_lists_the_names_to_choose_from():
    assert "no truth are 'const', 'ar.L1', 'sigma2'" in unused_truths(design_with({"phi": 0.5}))
    measured = design_with(NORMAL | {"levle": 0.0}, measures={"level": lambda *_: 0.0})
    assert "Did you mean 'level'?" in unused_truths(measured)


def test_a_model_that_renames_generated_covariates_is_named():
    def renamed(sample):
        return cj.CensoredAR(sample.y, sample.exog.rename(columns={"x1": "flow"}))

    design = replace(study.read_design("paper-2"), models={"renamed": renamed})
    assert unused_truths(design).startswith("truth has 'x1', which")


@pytest.mark.parametrize(
    "design",
    [
        design_with({}),
        design_with({"ar.L1": 0.5}),
        design_with(NORMAL | {"nu": np.inf}),
        design_with({"ar.L2": 0.0}, models={"first": {}, "second": {"order": 2}}),
        study.read_design("paper-1"),
        replace(study.read_design("paper-2"), models={"normal": {"dist": "normal"}}),
        DESIGN,
    ],
)
def test_truths_that_leave_nothing_blank_by_mistake_are_quiet(design):
    assert unused_truths(design) is None
