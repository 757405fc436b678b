import numpy as np
import pytest
from scipy import integrate, signal, special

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


def share_below(limit, beta, phi, sigma2, nu):
    """P(y < limit) by inverting y's characteristic function, with no random draw.

    y is a constant, a normal and a uniform covariate, and a weighted sum of past innovations.
    """
    impulse = np.eye(1, 60)[0]
    scales = np.sqrt(sigma2) * np.abs(signal.lfilter([1], [1, *np.negative(phi)], impulse))

    def innovation(t):
        if nu is None:
            return np.exp(-(t**2) / 2)
        z = np.sqrt(nu) * t
        return 2 * (z / 2) ** (nu / 2) * special.kv(nu / 2, z) / special.gamma(nu / 2)

    def integrand(t):
        covariates = np.exp(-((beta[1] * t) ** 2) / 2) * np.sinc(beta[2] * t / (2 * np.pi))
        distance = limit - beta[0] - beta[2] / 2
        return np.sin(distance * t) / t * covariates * innovation(scales * t).prod()

    return 0.5 + integrate.quad(integrand, 0, 20)[0] / np.pi


STUDY_1 = {"beta": [5, 0.5, 0.9], "phi": [-0.4, 0.12], "sigma2": 2, "nu": 4}
STUDY_2 = {"beta": [4, 0.5, 0], "phi": [0.48, -0.2], "sigma2": 1, "nu": None}


@pytest.mark.parametrize(
    ("name", "scenario", "model", "rows", "limit", "missing"),
    [
        ("paper-1", 9, STUDY_1, 600, 1.60, 0.01),
        ("paper-1", 10, STUDY_1, 600, 3.45, 0.04),
        ("paper-1", 11, STUDY_1, 600, 4.30, 0.07),
        ("paper-2", 7, STUDY_2, 100, 2.34, 0),
        ("paper-2", 14, STUDY_2, 100, 3.31, 0),
    ],
)
def test_the_papers_designs_lose_the_exact_share_of_rows(
    name, scenario, model, rows, limit, missing
):
    # The paper's own shares differ from the exact ones by up to 0.02, so they are no check.
    # The first two rows are always observed.
    exact = (1 - 2 / rows) * (missing + (1 - missing) * share_below(limit, **model))
    design, replicates = study.read_design(name), range(400)
    lost = [1 - design.sample(scenario, replicate).y.observed.mean() for replicate in replicates]
    error = np.std(lost, ddof=1) / np.sqrt(len(lost))
    assert np.mean(lost) == pytest.approx(exact, abs=4 * error)
