from dataclasses import replace

import numpy as np
import pytest

from cartjax import study
from cartjax.study.designs.design import fit_seed


def noise(scenario, rng):
    return study.Sample(rng.standard_normal(20))


def make(**changes):
    return study.Design(**{"generate": noise, "models": {"t": {}}, **changes})


def test_factors_cross_and_nested_ones_move_together():
    design = make(grid={"n": np.array([10, 20]), "loss": {"left": [None, 1.5], "gaps": (0, 0.1)}})
    assert design.scenarios == [
        {"n": 10, "left": None, "gaps": 0},
        {"n": 10, "left": 1.5, "gaps": 0.1},
        {"n": 20, "left": None, "gaps": 0},
        {"n": 20, "left": 1.5, "gaps": 0.1},
    ]
    assert design.fits == 4 * 300
    assert make().scenarios == [{}]


def test_a_replicate_keeps_its_draws_in_a_larger_or_reordered_design():
    small = make(grid={"a": [2], "b": ["x"]}, replications=5)
    large = make(grid={"b": ["y", "x"], "a": [1, 2.0]}, models={"u": {}, "v": {}})
    np.testing.assert_array_equal(small.sample(0, 4).y, large.sample(3, 4).y)
    assert fit_seed(small, 0, 4) == fit_seed(large, 3, 4)


def test_every_seed_scenario_and_replicate_has_its_own_draws():
    designs = [make(grid={"a": [1, 2]}, seed=seed) for seed in (0, 1)]
    places = [(d, scenario, rep) for d in designs for scenario in (0, 1) for rep in (0, 1)]
    assert len({design.sample(*place).y[0] for design, *place in places}) == 8
    assert len({fit_seed(*place) for place in places}) == 8


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": {"n": 100}}, "grid.n must be a list"),
        ({"grid": {"n": []}}, "one or more levels"),
        ({"grid": {"n": [1, 1.0]}}, "lists n = 1 twice"),
        ({"grid": {"n": [object()]}}, "a level is a number"),
        ({"grid": {"n": [1], "tied": {"n": [2]}}}, "names 'n' twice"),
        ({"grid": {"tied": {"a": [1, 2], "b": [1]}}}, "2 for a, 1 for b"),
        ({"grid": {"model": [1]}}, "name of a column"),
        ({"grid": dict.fromkeys("abcdefgh", range(100))}, "limit is 10,000"),
        ({"replications": 10**9}, "limit is 10,000,000"),
        ({"replications": 0}, "replications must be"),
        ({"seed": -1}, "seed must be"),
        ({"tol": 0}, "tol must lie"),
        ({"tol": 5}, "tol must lie"),
        ({"models": {}}, "at least one model"),
        ({"models": {"order": 2}}, "give each model a name"),
        ({"models": {"t": {"ordre": 2}}}, "Did you mean 'order'"),
        ({"measures": ["variance"]}, "measures must map"),
    ],
)
def test_bad_designs_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        make(**changes)


def test_a_generator_must_give_a_sample():
    with pytest.raises(ValueError, match="must return a Sample, but gave tuple"):
        replace(make(), generate=lambda scenario, rng: (1, 2)).sample(0, 0)
