"""The default cap on the sweeps."""

import jax
import numpy as np
import pytest

import cartjax as cj
from cartjax.core import engine
from cartjax.core.posterior import run
from cartjax.core.solver.state import default_max_sweeps
from cartjax.inference.maximum import Fitting
from tests.core.compiling import hasty_jit


@pytest.mark.parametrize("columns", [1, 8])
@pytest.mark.parametrize(
    ("rows", "observed", "tol", "sweep_cost", "cap"),
    [
        (128, 5, 0.05, 1, 30_000),
        (128, 100, 0.05, 1, 600_000),
        (320, 240, 0.05, 1, 468_750),
        (320, 240, 0.1, 8, 29_296),
        (10**6, 10**6, 0.025, 1, 4000),
    ],
)
def test_an_ordinary_model_has_its_documented_cap(rows, observed, tol, sweep_cost, cap, columns):
    assert default_max_sweeps(rows, observed, tol, sweep_cost, columns=columns) == cap


def test_the_cap_falls_with_columns_groups_and_effects_but_leaves_enough_to_converge():
    def cap(sweep_cost, **more):
        return default_max_sweeps(1024, 1024, 0.05, sweep_cost, **more)

    assert 20 < cap(1) / cap(1, columns=300) < 30 and cap(1, columns=1000) == 1000
    few, many = (cap(8, groups=groups, effects=2) for groups in (10, 300))
    assert cap(8) > cap(8, groups=10, effects=1) > few > many > cap(8, groups=10, effects=5) == 2828


def test_the_sampler_s_cap_falls_with_columns_and_groups_too():
    def cap(**more):
        return run.default_max_sweeps(640, 1000, **more)

    assert cap(columns=8) == cap() == 31_250 > cap(columns=40) > cap(columns=300) == 5000
    assert cap() > cap(groups=10, effects=2) > cap(groups=300, effects=2)


def test_the_library_and_the_core_count_a_model_s_columns_and_groups(monkeypatch):
    rng, groups = np.random.default_rng(0), np.arange(208) // 8
    y, exog = rng.normal(size=208), rng.normal(size=(208, 40))
    panel = {"groups": groups, "exog_re": exog[:, :2]}
    expected = default_max_sweeps(208, 208, 0.05, 8, columns=40, groups=26, effects=2)
    model = cj.CensoredAR(y, exog, **panel)
    assert Fitting(model._specification, 0, 0.05).job.rule.max_sweeps == expected

    monkeypatch.setattr(engine, "solve", lambda data, rule, *_, **__: rule.max_sweeps)
    cap = hasty_jit(lambda y: cj.core.fit(jax.random.key(0), y, y, exog, max_groups=26, **panel))
    assert cap(y) == expected
