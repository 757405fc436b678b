"""The examples of the page for researchers."""

import re
import runpy
from pathlib import Path

import jax
import numpy as np
import pytest

import cartjax as cj
from tests.exact.likelihood import Likelihood
from tests.models.test_fixed import exact_maximum

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.slow


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = jax.config.jax_enable_x64
    yield lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"))
    jax.config.update("jax_enable_x64", before)


def test_a_study_goes_to_its_table_in_under_forty_lines(run, capsys):
    text = (EXAMPLES / "study_table.py").read_text(encoding="utf-8")
    assert len(text.splitlines()) < 40 and not re.search(r"\._|from cartjax\.", text)
    summary, table = run("study_table")["results"].summary, capsys.readouterr().out
    assert table.count(r"used & bias & RMSE & coverage \% & power \%") == 3
    rows = summary.query("parameter == 'x1' and slope == 1 and limit == 0.5").set_index("model")
    errors = rows["bias"] / rows["bias_mcse"]
    assert abs(errors["cartjax"]) < 4 and (errors.drop("cartjax") < -4).all()


def test_the_penalised_fit_is_the_exact_one(run):
    names = run("penalised_fit")
    y, found = names["y"], names["estimates"]
    model = {"order": 1, "dist": "t", "nu": 4, "initial": "stationary"}
    exact = Likelihood({"lower": y.lower, "upper": y.upper, "exog": names["exog"], **model}, 0.4)

    def penalised(params):
        return exact(params) - names["PENALTY"] * np.sum(params[1:5] ** 2) / 2

    # The smallest standard error is about 0.1.
    best = exact_maximum(penalised, found, np.zeros(7, bool), np.full(7, 0.1))[0]
    np.testing.assert_allclose(found, best, atol=0.02)


def test_numpyro_s_posterior_under_weak_priors_is_near_ours(run):
    pytest.importorskip("numpyro")
    names = run("numpyro_priors")
    draws = np.column_stack([names["draws"]["beta"], names["draws"]["phi"]])
    ours = cj.CensoredAR(names["y"], names["exog"], nu=4).sample().draws.iloc[:, :3]
    # Each has some 500 effective draws or more, so 0.25 is over four errors.
    assert np.abs((draws.mean(axis=0) - ours.mean()) / ours.std()).max() < 0.25
    np.testing.assert_allclose(draws.std(axis=0), ours.std(), rtol=0.2)
