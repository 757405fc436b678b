import numpy as np
import pytest

from cartjax import study
from cartjax.study.designs.generator import Generator


def draw(**settings):
    data = {"n": 200, "beta": [1.0, 2.0], "covariates": ["binary"], "phi": [0.5], **settings}
    return Generator(data, lags=2)({}, np.random.default_rng(0))


def test_truth_has_every_parameter_by_name():
    assert draw(sigma2=2.0, nu=4).truth == {
        "const": 1,
        "x1": 2,
        "ar.L1": 0.5,
        "ar.L2": 0,
        "sigma2": 2,
        "nu": 4,
        "variance": 4,
    }


def test_the_outlier_raises_the_maximum_alone():
    plain, perturbed = draw().y.lower, draw(outlier=3)
    shift = np.zeros(200)
    shift[plain.argmax()] = 3 * plain.std(ddof=1)
    np.testing.assert_allclose(perturbed.y.lower, plain + shift)
    assert perturbed.info["outlier"] == plain.argmax()


def test_the_first_rows_can_be_spared():
    y = draw(left=100, missing=0.5, keep_first=2).y
    assert np.flatnonzero(y.observed).tolist() == [0, 1]
    assert y.counts["missing"] == pytest.approx(99, abs=4 * np.sqrt(198 / 4))


def test_both_limits_apply():
    values, y = draw().y.lower, draw(left=1, right=3).y
    kinds = np.select([values <= 1, values >= 3], ["left", "right"], "observed")
    np.testing.assert_array_equal(y.kinds, kinds)


@pytest.mark.parametrize(
    ("name", "scenario", "published"),
    [
        ("paper-1", 9, 0.0511),
        ("paper-1", 10, 0.1999),
        ("paper-1", 11, 0.3464),
        ("paper-2", 7, 0.1004),
        ("paper-2", 14, 0.30),
    ],
)
def test_the_papers_designs_lose_the_published_share_of_rows(name, scenario, published):
    design = study.read_design(name)
    lost = [1 - design.sample(scenario, replicate).y.observed.mean() for replicate in range(100)]
    # The paper's figure has its own error, and comes from a single draw of the covariates.
    allowed = 4 * np.std(lost) / 10 + np.std(lost) / 2
    assert np.mean(lost) == pytest.approx(published, abs=allowed)
