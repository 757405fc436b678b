import json

import numpy as np
import pytest

from tests.exact.__main__ import FILES, answers, gaps
from tests.exact.likelihood import Likelihood
from tests.reference import load_case

FITS = [name for name in FILES if name not in ("influence", "posterior_exact")]


@pytest.mark.parametrize("name", FITS)
def test_quadrature_gives_the_stored_likelihood(name):
    case = load_case(name)
    assert Likelihood(case)(case["params"]) == pytest.approx(case["llf"], abs=0.03)


@pytest.mark.parametrize("name", ["outlier_t", "influence"])
def test_a_whole_answer_is_made_again(name):
    stored = json.loads(FILES[name].read_text())
    moved = gaps(answers(name, stored), stored)
    assert len(moved) >= 2 and max(moved.values()) < 2e-4


def test_the_exact_posterior_is_made_again():
    stored = {"even": json.loads(FILES["posterior_exact"].read_text())["even"]}
    found = answers("posterior_exact", stored)
    np.testing.assert_allclose(found["even"]["quantiles"], stored["even"]["quantiles"], atol=2e-3)
