import json

import numpy as np
import pytest

import cartjax as cj
from tests.given import case_results, results_at
from tests.reference import reference_file

SCHEMES = ("response", "scale", "exog")


@pytest.mark.parametrize("scheme", ["response", "exog"])
def test_values_match_the_r_package(scheme):
    reference = json.loads(reference_file("influence.json").read_text())
    influence = case_results(reference["case"]).influence(scheme)
    expected = np.array(reference[scheme])
    np.testing.assert_allclose(influence.values, expected, atol=2e-6)
    assert influence.benchmark == pytest.approx(0.01 + 3 * expected.std(ddof=1), abs=1e-5)
    assert list(influence.flagged) == list(np.flatnonzero(expected > influence.benchmark))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    "name", ["uncensored_normal_stationary", "outlier_normal_stationary", "outlier_t"]
)
def test_the_planted_outlier_or_its_neighbour_is_flagged(name, scheme):
    assert {15, 16, 17} & set(case_results(name).influence(scheme).flagged)


def dense_influence(res, scheme, others):
    """Cook's formula by finite differences of a Q-function written out for an AR(2)."""
    exog, estimate, nu = res.model.exog, res.params.to_numpy()[:-1], res.params["nu"]
    completed = res.impute(2000, seed=5)
    spread, none = exog.std(axis=0), np.zeros(len(exog))

    def squares(theta, omega):
        design = exog + (scheme == "exog") * np.outer(omega, spread)
        e = completed + (scheme == "response") * omega - design @ theta[:-3]
        return (e[:, 2:] - theta[-3] * e[:, 1:-1] - theta[-2] * e[:, :-2]) ** 2 / theta[-1]

    weights = (nu + 1) / (nu + squares(estimate, none))

    def q_function(point):
        theta, omega = np.split(point, [len(estimate)])
        precision = 1 + (scheme == "scale") * omega[2:]
        fit = (weights * squares(theta, omega)).mean(axis=0)
        return np.sum(np.log(precision / theta[-1]) - precision * fit) / 2

    centre = np.append(estimate, none)
    steps = 1e-4 * np.eye(len(centre))
    at_steps = [q_function(centre + step) for step in steps]
    second = np.array(
        [
            [q_function(centre + a + b) - qa - qb for b, qb in zip(steps, at_steps, strict=True)]
            for a, qa in zip(steps[: len(estimate)], at_steps, strict=False)
        ]
    )
    hessian, delta = np.hsplit(second + q_function(centre), [len(estimate)])
    inverse, block = np.linalg.inv(-hessian), np.ix_(others, others)
    inverse[block] -= np.linalg.inv(-hessian[block])
    diagonal = np.diag(delta.T @ inverse @ delta)
    return diagonal / diagonal.sum()


@pytest.mark.parametrize(
    ("scheme", "others", "error"),
    [("response", [1, 3, 5], 7e-4), ("scale", [0, 2], 13e-4), ("exog", [4], 4e-4)],
)
def test_a_censored_t_and_a_subset_match_cooks_dense_formula(scheme, others, error):
    res = case_results("left_n100")
    params = [name for at, name in enumerate(res.params.index) if at not in others]
    expected = dense_influence(res, scheme, others)
    # Each side is from 2000 draws, and `error` is the largest SD of such a share over 20 seeds.
    found = res.influence(scheme, params=params, draws=2000).values
    np.testing.assert_allclose(found, expected, atol=4 * np.sqrt(2) * error)


def test_a_subset_under_a_stationary_start_is_of_phi_and_not_of_its_partial_autocorrelations():
    """With the first two errors at zero, the two starts have nearly the same Q-function."""
    y = cj.simulate(np.ones(100), [0], [1.0, -0.6], 1.0, seed=0)
    y[:2] = 0
    found = [
        results_at(cj.CensoredAR(y, order=2, dist="normal", initial=start), [0, 1, -0.6, 1])
        .influence(params="ar.L1")
        .values[4:]
        for start in ("conditional", "stationary")
    ]
    assert np.corrcoef(*found)[0, 1] > 0.99


@pytest.mark.parametrize("scheme", SCHEMES)
def test_units_do_not_matter(scheme):
    res = case_results("uncensored_normal_stationary")
    model = cj.CensoredAR(
        1e9 * res.model.y.lower, res.model.exog * [1, 1e-7], order=2, dist="normal",
        initial="stationary",
    )  # fmt: skip
    rescaled = results_at(model, res.params * [1e9, 1e16, 1, 1, 1e18])
    np.testing.assert_allclose(rescaled.influence(scheme).values, res.influence(scheme).values)


def test_columns_choose_the_covariates_and_k_the_benchmark():
    res = case_results("left_n100")
    both, one = res.influence("exog"), res.influence("exog", columns="x1", k=0)
    assert both.values.equals(res.influence("exog", columns=["x1", "x2"]).values)
    assert not np.allclose(both.values, one.values)
    assert one.benchmark == pytest.approx(1 / 100)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scheme": "y"}, "'response', 'scale', 'exog'"),
        ({"params": ["sigma"]}, "Did you mean 'sigma2'"),
        ({"params": "nu"}, "reaches nu"),
        ({"scheme": "exog", "columns": "x0"}, "not constant"),
        ({"columns": "x1"}, "only to the scheme"),
        ({"k": -1}, "k must be"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        case_results("left_n100").influence(**options)
